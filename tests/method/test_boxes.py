"""A detector's boxes as candidates, on drawn people."""

from dataclasses import replace

import numpy as np
import pytest

from detangle_core import DEFAULT, PAPER, Click, correct, detangle
from detangle_core.labels.pins import seed_pins
from detangle_core.labels.poses import Joint, Pose
from detangle_core.networks.boxes import turned_back
from tests.fakes import FakeNetworks
from tests.scenes import two_people

PHOTO, MAPS, TRUTH = two_people()
LEFT, RIGHT = (118, 48, 242, 340), (242, 48, 366, 340)


class WithBoxes(FakeNetworks):
    def __init__(self, boxes, sees_left_head=True):
        super().__init__()
        centres = MAPS.head_centres * (sees_left_head | (np.arange(500) > 242))
        self._maps = replace(MAPS, boxes=np.float32(boxes).reshape(-1, 5), head_centres=centres)

    def ask(self, seen, request):
        """Someone who has only a box is the person in its middle."""
        own = request.own
        if own.head is None and own.box is not None:
            own = replace(own, included=(own.box.reshape(2, 2).mean(0)[None] - (0, 40),))
        return super().ask(seen, replace(request, own=own))


def assert_both_are_found(result):
    people = result.labelling.people
    assert len(result.labelling.person_ids()) == 2
    for true in (TRUTH.people == 1, TRUTH.people == 2):
        assert np.bincount(people[true])[1:].max() > 0.95 * true.sum()


@pytest.mark.parametrize("signatures", [MAPS.signatures, None])
def test_each_head_takes_its_own_box(signatures):
    boxes = np.float32([(*RIGHT, 0.99), (118, 48, 366, 340, 0.5), (*LEFT, 0.9)])
    heads = detangle(PHOTO, maps=replace(MAPS, boxes=boxes, signatures=signatures)).heads
    assert {round(h.x, -1): h.box for h in heads if not h.hidden} == {180: LEFT, 300: RIGHT}
    assert [head.box_score for head in heads if head.hidden] == [0.5]


def test_a_box_finds_someone_whose_head_was_missed():
    networks = WithBoxes([(*LEFT, 0.99), (*RIGHT, 0.99)], sees_left_head=False)
    result = detangle(PHOTO, networks=networks)
    assert_both_are_found(result)
    (headless,) = (head for head in result.heads if head.hidden)
    assert headless.box == LEFT and (headless.x, headless.y) == pytest.approx((180, 70), abs=3)
    request = next(each for each in networks.requests if each.own.head is None)
    assert [tuple(other.box) for other in request.others if other.box is not None] == [RIGHT]


@pytest.mark.parametrize("boxes", [[], [(*RIGHT, 0.99)], [(118, 48, 366, 340, 0.99)]])
def test_a_head_finds_someone_whose_box_was_missed_or_merged(boxes):
    assert_both_are_found(detangle(PHOTO, networks=WithBoxes(boxes)))


def test_the_program_leaves_out_a_duplicate_box():
    boxes = [(*LEFT, 0.99), (*RIGHT, 0.99), (121, 50, 240, 330, 0.97)]
    result = detangle(PHOTO, networks=WithBoxes(boxes))
    assert result.assembly.problems[0].solution.selected.tolist() == [True, True, False]
    assert_both_are_found(result)


def test_a_skeleton_without_a_head_takes_the_box_around_it():
    joints = {"left_shoulder": (210, 100), "right_shoulder": (150, 100), "left_ankle": (198, 330)}
    pins = seed_pins([Pose({name: Joint(*place) for name, place in joints.items()})])
    networks = WithBoxes([(*LEFT, 0.99), (*RIGHT, 0.99)], sees_left_head=False)
    result = detangle(PHOTO, pins=pins, networks=networks)
    assert [head.box for head in result.heads] == [LEFT, RIGHT]
    assert_both_are_found(result)


def test_beside_a_pose_set_a_doubtful_thing_is_nobody():
    class Unsure(WithBoxes):
        def ask(self, seen, request):
            return replace(super().ask(seen, request), confidence=0.5)

    networks, pins = (
        Unsure([(*LEFT, 0.99), (*RIGHT, 0.99)]),
        seed_pins([Pose({}, (158, 48, 202, 92))]),
    )
    assert_both_are_found(detangle(PHOTO, networks=networks))
    assert detangle(PHOTO, pins=pins, networks=networks).labelling.person_ids() == [1]


def test_the_papers_method_ignores_boxes():
    maps = replace(MAPS, boxes=np.float32([(10, 10, 60, 90, 1)]))
    assert [head.box for head in detangle(PHOTO, PAPER, maps=maps).heads] == [None, None]


def test_boxes_follow_the_working_size():
    maps = replace(MAPS, boxes=np.float32([(*LEFT, 0.75)]))
    result = detangle(PHOTO, DEFAULT.with_value("pyramid.longest_edge", 250), maps=maps)
    assert result.maps.boxes.tolist() == [[59, 24, 121, 170, 0.75]]


@pytest.mark.parametrize("turns", range(4))
def test_a_box_in_the_upright_photo_is_turned_back(turns):
    marked = np.zeros((40, 60), bool)
    marked[5:15, 30:50] = True
    upright = np.rot90(marked, -turns)
    places = np.argwhere(upright)[:, ::-1]
    shares = np.concatenate([places.min(0), places.max(0) + 1]) / (upright.shape[::-1] * 2)
    boxes = turned_back(np.array([[*shares, 0.5]]), turns, marked.shape)
    assert boxes[0] == pytest.approx([30, 5, 50, 15, 0.5], abs=1e-4)


def test_a_click_for_a_new_person_brings_the_surest_box_that_is_nobodys():
    spare = (400, 60, 470, 300)
    networks = WithBoxes([(*LEFT, 0.99), (*RIGHT, 0.99), (*spare, 0.3), (380, 20, 490, 200, 0.1)])
    draft = detangle(PHOTO, networks=networks)
    for click, expected in ((Click(430, 150, 9), list(spare)), (Click(304, 150, 9), None)):
        earlier = len(networks.requests)
        correct(draft, click)
        box = networks.requests[earlier].own.box
        assert (None if box is None else box.tolist()) == expected


def in_a_crowd(score, side=30, **limits):
    """The looks and the notes, with a row of 16 more boxes above the two people."""
    more = [(30 * place, 0, 30 * place + side, side, score) for place in range(16)]
    parameters = DEFAULT.with_value("second_look.most", limits.get("looks", 40))
    parameters = parameters.with_value("heads.most", limits.get("heads", 40))
    networks = WithBoxes([(*LEFT, 0.99), (*RIGHT, 0.99), *more])
    result = detangle(PHOTO, parameters, networks=networks)
    return len(result.maps.looks), " ".join(note for note in result.notes if "found." not in note)


def test_every_sure_candidate_gets_a_look_even_if_small_but_not_every_doubtful_one():
    assert in_a_crowd(0.95, side=20)[0] == 18
    assert in_a_crowd(0.5) == (14, "")


def test_a_note_says_which_limit_left_people_out():
    looks, note = in_a_crowd(0.95, looks=10)
    assert looks == 10 and "16 likely people" in note and "second_look.most" in note
    looks, note = in_a_crowd(0.95, side=10)
    assert looks == 2 and "16 likely people" in note and "too small" in note
    assert "heads.most" in in_a_crowd(0.95, heads=12)[1]


@pytest.mark.parametrize(("sees_left_head", "share"), [(True, 0.48), (False, 1)])
def test_a_clear_head_with_its_own_box_is_doubted_less_than_its_look_says(sees_left_head, share):
    def doubt(box_score):
        networks = WithBoxes([(*LEFT, box_score), (*RIGHT, 0.99)], sees_left_head)
        result = detangle(PHOTO, networks=networks)
        (index,) = (i for i, head in enumerate(result.heads) if head.box == LEFT)
        return result.assembly.problems[0].person_terms["head doubt"][index]

    assert doubt(0.99) / doubt(0.5) == pytest.approx(share / (0.73 if sees_left_head else 1), 0.05)
