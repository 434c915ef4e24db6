"""Small pictures of a photo with its labels drawn on: the whole of it, or a crop of one person."""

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
from detangle_core.photos import load_thumbnail

WHOLE = 0
_MARGIN = 0.06  # around a person, as a share of their longer side

Size = tuple[int, int]  # width and height


def draw_tiles(
    photo: Path,
    labelling: Labelling | None,
    people: Collection[int],
    frame: Size,
    style: Style,
    class_set: ClassSet,
) -> dict[int, np.ndarray]:
    """An RGB picture that just fits `frame` for each of `people`. `WHOLE` stands for the photo."""
    if labelling is None:
        picture = Image.fromarray(load_thumbnail(photo, max(frame)))
        return dict.fromkeys(people, np.array(picture.resize(_fitted(picture.size, frame))))
    boxes = {person: _box_of(labelling, person) for person in people}
    height, width = labelling.shape
    zoom = max(min(frame[0] / box.shape[1], frame[1] / box.shape[0]) for box in boxes.values())
    picture = Image.fromarray(load_thumbnail(photo, math.ceil(zoom * max(height, width))))
    tiles = {}
    for person, box in boxes.items():
        size = _fitted(box.shape[::-1], frame)
        left, right = (x * picture.width / width for x in (box.left, box.right))
        top, bottom = (y * picture.height / height for y in (box.top, box.bottom))
        tile = picture.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom))
        colours = Image.fromarray(
            _colours(_sampled(labelling, box, size), person, style, class_set)
        )
        tile.paste(colours, mask=colours)
        tiles[person] = np.array(tile)
    return tiles


def _box_of(labelling: Labelling, person: int) -> Box:
    box = Box.around(labelling.people == person) if person != WHOLE else None
    if box is None:
        return Box.whole(labelling.shape)
    return box.grown(math.ceil(_MARGIN * max(box.shape))).clipped(labelling.shape)


def _fitted(size: Size, frame: Size) -> Size:
    zoom = min(frame[0] / size[0], frame[1] / size[1])
    return max(1, round(zoom * size[0])), max(1, round(zoom * size[1]))


def _sampled(labelling: Labelling, box: Box, size: Size) -> Labelling:
    rows, columns = (
        start + ((np.arange(count) + 0.5) * length / count).astype(int)
        for start, length, count in zip(box[:2], box.shape, size[::-1], strict=True)
    )
    return labelling.map_planes(lambda plane: plane[rows].take(columns, axis=1))


def _colours(labelling: Labelling, person: int, style: Style, class_set: ClassSet) -> np.ndarray:
    """A crop colours its own person alone. People without parts are coloured by person."""
    if person != WHOLE:
        own = labelling.people == person
        labelling = labelling.map_planes(lambda plane: plane * own)
    has_parts = ((labelling.parts > 0) & (labelling.parts < Part.UNKNOWN)).any()
    if not (has_parts or style.by_class):
        style = replace(style, by_person=True)
    return colourise(labelling, style, fills=class_fills(labelling.class_set, class_set))
