"""The public `correct`, with the shipped networks on the built-in sample."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import measure

from detangle_core import Click, DetangleError, Part, choices, correct, detangle
from detangle_core.editing import review
from detangle_core.editing.editor import Editor
from detangle_core.editing.people import delete_person
from detangle_core.editing.requests import Edit, Stroke, Unpin
from detangle_core.sample import sample_photo

PHOTO = sample_photo()
HEIGHT, WIDTH = PHOTO.shape[:2]
FACES, CHESTS = [(248, 130), (436, 150)], [(200, 330), (490, 330)]


@pytest.fixture(scope="module")
def draft():
    return detangle(PHOTO)


def owner(labels, place):
    return int(labels.people[int(place[1]), int(place[0])])


def holds(click, labels):
    pixel = int(click.y), int(click.x)
    if not click.give:
        return labels.people[pixel] != click.person
    return labels.people[pixel] == click.person and click.part in (None, labels.parts[pixel])


def test_a_click_gives_a_new_result_and_leaves_the_old_one(draft):
    before = draft.full_labelling()
    left, right = (owner(before, face) for face in FACES)
    after = correct(draft, Click(*CHESTS[0], person=right)).full_labelling()
    assert owner(after, CHESTS[0]) == right
    assert (after.people != before.people).sum() > 500
    assert [owner(after, face) for face in FACES] == [left, right]
    assert np.array_equal(draft.full_labelling().people, before.people)


def test_an_unused_number_makes_a_new_person(draft):
    before = draft.full_labelling()
    after = correct(draft, Click(*CHESTS[0], person=40)).full_labelling()
    assert after.person_ids() == [*before.person_ids(), 40]


def test_clicks_in_a_row_give_what_the_windows_editor_gives(draft):
    editor, result = Editor.of(draft), draft
    for click in (
        Click(*CHESTS[0], 2, part=Part.ARM),
        Click(*CHESTS[1], 3),
        Click(180, 300, 2, False),
    ):
        result = correct(result, click)
        editor.apply(Stroke([(click.x, click.y)], click.person, click.give, click.part))
    assert np.array_equal(result.full_labelling().people, editor.document.labelling.people)
    assert np.array_equal(result.full_labelling().parts, editor.document.labelling.parts)


def test_a_click_on_an_earlier_pin_says_that_it_no_longer_holds(draft):
    result = correct(correct(draft, Click(200, 330, 1)), Click(200, 330, 2))
    assert owner(result.full_labelling(), (200, 330)) == 2
    assert "The pin at (200, 330) no longer holds" in result.notes[-1]


@pytest.mark.parametrize(
    ("click", "cause"),
    [
        (Click(-1, 5, 1), "outside the photo"),
        (Click(5, HEIGHT, 1), "outside the photo"),
        (Click(float("nan"), 5, 1), "outside the photo"),
        (Click(5, 5, 0), "number from 1"),
        (Click(5, 5, 1.5), "number from 1"),
        (Click(5, 5, 1, part=Part.BACKGROUND), "HEAD, TORSO, ARM, LEG"),
        (Click(5, 5, 1, choice=-1), "whole number from 0"),
        (Click(5, 5, 1, choice=4), "its choice cannot be 4"),
    ],
)
def test_an_impossible_click_is_refused(draft, click, cause):
    with pytest.raises(DetangleError, match=cause):
        correct(draft, click)


def test_each_choice_is_what_its_click_changes(draft):
    before = draft.full_labelling()
    click = Click(*CHESTS[0], owner(before, FACES[1]))
    areas = choices(draft, click)
    assert 2 <= len(areas) == len({area.tobytes() for area in areas}) <= 4
    for choice, area in enumerate(areas):
        after = correct(draft, replace(click, choice=choice)).full_labelling()
        assert np.array_equal(area, (after.people != before.people) | (after.parts != before.parts))


def test_removing_a_pin_leaves_no_holes(draft):
    editor, before = Editor.of(draft), draft.full_labelling()
    sleeve = (108, 275), (88, 310), (70, 355), (95, 355), (105, 320)
    taken = editor.apply(Stroke(sleeve, owner(before, FACES[0]), give=False)).pixels
    editor.apply(Unpin(editor.pins.regions[0]))
    lost = (before.people > 0) & (editor.document.labelling.people == 0)
    assert taken > 2000 and not ndimage.binary_erosion(lost).any()
    assert not review.check(editor.document).holes


def test_a_box_brings_back_a_deleted_person(draft):
    editor, before = Editor.of(draft), draft.full_labelling()
    body = before.people == (person := owner(before, FACES[0]))
    editor.apply(Edit("Delete", lambda document: delete_person(document, person)))
    (rows, columns), other = ndimage.find_objects(body.astype(int))[0], owner(before, FACES[1])
    corners = [(columns.start, rows.start), (columns.stop - 1, rows.stop - 1)]
    editor.apply(Stroke(corners, 7, is_box=True))
    found = editor.document.labelling.people == 7
    assert (found & body).sum() / (found | body).sum() > 0.85
    assert owner(editor.document.labelling, FACES[1]) == other


def test_the_preview_is_what_the_click_then_takes(draft):
    editor = Editor.of(draft)
    stroke = Stroke([CHESTS[0]], owner(editor.document.labelling, FACES[1]))
    _, (area, *_) = editor.preview(stroke)()
    assert editor.pins.regions == ()
    editor.apply(stroke)
    assert np.array_equal(editor.pins.regions[0].patch.mask(area.shape), area)


@pytest.mark.parametrize("place", CHESTS)
def test_an_area_that_is_denied_and_given_back_has_no_hole_but_the_pin(draft, place):
    (x, y), person = place, owner(draft.full_labelling(), place)
    result = correct(correct(draft, Click(x, y, person, give=False)), Click(x, y + 9, person))
    pieces = measure.regionprops(measure.label(result.full_labelling().people, background=-1))
    assert owner(result.full_labelling(), place) != person
    assert all([y, x] in piece.coords.tolist() for piece in pieces if piece.area < 10)


# Close together, so that the clicks quarrel.
clicks = st.builds(
    Click,
    x=st.integers(0, 24).map(lambda step: 230.5 + 9 * step),
    y=st.integers(0, 24).map(lambda step: 150.5 + 9 * step),
    person=st.integers(1, 3),
    give=st.sampled_from([True, True, False]),
    part=st.sampled_from([None, None, Part.ARM, Part.LEG]),
)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(clicks, min_size=3, max_size=5))
def test_a_click_is_obeyed_locally_and_earlier_pins_hold_or_are_named(draft, sequence):
    result, holding = draft, []
    for click in sequence:
        before, result = result.full_labelling(), correct(result, click)
        after, pixel = result.full_labelling(), (int(click.y), int(click.x))
        assert holds(click, after)
        named = re.findall(r"pin at \((\d+), (\d+)\) no longer", " ".join(result.notes))
        broken = [earlier for earlier in holding if not holds(earlier, after)]
        assert set(named) == {(f"{each.x:.0f}", f"{each.y:.0f}") for each in broken}
        holding = [each for each in holding if each not in broken] + [click]

        changed = (after.people != before.people) | (after.parts != before.parts)
        changed[pixel] = True
        assert ndimage.label(ndimage.maximum_filter(changed, 25))[1] == 1
        for person in before.person_ids():
            heads = ndimage.label((before.people == person) & (before.parts == Part.HEAD))[0]
            near = heads[pixel[0] - 4 : pixel[0] + 5, pixel[1] - 4 : pixel[1] + 5]
            # An outline may shift, but the inside of a head that was not clicked stays.
            untouched = ndimage.minimum_filter((heads > 0) & ~np.isin(heads, near), 9)
            assert (after.people[untouched] == person).all()


def test_clicks_leave_no_scraps_of_other_parts(draft):
    editor = Editor.of(draft)
    first, second = (owner(editor.document.labelling, face) for face in FACES)
    for place, person in ((CHESTS[0], second), (CHESTS[1], first), ((110, 290), second)):
        editor.apply(Stroke([place], person))
    assert not review.check(editor.document).scraps
