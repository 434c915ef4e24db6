"""Giving hands to shoulders, and the limbs that follow them."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from detangle_core import DEFAULT, PAPER, DetangleError, Part, detangle, load_maps, save_maps
from detangle_core.explain.case import case_of
from detangle_core.explain.narration import narrate
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import path_of
from detangle_core.explain.question import PixelQuestion
from detangle_core.explain.stages import Stage
from detangle_core.explain.steps import Position, StepLevel, Stepper
from detangle_core.explain.trace_file import load_trace, save_trace
from detangle_core.labels.pins import Pins, RegionPin, seed_pins
from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.doubt import doubtful_limbs, doubtful_places, sureness
from detangle_core.method.limbs.bodies import Body
from detangle_core.method.limbs.features import ARM, Chain, geometry_of
from detangle_core.method.limbs.problem import chances_of
from detangle_core.networks.found_joints import FoundJoint, Kind, joints_as_table
from detangle_core.networks.loading import load
from detangle_core.networks.models.limb_ends import EVIDENCE_FEATURES
from tests.fakes import EmbraceNetworks
from tests.scenes import HAND, embrace

PHOTO, MAPS, TRUTH = embrace()
ON_HAND = (TRUTH.people == 1) & (TRUTH.parts == Part.ARM)
AT = HAND[::-1]
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def draft():
    return detangle(PHOTO, networks=EmbraceNetworks())


def chain(place, bend):
    end = FoundJoint(Kind.WRIST, place, 1, 0, 10, place, 4, 0j, 1)
    return Chain(end, bend and end._replace(kind=Kind.ELBOW, place=bend))


def hands_of(result):
    return next(problem for problem in result.assembly.problems if problem.name == "hand")


def test_a_hand_on_a_shoulder_goes_whole_to_its_owner_as_a_region_of_the_arms(draft):
    assert draft.first_draft.labelling.people[AT] == 2
    labels = draft.full_labelling()
    assert (((labels.people == 1) & (labels.parts == Part.ARM)) != ON_HAND).sum() < 50
    (arms,) = (problem for problem in draft.assembly.problems if problem.name == "arm")
    regions = set(draft.pool.at(*HAND)) & set(arms.regions.tolist())
    assert {int(draft.assembly.owner[region]) for region in regions} - {0} == {1}


def test_counting_decides_since_the_hand_alone_suits_the_person_underneath(draft):
    problem = hands_of(draft)
    row = next(row for row, limb in enumerate(problem.limbs) if limb.chain.end.place.imag < 150)
    assert problem.people[problem.program.cost[row].argmin()] == 2
    cost = problem.program.cost.clip(max=0)
    assert problem.solution.objective == pytest.approx(cost[linear_sum_assignment(cost)].sum())
    assert detangle(PHOTO, networks=EmbraceNetworks(own_hands=False)).labelling.people[AT] == 2


def test_sam_is_asked_only_about_limbs_that_change(draft):
    (place,) = {tuple(prompt.included[0][0]) for prompt in draft.networks.prompts}
    assert place == pytest.approx(HAND, abs=3)


@pytest.mark.parametrize(
    "options",
    [
        {"parameters": DEFAULT.with_value("limbs.follow_hands", False)},
        {"parameters": PAPER},
        {"method": "greedy"},
    ],
)
def test_other_settings_and_the_baselines_give_out_no_hands(options):
    result = detangle(PHOTO, networks=EmbraceNetworks(), **options)
    assert "hand" not in [problem.name for problem in result.assembly.problems]
    assert result.labelling.people[AT] != 1


def test_a_pin_outranks_the_hands_problem():
    for pin in (RegionPin(*HAND, 2), RegionPin(*HAND, 1, give=False)):
        result = detangle(PHOTO, networks=EmbraceNetworks(), pins=Pins((pin,)))
        assert not (result.labelling.people[ON_HAND] == 1).any()


def test_a_labelled_wrist_outranks_the_hands_problem():
    poses = [
        Pose({"left_shoulder": Joint(210, 100)}, (158, 48, 202, 92)),
        Pose({"left_shoulder": Joint(334, 100), "left_wrist": Joint(*HAND)}, (282, 48, 326, 92)),
    ]
    result = detangle(PHOTO, networks=EmbraceNetworks(), pins=seed_pins(poses))
    assert (result.labelling.people[AT], result.labelling.parts[AT]) == (2, Part.ARM)


def test_a_changed_cost_runs_nothing_but_the_assembly_again(draft):
    again = detangle(PHOTO, DEFAULT.with_value("costs.xi", 3000), previous=draft)
    assert list(again.seconds) == ["assembly"] and again.labelling.people[AT] == 1


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 4))
def test_the_chances_are_near_those_of_counting_every_assignment(seed, rows, columns):
    odds = np.exp(np.random.default_rng(seed).normal(0, 1.5, (rows, columns)))
    exact, total = np.zeros_like(odds), 0.0
    for choice in product(range(-1, columns), repeat=rows):
        taken = [(row, column) for row, column in enumerate(choice) if column >= 0]
        if len({column for _, column in taken}) == len(taken):
            weight = np.prod([odds[pair] for pair in taken])
            total += weight
            for pair in taken:
                exact[pair] += weight
    assert chances_of(odds) == pytest.approx(exact / total, abs=0.15 if rows > 1 else 1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1, 1j, -1, -1j]), st.booleans())
def test_the_geometry_ignores_place_size_turn_and_mirror(seed, turn, mirror):
    places = np.random.default_rng(seed).uniform(0, 100, (3, 7, 2)) @ (1, 1j)

    def features(places, zoom, upright):
        ends = [chain(p[0], p[1]) for p in places]
        bodies = [Body(p[2], 10 * zoom, tuple(p[3:5]), tuple(p[5:7])) for p in places[:2]]
        return geometry_of(ends, bodies, ARM, upright)

    moved = 2.5 * (-places.conj() if mirror else places) / turn + 40 - 7j
    assert features(moved, 2.5, turn) == pytest.approx(features(places, 1, 1), abs=1e-4)


def test_the_shipped_geometry_gives_a_hand_on_a_far_shoulder_to_the_friend():
    bodies = [Body(x + 0j, 10, (x + 15 + 17j, x - 15 + 17j), (x + 12 + 60j,) * 2) for x in (0, 36)]
    ends = [
        chain(place, bend)
        for place, bend in ((54 + 14j, None), (56 + 66j, 56 + 42j), (-19 + 66j, -20 + 42j))
    ]
    geometry = geometry_of(ends, bodies, ARM)
    odds = load("light").rate_ends(geometry, np.zeros((3, 4, EVIDENCE_FEATURES), np.float32))[0]
    assert linear_sum_assignment(-odds)[1].tolist() == [0, 2, 1]


def test_a_close_call_is_doubtful_and_lowers_the_sureness(draft):
    first = doubtful_limbs(draft)[0]
    assert set(first.chances) == {1, 2} and doubtful_places(draft)[AT]
    assert sureness(draft) < 0.96 * sureness(replace(draft, limbs=()))
    pinned = detangle(PHOTO, previous=draft, pins=Pins((RegionPin(*HAND, 1),)))
    assert complex(*HAND) not in [limb.place for limb in doubtful_limbs(pinned)]


def test_the_hands_are_blamed_for_a_limb_that_they_took_wrongly(draft, tmp_path):
    save_trace(case_of(draft), tmp_path / "a.dtrace")
    for case in (load_trace(tmp_path / "a.dtrace"), load_trace(FIXTURES / "embrace-v4.dtrace")):
        path = path_of(Pixel(case, PixelQuestion(*HAND, person=2)))
        assert (path.culprit.stage, path.culprit.link.problem) == (Stage.HANDS, "hand")
        assert "went to person 1 and took it along" in path.culprit.words
        assert "Person 2's cost for the hand would have to fall by" in path.flip
        assert path_of(Pixel(case, PixelQuestion(*HAND, person=1))).culprit is None


def test_the_hands_solve_is_replayed_and_told_in_hands_and_shoulders(draft):
    problem = case_of(draft).problem_named("hand")
    sight = Stepper(problem).look(problem, Position(level=StepLevel.ITERATIONS, iteration=0))
    story = " ".join(sentence.words for sentence in narrate(sight))
    assert sight.faithful and "shoulder has 2 hands" in story and "region" not in story


def test_saved_maps_keep_the_joints(tmp_path):
    save_maps(MAPS, tmp_path / "a.npz")
    for path in (tmp_path / "a.npz", FIXTURES / "maps-v4.npz"):
        assert np.array_equal(joints_as_table(load_maps(path).joints), joints_as_table(MAPS.joints))
    assert MAPS.resized((200, 250)).joints[0].place == complex(*HAND) / 2


@pytest.mark.parametrize("table", [np.ones((2, 11)), np.full((1, 12), 0.5), np.zeros((1, 12))])
def test_a_table_that_holds_no_joints_is_refused(tmp_path, table):
    np.savez(tmp_path / "a.npz", parts=np.ones((5, 4, 4)), joints=table)
    with pytest.raises(DetangleError, match=r"a\.npz: not a usable maps file"):
        load_maps(tmp_path / "a.npz")


def test_no_guess_takes_a_limb_from_someone_whose_wrists_are_labelled():
    far_off = {"left_wrist": Joint(334, 160), "right_wrist": Joint(274, 190)}
    pins = seed_pins([Pose(far_off, (282, 48, 326, 92))])
    assert detangle(PHOTO, networks=EmbraceNetworks(), pins=pins).labelling.people[AT] == 1
