"""Drawn photos with exact labels and matching maps, so that tests need no network."""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.networks.found_joints import FoundJoint, Kind
from detangle_core.networks.part_maps import PartMaps

SHAPE = (400, 500)
HEAD_RADIUS = 22
SKIN, TROUSERS, WALL = (225, 180, 150), (50, 50, 70), (170, 200, 170)
SHIRTS = ((200, 40, 40), (40, 70, 200), (230, 210, 40))


def two_people():
    """(photo, maps, truth) for two people whose arms touch; heads at x = 180 and 304, y = 70."""
    return drawn_people([180, 304])


def drawn_people(head_columns, without=()):
    """People of twice the reference size, lacking the parts in `without`."""
    truth = Labelling.empty(SHAPE)
    photo = np.full((*SHAPE, 3), WALL, np.uint8)
    centres, signatures = np.zeros(SHAPE, np.float32), np.zeros((10, *SHAPE), np.float32)
    rows, columns = np.indices(SHAPE) + 0.5
    for person, x in enumerate(head_columns, 1):
        squares = (columns - x) ** 2 + (rows - 70) ** 2
        aside = np.abs(columns - x)
        shirt = SHIRTS[(person - 1) % len(SHIRTS)]
        for part, colour, mask in (
            (Part.TORSO, shirt, (aside < 36) & (rows > 88) & (rows < 200)),
            (
                Part.ARM,
                np.multiply(shirt, 0.7),
                (aside > 36) & (aside < 62) & (abs(rows - 140) < 45),
            ),
            (Part.LEG, TROUSERS, (aside > 4) & (aside < 32) & (rows > 200) & (rows < 340)),
            (Part.HEAD, SKIN, squares < HEAD_RADIUS**2),
        ):
            if part not in without:
                truth.people[mask], truth.parts[mask], photo[mask] = person, part, colour
        if Part.HEAD not in without:
            centres = np.maximum(centres, 0.9 * np.exp(-squares / 150).astype(np.float32))
        signature = [x, 70, x, 194, np.log(124), np.log(292), person, 0, 0, 0]
        near = aside <= np.abs(columns[..., None] - np.array(head_columns)).min(2)
        signatures[:, near | (truth.people == person)] = np.array(signature)[:, None]
    parts = np.stack([cv2.blur(np.float32(truth.parts == part), (3, 3)) for part in range(5)])
    parts = 0.95 * parts + 0.01
    maps = PartMaps(
        scales=(1.0,),
        levels=(parts,),
        pooled=parts,
        head_centres=centres,
        head_radius=np.full(SHAPE, HEAD_RADIUS, np.float32),
        signatures=signatures,
    )
    return photo, maps, truth


HAND = (338, 100)
"""The x and y of a hand on the far shoulder of the second person in `embrace`."""


def embrace(own_hands=True):
    """(photo, maps, truth): the first of `two_people` has an arm behind the second.

    The maps take that hand for the second person's torso. Without `own_hands`, theirs are hidden.
    """
    photo, maps, truth = drawn_people([180, 304], without=[Part.ARM])
    rows, columns = np.indices(SHAPE) + 0.5
    hand = np.hypot(columns - HAND[0], rows - HAND[1]) < 14
    parts = maps.pooled.copy()
    parts[:, hand] = parts[:, 150, 304, None]
    photo[hand], truth.people[hand], truth.parts[hand] = SKIN, 1, Part.ARM

    def joint(kind, place, parent, head, left=0.0):
        return FoundJoint(kind, place, 0.9, left, HEAD_RADIUS, parent, 8.0, head + 70j, 20.0)

    joints = [joint(Kind.WRIST, complex(*HAND), 254 + 100j, 260)]
    for x in (180, 304):
        for side in (1, -1):
            shoulder = x + 30 * side + 100j
            joints.append(joint(Kind.SHOULDER, shoulder, 2 * x + 200j - shoulder, x, 3.0 * side))
            if x == 304 and own_hands:
                joints.append(joint(Kind.WRIST, shoulder + 90j, shoulder + 45j, x))
                joints.append(joint(Kind.ELBOW, shoulder + 45j, shoulder, x))
                arm = (abs(columns - shoulder.real) < 6) & (abs(rows - 165) < 34)
                parts[:, arm] = 0.01
                parts[Part.ARM, arm], truth.parts[arm] = 0.96, Part.ARM
    return photo, replace(maps, pooled=parts, levels=(parts,), joints=tuple(joints)), truth
