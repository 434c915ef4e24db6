"""Pictures of a photo with its labels drawn on: the whole of it, or a crop of one person."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.labels.box import Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import Style, class_fills, colourise
from detangle_core.labels.resampling import resized
from detangle_core.photos import load_thumbnail

WHOLE_PHOTO = 0
"""Stands in the place of a person's number for the picture of everybody."""
_MARGIN = 0.06  # around a person, as a share of their longer side
_PIXELS_PER_OUTLINE = 600  # of a picture's longer side, for each pixel of an outline's width

Size = tuple[int, int]  # width and height


def draw_labels(
    photo: np.ndarray,
    labelling: Labelling,
    style: Style | None = None,
    class_set: ClassSet | None = None,
) -> np.ndarray:
    """An RGB photo with the labels drawn over it, resized to fit if need be.

    Without a `style`, the colours show classes if there are any, and otherwise parts. People who
    have no parts are coloured by person. Classes take the colours that they have in `class_set`.
    """
    if labelling.shape != photo.shape[:2]:
        labelling = resized(labelling, photo.shape[:2])
    style = style or Style(by_class=labelling.has_classes)
    has_parts = ((labelling.parts > 0) & (labelling.parts < Part.UNKNOWN)).any()
    if not (has_parts or style.by_class):
        style = replace(style, by_person=True)
    outline = max(1, round(max(labelling.shape) / _PIXELS_PER_OUTLINE))
    fills = None if class_set is None else class_fills(labelling.class_set, class_set)
    return draw_layer(photo, colourise(labelling, style, outline=outline, fills=fills))


def draw_layer(photo: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """An RGB photo with an RGBA layer of the same size blended over it."""
    picture, colours = Image.fromarray(photo), Image.fromarray(layer)
    picture.paste(colours, mask=colours)
    return np.array(picture)


def draw_thumbnails(
    photo: Path,
    people: Collection[int],
    frame: Size,
    labelling: Labelling | None = None,
    style: Style | None = None,
    class_set: ClassSet | None = None,
) -> dict[int, np.ndarray]:
    """For each of `people`, an RGB crop that just fits `frame` and colours that person alone."""
    if labelling is None:
        picture = Image.fromarray(load_thumbnail(photo, max(frame)))
        return dict.fromkeys(people, np.array(picture.resize(_fitted(picture.size, frame))))
    boxes = {person: _box_of(labelling, person) for person in people}
    height, width = labelling.shape
    zoom = max(min(frame[0] / box.shape[1], frame[1] / box.shape[0]) for box in boxes.values())
    picture = Image.fromarray(load_thumbnail(photo, math.ceil(zoom * max(height, width))))
    thumbnails = {}
    for person, box in boxes.items():
        size = _fitted(box.shape[::-1], frame)
        left, right = (x * picture.width / width for x in (box.left, box.right))
        top, bottom = (y * picture.height / height for y in (box.top, box.bottom))
        crop = picture.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom))
        labels = _cropped_labels(labelling, person, box, size)
        thumbnails[person] = draw_labels(np.asarray(crop), labels, style, class_set)
    return thumbnails


def _box_of(labelling: Labelling, person: int) -> Box:
    box = Box.around(labelling.people == person) if person != WHOLE_PHOTO else None
    if box is None:
        return Box.whole(labelling.shape)
    return box.grown(math.ceil(_MARGIN * max(box.shape))).clipped(labelling.shape)


def _fitted(size: Size, frame: Size) -> Size:
    zoom = min(frame[0] / size[0], frame[1] / size[1])
    return max(1, round(zoom * size[0])), max(1, round(zoom * size[1]))


def _cropped_labels(labelling: Labelling, person: int, box: Box, size: Size) -> Labelling:
    small = resized(labelling.cropped(box), size[::-1])
    if person == WHOLE_PHOTO:
        return small
    own = small.people == person
    return small.map_planes(lambda plane: plane * own)
