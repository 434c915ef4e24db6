"""Giving classes to people who are labelled already, by a stroke or from a draft.

No pixel changes its owner.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from detangle_core.editing import edits
from detangle_core.editing.adoption import match_people, reduced_labels
from detangle_core.editing.document import Document
from detangle_core.editing.people import require_editable
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import FIRST_SCALE
from detangle_core.labels import shapes
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import grown, piece_under
from detangle_core.labels.resampling import enlarged, resize_labels
from detangle_core.labels.shapes import Point
from detangle_core.method.regions.class_drafts import with_classes_of
from detangle_core.method.regions.outlines import MARGIN, snapped
from detangle_core.method.result import Result
from detangle_core.progress import Progress

# In OpenCV's Lab. Lightness counts for little, since folds and shadows change it most.
LAB_WEIGHTS, TOLERANCE = (0.2, 1, 1), 14
MOST_COLOURS = 16
GAPS = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 11))


def paint_by_stroke(document: Document, result: Result, stroke: Stroke) -> int:
    """Give the stroke's class to the area that it takes. Returns how many pixels that is."""
    require_editable(document, stroke.person)
    small = reduced_labels(document, result)
    taken = class_area(result, small, document.folder_classes, stroke)
    if stroke.is_box or not taken.any():
        box, mask = _drawn(np.array(stroke.points), stroke.is_box, document.shape)
    else:
        box, mask = _enlarged(taken, _open_to(small, document.folder_classes, taken), result)
    here = document.labelling.cropped(box)
    mask = mask & (here.people == stroke.person)
    if taken.any() and not stroke.is_box:  # the finer outlines of parts and classes still hold
        labels = _labels(here, document.folder_classes)
        mask &= np.isin(labels, np.unique(_labels(small, document.folder_classes)[taken]))
    how = edits.Paint(stroke.person, stroke.part, edits.Mode.PART, label_class=stroke.label_class)
    return edits.paint(document, Area(box, mask), how)


def class_area(
    result: Result, labels: Labelling, class_set: ClassSet, stroke: Stroke
) -> np.ndarray:
    """What the stroke takes at the working size: all of its person inside a box, or else what has
    the part, the class and about the colours that lie under it."""
    box, inside = _drawn(_in_working_pixels(result, stroke.points), stroke.is_box, labels.shape)
    seeds = np.zeros(labels.shape, bool)
    seeds[box.slices] = inside & (labels.people[box.slices] == stroke.person)
    if stroke.is_box or not seeds.any():
        return seeds
    free = _open_to(labels, class_set, seeds)
    lab = cv2.cvtColor(cv2.medianBlur(result.photo, 5), cv2.COLOR_RGB2LAB) * np.array(LAB_WEIGHTS)
    under = cv2.blur(lab, (3, 3))[seeds]
    colours = under[:: len(under) // MOST_COLOURS + 1]
    alike = np.zeros(labels.shape, np.uint8)
    alike[free] = np.linalg.norm(lab[free][:, None] - colours, axis=2).min(axis=1) < TOLERANCE
    piece = piece_under(seeds, cv2.morphologyEx(alike, cv2.MORPH_OPEN, np.ones((3, 3))) > 0)
    closed = cv2.morphologyEx(piece.view(np.uint8), cv2.MORPH_CLOSE, GAPS)
    # Pixels at the very edge have mixed colours.
    rim = grown(piece, 2) & grown(~free, 2)
    return (ndimage.binary_fill_holes(closed) | rim) & free


def drafted_classes(result: Result, people: Labelling, progress: Progress) -> Labelling:
    """The user's `people`, which have the working size, with classes drafted. This is slow."""
    assert result.drafter is not None
    numbers = {other: own for own, other in match_people(result.labelling, people).items()}
    heads = [replace(h, person=numbers[h.person]) for h in result.heads if h.person in numbers]
    evidence = result.networks, result.seen, heads, result.maps.looks
    return result.drafter.draft(people, *evidence, progress)


def fill_classes(document: Document, drafted: Labelling) -> int:
    """Give the drafted classes to the pixels that have none. Returns how many got one.

    The pixels of a deleted class keep it, so that it can be restored.
    """
    whole = Box.whole(document.shape)
    large = with_classes_of(drafted, document.labelling, document.shape)
    assert large.classes is not None
    mask = large.classes > 0
    if (own := document.labelling.classes) is not None:
        mask &= own == 0
    return int(document.write(Area(whole, mask), classes=document.classes_of(large)).sum())


def _in_working_pixels(result: Result, points: Sequence[Point]) -> np.ndarray:
    size = np.array(result.labelling.shape[::-1])
    return np.clip(np.reshape(points, (-1, 2)) * size / result.shape[::-1], 0, size - 0.5)


def _drawn(points: np.ndarray, is_box: bool, shape: tuple[int, int]) -> Area:
    (x0, y0), (x1, y1) = points[0], points[-1]
    if is_box:
        return shapes.polygon([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], shape)
    return shapes.polygon([(x, y) for x, y in (*points, *points[::-1])], shape)


def _labels(labelling: Labelling, class_set: ClassSet) -> np.ndarray:
    """One number for each combination of person, part and class, with merged classes as one."""
    classes = labelling.in_classes(class_set).classes
    owners = labelling.people.astype(np.int64) << 24 | labelling.parts.astype(np.int64) << 16
    return owners if classes is None else owners | classes


def _open_to(labelling: Labelling, class_set: ClassSet, seeds: np.ndarray) -> np.ndarray:
    labels = _labels(labelling, class_set)
    return np.isin(labels, np.unique(labels[seeds]))


def _enlarged(taken: np.ndarray, free: np.ndarray, result: Result) -> Area:
    """The area at the photo's size. It overlaps the labels' outlines, for the caller to cut."""
    mask = taken | (grown(taken, 2) & ~free)
    scale = np.divide(result.shape, mask.shape)
    corners = np.multiply(Area.of(mask).box.grown(MARGIN), (*scale, *scale))
    box = Box(*corners.astype(int).tolist()).clipped(result.shape)
    shape = Labelling(mask.astype(np.uint16), mask.astype(np.uint8), np.zeros_like(mask))
    large = enlarged(shape, result.shape, box.slices)
    if result.parameters.finish.follow_edges:
        where = resize_labels(~grown(~free, 2), result.shape, box.slices)
        photo, reduction = result.full_photo.pixels(box), result.scale / FIRST_SCALE
        large = snapped(photo, large, result.networks.refine, reduction, where=where)
    return Area(box, large.people > 0)
