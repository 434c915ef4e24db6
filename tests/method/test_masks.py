import numpy as np
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from scipy import ndimage

from detangle_core.labels.masks import piece_under


@settings(max_examples=60, derandomize=True)
@given(arrays(bool, (2, 7, 9)))
def test_the_piece_under_seeds_is_what_scipy_reaches_from_them(planes):
    seeds, mask = planes
    expected = ndimage.binary_propagation(seeds, np.ones((3, 3)), mask | seeds)
    assert np.array_equal(piece_under(seeds, mask), expected)
