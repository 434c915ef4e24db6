"""Snapping any labels' outlines and borders to the photo's edges, and smoothing them."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import reduce
from os import PathLike
from pathlib import Path

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import require_editable
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import check_photo
from detangle_core.method.regions.outlines import (
    MARGIN,
    Moving,
    Refine,
    blurring,
    is_among,
    snapped,
)
from detangle_core.networks.loading import networks_named
from detangle_core.photos import load_photo

FIRST_EDGE = 1500  # the photo's longest side, at the size where snapping starts
SPREAD, MOST_SPREAD = 2.0, 7.0  # of smoothing, in pixels; it grows with a large photo


def snap(photo: str | PathLike[str] | np.ndarray, labelling: Labelling) -> Labelling:
    """A new labelling whose outlines, parts and classes follow the photo's edges.

    People keep their numbers. `photo` is a file, or an RGB uint8 array, of the labelling's size.
    """
    pixels = photo if isinstance(photo, np.ndarray) else load_photo(Path(photo))
    check_photo(pixels)
    if pixels.shape[:2] != labelling.shape:
        name = "the photo" if pixels is photo else f"{photo}:"
        raise DetangleError(
            f"{name} is {pixels.shape[1]} x {pixels.shape[0]} pixels, but the labels are for "
            f"{labelling.shape[1]} x {labelling.shape[0]}"
        )
    people, parts = labelling.people.astype(np.uint16), labelling.parts.astype(np.uint8)
    labelling = replace(labelling, people=people, parts=parts, ignore=labelling.ignore > 0)
    refine = networks_named("light").refine
    return snapped(pixels, labelling, refine, max(labelling.shape) / FIRST_EDGE, moving=Moving.ALL)


def move_outlines(
    document: Document,
    photo: np.ndarray,
    refine: Refine | None,
    person: int | None = None,
    areas: Collection[Area] = (),
) -> int:
    """Snap with `refine`, or without it smooth: one person or everybody, in `areas` or anywhere.

    Locked and hidden people neither gain nor lose. Returns how many pixels changed.
    """
    if person is not None:
        require_editable(document, person)
    labels = document.labelling
    people = set(document.person_ids() if person is None else [person]) - document.locked_and_hidden
    larger = max(1.0, max(document.shape) / FIRST_EDGE)
    boxes = (area.box for area in areas)
    box = reduce(Box.union, boxes) if areas else Box.around(is_among(labels.people, people))
    if box is None:
        return 0
    box, where = box.grown(math.ceil(2 * MARGIN * larger)).clipped(document.shape), None
    if areas:
        where = np.zeros(box.shape, bool)
        for area in areas:
            where[area.box.shifted(-box.top, -box.left).slices] |= area.mask
    old = labels.cropped(box)
    how = (refine, larger) if refine else (blurring(min(SPREAD * larger, MOST_SPREAD)), 1.0)
    new = snapped(
        photo[box.slices],
        old,
        *how,
        moving=Moving.ALL,
        people=people,
        where=where,
        progress=document.progress,
    )
    changed = (old.people != new.people) | (old.parts != new.parts)
    if new.classes is not None:
        changed |= old.classes != new.classes
    moved = document.write(
        Area(box, changed), people=new.people, parts=new.parts, classes=new.classes
    )
    return int(np.count_nonzero(moved))
