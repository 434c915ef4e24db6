import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detangle_core import DEFAULT, PAPER, DetangleError, Part, detangle
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke
from detangle_core.labels.pins import (
    HeadPin,
    Pins,
    RegionPin,
    pins_from_json,
    pins_to_json,
    seed_pins,
)
from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.pipeline import repin
from detangle_core.solver import SolveStatus
from tests.scenes import two_people

PHOTO, MAPS, TRUTH = two_people()
INNER_ARM = np.s_[98:182, 219:239]  # person 1's


def scribble(result, pins, points, person, give=True, part=None):
    editor = Editor.of(repin(result, pins))
    editor.apply(Stroke(points, person, give, part))
    return editor.pins


@pytest.fixture(scope="module")
def draft():
    return detangle(PHOTO, maps=MAPS)


def answer(previous, pins, parameters=DEFAULT):
    return detangle(PHOTO, parameters, maps=MAPS, pins=pins, previous=previous)


def test_one_click_gives_a_whole_arm_away_and_nothing_else(draft):
    people = answer(draft, scribble(draft, Pins(), [(229, 140)], person=2)).labelling.people
    assert (people[INNER_ARM] == 2).mean() > 0.9
    assert (people[100:195, 150:210] == 1).all()


def test_a_pin_reruns_neither_the_maps_nor_the_graph_cuts(draft):
    result = answer(draft, scribble(draft, Pins(), [(229, 140)], person=2))
    assert not {"maps", "graph cuts", "proposals"} & set(result.seconds)


def test_a_denied_arm_leaves_its_person(draft):
    people = answer(
        draft, scribble(draft, Pins(), [(131, 140)], person=1, give=False)
    ).labelling.people
    assert (people[98:182, 121:141] == 0).mean() > 0.9


def test_a_scribble_on_a_missed_limb_snaps_to_its_edges():
    leg = np.s_[:, 200:340, 145:179]
    pooled = MAPS.pooled.copy()
    pooled[leg] = np.reshape([0.8, 0.01, 0.01, 0.01, 0.17], (5, 1, 1))
    maps = replace(MAPS, pooled=pooled)
    missed = detangle(PHOTO, maps=maps)
    assert not missed.labelling.people[210:330, 150:174].any()
    pins = scribble(missed, Pins(), [(162, 215), (162, 325)], person=1)
    mended = detangle(PHOTO, maps=maps, pins=pins, previous=missed).labelling
    assert (mended.parts[205:335, 150:174] == Part.LEG).mean() > 0.97
    assert not mended.people[205:335, 125:145].any()


def test_a_click_can_change_only_the_part(draft):
    labels = answer(draft, scribble(draft, Pins(), [(131, 140)], 1, part=Part.LEG)).labelling
    assert (labels.people[140, 131], labels.parts[140, 131]) == (1, Part.LEG)
    assert labels.parts[140, 180] == Part.TORSO


def test_a_deleted_head_takes_its_person_away(draft):
    result = answer(draft, Pins(heads=(HeadPin(2, 304, 70, 22, removed=True),)))
    assert result.labelling.person_ids() == [1]


def test_a_head_put_on_a_found_one_takes_its_place(draft):
    result = answer(draft, Pins(heads=(HeadPin(7, 302, 72, 20),)))
    assert result.labelling.person_ids() == [1, 7]
    assert result.labelling.people[150, 304] == 7


def test_contradictory_pins_are_explained_and_the_later_one_holds(draft):
    result = answer(draft, Pins((RegionPin(229, 140, 1), RegionPin(229, 140, 2))))
    assert result.labelling.people[140, 229] == 2
    (conflict,) = result.assembly.conflicts
    assert "person 1, but a later pin gives it to person 2" in conflict


def test_a_pin_for_a_deleted_person_overrules_no_other(draft):
    regions = RegionPin(229, 140, 2), RegionPin(229, 140, 3)
    result = answer(draft, Pins(regions, (HeadPin(3, 9, 9, 5, removed=True),)))
    assert result.labelling.people[140, 229] == 2
    (conflict,) = result.assembly.conflicts
    assert "whose head was deleted" in conflict


any_pin = st.builds(
    RegionPin,
    st.floats(100, 380),
    st.floats(40, 350),
    st.integers(1, 3),
    st.booleans(),
    st.sampled_from([None, Part.HEAD, Part.TORSO, Part.ARM]),
)


@settings(max_examples=8)
@given(st.lists(any_pin, min_size=1, max_size=8), st.sampled_from([DEFAULT, PAPER]))
def test_any_pins_leave_the_programs_feasible_and_the_last_one_obeyed(draft, pins, preset):
    result = answer(draft, Pins(tuple(pins)), preset.with_value("solver.nodes", 5))
    assert all(
        problem.solution.status is not SolveStatus.INFEASIBLE
        for problem in result.assembly.problems
    )
    last = pins[-1]
    assert (result.labelling.people[int(last.y), int(last.x)] == last.person) == last.give


def test_pins_survive_json(draft):
    pins = scribble(
        draft, Pins(heads=(HeadPin(3, 9, 9, 5, hidden=True),)), [(229, 140)], 2, part=Part.ARM
    )
    assert pins_from_json(json.loads(json.dumps(pins_to_json(pins)))) == pins


@pytest.mark.parametrize(
    "entry", [{}, {"x": 1, "y": "inf", "person": 1}, {"x": 1, "y": 1, "person": 0}]
)
def test_damaged_pins_are_refused(entry):
    with pytest.raises(DetangleError, match="pins are damaged"):
        pins_from_json({"regions": [entry]})


def test_skeletons_name_the_people_and_claim_their_limbs(draft):
    arm = {
        "left_shoulder": Joint(229, 100),
        "left_elbow": Joint(229, 140),
        "left_wrist": Joint(229, 180),
    }
    poses = [Pose(arm, (282, 48, 326, 92)), Pose({}, (158, 48, 202, 92))]
    people = answer(draft, seed_pins(poses)).labelling.people
    assert (people[150, 304], people[150, 180]) == (1, 2)
    assert (people[INNER_ARM] == 1).mean() > 0.7


def test_someone_whom_the_skeletons_leave_out_keeps_their_head(draft):
    for x in (180, 304):
        people = answer(draft, seed_pins([Pose({}, (x - 22, 48, x + 22, 92))])).labelling.people
        assert people[70, x] == people[150, x] == 1
        assert people[70, 484 - x] == people[150, 484 - x] > 1


def test_a_head_put_where_the_maps_see_nothing_gets_pixels(draft):
    labels = answer(draft, Pins(heads=(HeadPin(3, 440, 70, 20),))).labelling
    assert (labels.people[70, 440], labels.parts[70, 440]) == (3, Part.HEAD)
