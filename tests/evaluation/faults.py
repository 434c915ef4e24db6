"""The drawn pair of people, with one stage damaged at a time around the second one's left arm."""

from dataclasses import replace

import numpy as np

from detangle_core.labels.labelling import Part
from detangle_core.labels.pins import NO_PINS, Pins, RegionPin, seed_pins
from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.pipeline import detangle
from detangle_core.method.presets import DEFAULT
from tests.evaluation.scenes import cut_short
from tests.fakes import FakeNetworks
from tests.scenes import two_people

PHOTO, MAPS, TRUTH = two_people()
ARM, LEG = np.s_[95:185, 242:268], np.s_[200:340, 272:300]
PLACE = 255, 140  # x and y in that arm
UNFILLED = DEFAULT.with_value("finish.fill", False)


class FaultyNetworks(FakeNetworks):
    """They see these `maps`, take `owners` for the people, and are so `sure` of them."""

    def __init__(self, maps=MAPS, owners=TRUTH.people, sure=1.0):
        super().__init__()
        self._maps, self._truth, self._sure = maps, replace(TRUTH, people=owners), sure

    def ask(self, seen, request):
        look = super().ask(seen, request)
        return replace(look, own=self._sure * look.own)


def run(parameters=DEFAULT, pins=NO_PINS, **faults):
    return detangle(PHOTO, parameters, pins=pins, networks=FaultyNetworks(**faults))


def with_part(part):
    pooled = MAPS.pooled.copy()
    pooled[:, *ARM] = 0.01 + 0.95 * np.eye(5)[part, :, None, None]
    return replace(MAPS, pooled=pooled, levels=(pooled,))


def with_first_signature():
    signatures = MAPS.signatures.copy()
    signatures[:, *ARM] = MAPS.signatures[:, 70, 180, None, None]
    return replace(MAPS, signatures=signatures)


def with_boxes(second_score):
    """The detector has boxed both people, but the second one's head was not found."""
    boxes = np.float32([[118, 48, 242, 340, 0.9], [242, 48, 366, 340, second_score]])
    return replace(MAPS, boxes=boxes, head_centres=MAPS.head_centres * (np.arange(500) < 242))


def given_to_first(where=ARM):
    owners = TRUTH.people.copy()
    owners[where] = np.minimum(owners[where], 1)
    return owners


def skeletons(first_wrist):
    """The first person's forearm runs straight down to that column."""

    def pose(x, column):
        joints = {"left_elbow": Joint(column, 100), "left_wrist": Joint(column, 170)}
        return Pose(joints | {"left_shoulder": Joint(x + 25, 100)}, (x - 22, 48, x + 22, 92))

    return pose(180, first_wrist), pose(304, 353)


FAULTS = {
    "foreground": lambda: run(maps=with_part(Part.BACKGROUND)),
    "part": lambda: run(maps=with_part(Part.LEG)),
    "people": lambda: run(
        DEFAULT.with_value("heads.find_hidden", False),
        maps=replace(MAPS, head_centres=MAPS.head_centres * (np.arange(500) < 242)),
    ),
    "whole photo": lambda: run(maps=with_first_signature(), sure=0.05),
    "close look": lambda: run(owners=given_to_first()),
    "joints": lambda: run(pins=seed_pins(skeletons(PLACE[0])), sure=0.05),
    "pins": lambda: run(pins=Pins(regions=(RegionPin(*PLACE, 1),)), sure=0.05),
    "regions": lambda: run(UNFILLED.with_value("regions.most_per_part", 1)),
    "costs": lambda: run(UNFILLED.with_value("costs.theta", 5000)),
    "constraint": lambda: run(UNFILLED.with_value("constraints.size_slack", 0.1)),
    "search": lambda: cut_short(run(UNFILLED)),
}
