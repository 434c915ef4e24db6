"""Outlines at the photo's own resolution."""

import cv2
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import measure

from detangle_core import DEFAULT, Labelling, detangle
from detangle_core.maps.resampling import resize, resized
from detangle_core.regions.outlines import outline_guide, refined
from tests.scenes import two_people

SHAPE, WORKING = (600, 800), (60, 80)


def wavy_scene():
    """Two people who meet along a wave that is too fine for the working size to hold."""
    rows, columns = np.indices(SHAPE)
    people = np.where(columns < 400 + 6 * np.sin(rows / 5), 1, 2).astype(np.uint16)
    people[np.hypot(rows - 300, columns - 400) > 250] = 0
    photo = np.uint8([(170, 200, 170), (200, 40, 40), (40, 70, 200)])[people]
    return photo, Labelling(people, people.astype(np.uint8) * 2, np.zeros(SHAPE, bool))


PHOTO, TRUTH = wavy_scene()
INPUTS = resized(TRUTH, WORKING), resize(PHOTO, WORKING), outline_guide(PHOTO, WORKING), SHAPE


def test_outlines_follow_edges_finer_than_the_working_pixels():
    blocky, fine = resized(INPUTS[0], SHAPE), refined(*INPUTS)
    errors = [(labels.people != TRUTH.people).sum() for labels in (blocky, fine)]
    assert errors[1] < errors[0] / 4
    assert np.array_equal(fine.parts, fine.people * 2)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 599), st.integers(0, 799), st.integers(0, 300), st.integers(0, 300))
def test_a_window_equals_that_part_of_the_whole(top, left, height, width):
    window = slice(top, top + height), slice(left, left + width)
    assert np.array_equal(refined(*INPUTS, window).people, refined(*INPUTS).people[window])


def test_the_pipeline_follows_the_large_photos_edges_unless_told_not_to():
    photo, maps, truth = two_people()
    shape = 4 * photo.shape[0], 4 * photo.shape[1]
    # The photo's edges lie half a working pixel beside those of the maps.
    large = np.roll(cv2.resize(photo, shape[::-1], interpolation=cv2.INTER_NEAREST), 2, 1)
    people = np.roll(resized(truth, shape).people, 2, 1) > 0
    unbiased = DEFAULT.with_value("cuts.foreground_bias", 0)
    errors = [
        ((detangle(large, parameters, maps=maps).full_labelling().people > 0) != people).sum()
        for parameters in (unbiased, unbiased.with_value("finish.follow_edges", False))
    ]
    assert errors[0] < 0.6 * errors[1]  # the guide is blurred by one pixel of the two


def test_a_grainy_photo_leaves_no_specks_along_the_outlines():
    photo, maps, _ = two_people()
    large = cv2.resize(cv2.blur(photo, (5, 5)), None, fx=1.3, fy=1.3)
    grain = np.random.default_rng(0).normal(0, 25, large.shape)
    result = detangle((large + grain).clip(0, 255).astype(np.uint8), maps=maps)
    people = result.full_labelling().people
    assert np.bincount(measure.label(people).ravel()).min() > 25
    window = slice(130, 250), slice(290, 330)
    assert np.array_equal(result.full_labelling(window).people, people[window])
