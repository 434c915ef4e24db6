"""Outlines at the photo's own resolution."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure

from detangle_core import DEFAULT, DetangleError, Labelling, Part, detangle, snap
from detangle_core.editing import review
from detangle_core.editing.editor import Editor
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.masks import tidy
from detangle_core.labels.resampling import resized
from detangle_core.method.regions import full_size
from detangle_core.method.regions.outlines import Moving, refined, snapped, tiles_along
from detangle_core.sample import sample_photo
from detangle_core.training.outline_recipe import simplified
from tests.fakes import FakeNetworks
from tests.scenes import two_people

SHAPE = 300, 400


def labelling_of(people):
    people = people.astype(np.uint16)
    return Labelling(people, (people > 0).astype(np.uint8) * 2, np.zeros(people.shape, bool))


def wavy_scene():
    """Two people in a disc, who meet along a wave."""
    rows, columns = np.indices(SHAPE)
    people = np.where(columns < 200 + 5 * np.sin(rows / 7), 1, 2)
    people[np.hypot(rows - 150, columns - 200) > 120] = 0
    return np.uint8([(170, 200, 170), (200, 40, 40), (40, 70, 200)])[people], labelling_of(people)


def as_polygons(labels, numbers=(1, 2)):
    people = np.zeros_like(labels.people)
    for person, number in enumerate(numbers, 1):
        people[simplified(labels.people == person, 6)] = number
    return labelling_of(people)


def wrong_pixels(labels, truth):
    return int((labels.people != truth.people).sum())


PHOTO, TRUTH = wavy_scene()


def test_snapping_mends_polygons_against_the_background_and_between_people():
    rough = as_polygons(TRUTH, numbers=(7, 300))
    given_labels, truth = rough.copy(), labelling_of(np.array([0, 7, 300])[TRUTH.people])
    exact = snap(PHOTO, rough)
    assert wrong_pixels(exact, truth) < wrong_pixels(rough, truth) / 5
    assert exact.people[60:240, 185:215].all()  # no gap opens between the two
    assert np.array_equal(exact.parts, (exact.people > 0) * 2)
    assert wrong_pixels(rough, given_labels) == 0


def test_exact_outlines_stay_and_so_do_tiny_people_and_ignored_pixels():
    labels = TRUTH.copy()
    labels.people[5:9, 5:9], labels.parts[5:9, 5:9] = 3, Part.HEAD
    labels.ignore[140:160, 70:90], labels.people[140:160, 70:90] = True, 0
    labels.parts[labels.ignore] = 0
    exact = snap(PHOTO, labels)
    assert exact.person_ids() == [1, 2, 3]
    assert np.array_equal(exact.ignore, labels.ignore) and not exact.people[labels.ignore].any()
    assert wrong_pixels(exact, labels) < 150  # of 1,000 along the outlines


def test_fingers_and_their_gaps_survive():
    hand = np.zeros((160, 160), np.uint8)
    cv2.circle(hand, (80, 110), 26, 1, -1)
    for x in (53, 71, 89, 107):
        cv2.line(hand, (80 + (x - 80) * 2 // 3, 105), (x, 45), 1, 8)
    photo = cv2.GaussianBlur(np.uint8([(60, 90, 70), (225, 180, 150)])[hand], (0, 0), 0.7)
    swollen = cv2.dilate(hand, np.ones((7, 7)))
    assert measure.label(swollen[85]).max() == 1
    for rough in (hand, swollen):
        people = snap(photo, labelling_of(rough)).people
        assert [measure.label(people[row]).max() for row in (55, 70)] == [4, 4]
        assert (people != hand).sum() < (swollen != hand).sum() / 4


def test_gained_pixels_take_the_part_and_class_beside_them_and_class_borders_snap_too():
    rough = as_polygons(TRUTH)
    parts = np.where(np.indices(SHAPE)[0] < 150, Part.HEAD, Part.LEG).astype(np.uint8)
    one = rough.people > 0
    classes = ClassSet((LabelClass("red"), LabelClass("blue")))
    exact = snap(
        PHOTO, Labelling(one.astype(np.uint16), parts * one, one & False, rough.people, classes)
    )
    assert (exact.classes != TRUTH.people).sum() < wrong_pixels(rough, TRUTH) / 5
    assert np.array_equal(exact.people > 0, exact.classes > 0)
    for rows in (np.s_[:140], np.s_[160:]):
        assert np.array_equal(exact.parts[rows], (parts * exact.people)[rows])


def one_person(parts, classes=None):
    people = (parts > 0).astype(np.uint16)
    named = NO_CLASSES if classes is None else ClassSet((LabelClass("red"), LabelClass("blue")))
    return Labelling(people, parts.astype(np.uint8), np.zeros(parts.shape, bool), classes, named)


def by_colour(photo, masks):
    """Stands in for the network: a mask is exactly the pixels of the colours that fill it."""
    colours = photo[..., 0]
    fills = [np.bincount(colours[mask], minlength=256) > mask.sum() / 4 for mask in masks]
    return np.float32(16 * np.array(fills)[:, colours] - 8)


def test_the_border_between_two_parts_snaps_and_their_classes_follow():
    rough = as_polygons(TRUTH).people
    exact = snap(PHOTO, one_person(rough + (rough > 0), rough))
    truth = TRUTH.people + (TRUTH.people > 0)
    assert (exact.parts != truth).sum() < (rough != TRUTH.people).sum() / 5
    assert np.array_equal(exact.classes + exact.people, exact.parts)


def test_borders_move_only_for_the_people_and_in_the_place_that_are_asked():
    labels = one_person(np.roll(TRUTH.people, 4, 1) * (TRUTH.people > 0))
    labels.people[150:] *= 2
    where = np.indices(SHAPE)[0] >= 100
    new = snapped(PHOTO, labels, by_colour, 1, moving=Moving.PARTS, people=[1], where=where)
    middle = np.s_[100:150, 150:250]
    assert np.array_equal(new.parts[middle], TRUTH.people[middle])
    for rows in (np.s_[:100], np.s_[150:]):
        assert np.array_equal(new.parts[rows], labels.parts[rows])


@pytest.mark.parametrize("owner", [1, 2])
def test_a_hand_that_hardly_shows_survives_on_a_friend_and_on_its_owner(owner):
    labels = TRUTH.copy()
    hand = np.s_[140:152, 250:262]  # of the same colour as person 2, who is all around it
    labels.people[hand], labels.parts[hand] = owner, Part.ARM
    labels.people[100:200, 90:120], labels.parts[100:200, 90:120] = owner, Part.ARM
    exact = snap(PHOTO, labels)
    assert ((exact.people[hand] == owner) & (exact.parts[hand] == Part.ARM)).mean() >= 0.5


def test_a_hand_on_a_friend_survives_a_large_drafts_refining_and_tidying():
    small = TRUTH.copy()
    small.people[140:148, 250:258], small.parts[140:148, 250:258] = 1, Part.ARM
    large = full_size.FullPhoto(PHOTO.repeat(4, 0).repeat(4, 1)).refined(small, by_colour)
    assert (large.people[576, 1016], large.parts[576, 1016]) == (1, Part.ARM)


@pytest.mark.parametrize("zoom", [1, 3])
def test_a_drafts_parts_and_classes_follow_the_photos_edges(zoom):
    rough = np.where(TRUTH.people > 0, np.maximum(np.roll(TRUTH.people, 4, 1), 1), 0)
    photo, truth = (each.repeat(zoom, 0).repeat(zoom, 1) for each in (PHOTO, TRUTH.people))
    middle = np.s_[60 * zoom : 240 * zoom, 150 * zoom : 250 * zoom]
    full = full_size.FullPhoto(photo)
    assert np.array_equal(full.refined(one_person(rough), by_colour).parts[middle], truth[middle])
    plain, classed = one_person(rough > 0), one_person(rough > 0, rough)
    assert full.refined(plain, by_colour).classes is None
    assert not full.has_refined(classed, by_colour)
    exact = full.refined(classed, by_colour)
    assert np.array_equal(exact.classes[middle], truth[middle])
    assert np.array_equal(exact.classes > 0, exact.people > 0)
    assert full.has_refined(classed, by_colour) and full.has_refined(plain, by_colour)


def test_labels_of_another_size_are_refused_with_both_sizes():
    with pytest.raises(DetangleError, match=r"400 x 300 pixels, but the labels are for 40 x 30"):
        snap(PHOTO, Labelling.empty((30, 40)))


def test_a_large_photo_is_refined_in_tiles_along_the_outline_alone():
    people = np.zeros((3000, 4000), np.uint16)
    cv2.circle(people, (2000, 1500), 1300, 1, -1)
    shown = []

    def by_red(photo, masks):
        shown.append(photo.shape[:2])
        return np.where(photo[None, ..., 0] > 100, 8, -8).astype(np.float32)

    photo = np.uint8([(0, 0, 0), (200, 0, 0)])[people]
    rough = resized(labelling_of(np.roll(people, 25, 1)), (375, 500))
    assert np.array_equal(refined(photo, rough, by_red, 6).people, people)
    assert np.prod(shown, 1).sum() < people.size / 4


@given(st.lists(st.tuples(st.integers(0, 1999), st.integers(0, 2999)), min_size=1, max_size=40))
def test_each_place_is_in_one_tile_that_shows_its_surroundings(places):
    tiles = tiles_along(np.array(places), (2000, 3000), 24)
    for row, column in places:
        [shown] = [s for s, o in tiles if o.top <= row < o.bottom and o.left <= column < o.right]
        assert shown.top <= max(row - 24, 0) and shown.bottom >= min(row + 24, 2000)
        assert shown.left <= max(column - 24, 0) and shown.right >= min(column + 24, 3000)


@pytest.mark.parametrize("most_pixels", [30e6, 1.5e6])
def test_a_draft_follows_the_large_photos_edges_unless_told_not_to(most_pixels, monkeypatch):
    monkeypatch.setattr(full_size, "MOST_PIXELS", most_pixels)
    photo, maps, truth = two_people()
    shape = 3 * photo.shape[0], 3 * photo.shape[1]
    # The photo's edges lie two working pixels beside those of the maps.
    large = np.roll(cv2.resize(photo, shape[::-1], interpolation=cv2.INTER_NEAREST), 6, 1)
    people = np.roll(resized(truth, shape).people, 6, 1) > 0
    errors = [
        ((detangle(large, parameters, maps=maps).full_labelling().people > 0) != people).sum()
        for parameters in (DEFAULT, DEFAULT.with_value("finish.follow_edges", False))
    ]
    assert errors[0] < 0.3 * errors[1]


def test_a_draft_is_refined_once_from_the_photo_as_it_was_given():
    class Counting(FakeNetworks):
        def refine(self, photo, masks):
            brightest.append(photo.max())
            return super().refine(photo, masks)

    photo, brightest = two_people()[0], []
    result = detangle(photo, networks=Counting())
    photo[:] = 0
    first, window = result.full_labelling(), np.s_[130:250, 290:330]
    calls, expected = len(brightest), first.people[window].copy()
    first.people[:] = 9
    assert np.array_equal(replace(result).full_labelling(window).people, expected)
    assert len(brightest) == calls and min(brightest) > 0


def test_tidying_fills_a_notch_at_the_photos_edge_but_no_gap_between_limbs():
    people = np.zeros(SHAPE, int)
    people[100:, 200:] = 1
    people[150:156, 395:] = people[200:206, 300:305] = 0
    tidy(labels := labelling_of(people))
    assert labels.people[150:156, 395:].all() and not labels.people[200:206, 300:305].any()


def test_a_real_draft_has_no_speck_or_scrap_to_warn_of():
    assert not review.check(Editor.of(detangle(sample_photo())).document)
