from itertools import combinations

import numpy as np
import pytest
from skimage.color import rgb2lab

from detangle_core.labels import palette
from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part

# Viénot, Brettel and Mollon's projections, in linear RGB.
PROTANOPIA = [[0.1124, 0.8876, 0], [0.1124, 0.8876, 0], [0.004, -0.004, 1]]
DEUTERANOPIA = [[0.2928, 0.7072, 0], [0.2928, 0.7072, 0], [-0.0223, 0.0223, 1]]


def least_difference(colours, vision):
    linear = (np.array([colours.parts[part] for part in BODY_PARTS]) / 255) ** 2.2
    seen = rgb2lab((linear @ np.transpose(vision)).clip(0, 1) ** (1 / 2.2))
    return min(np.linalg.norm(one - other) for one, other in combinations(seen, 2))


@pytest.mark.parametrize("vision", [PROTANOPIA, DEUTERANOPIA])
def test_the_colour_blind_palette_keeps_the_parts_further_apart(vision):
    safe = least_difference(palette.COLOUR_BLIND, vision)
    assert safe > max(25, least_difference(palette.STANDARD, vision))


def test_touching_people_differ_in_brightness_and_have_their_own_outlines():
    labelling = Labelling.empty((9, 20))
    labelling.people[:, :10], labelling.people[:, 10:] = 1, 65_534
    labelling.parts[:] = Part.TORSO
    line = palette.colourise(labelling)[4, :, :3].tolist()
    assert tuple(line[3]) == palette.part_colour(Part.TORSO)
    assert sum(line[16]) < 0.85 * sum(line[3])
    assert [tuple(each) for each in line[9:11]] == [palette.person_colour(k) for k in (1, 65_534)]


def test_the_first_classes_look_like_no_part():
    classes = palette.class_colours(ClassSet(tuple(map(LabelClass, "abcdefgh"))))
    parts = [palette.part_colour(part) for part in BODY_PARTS]
    own, others = (rgb2lab(np.array(each) / 255) for each in (classes, parts))
    assert np.linalg.norm(own[:, None] - others, axis=2).min() > 25
