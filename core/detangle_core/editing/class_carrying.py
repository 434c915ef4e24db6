"""What becomes of pixels' classes when an edit changes only their owner or their part."""

from collections.abc import Callable

import cv2
import numpy as np

from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling, Part

REACH = 0.02  # of the photo's longer side: an outline that moves further takes no class along
_GRID = 1500  # cells along the longer side, in which the nearest class is looked for


def carried_classes(
    labelling: Labelling,
    area: Area,
    people: np.ndarray | int | None,
    parts: np.ndarray | int | None,
    implied_part: Callable[[int], Part | None],
    *,
    borrow: bool,
) -> np.ndarray:
    """The classes of the area's box, once it has these people and parts.

    A pixel loses its class with its owner, or when it gets a part that the class rules out. With
    `borrow`, a thin strip that joins a person or a part takes the class beside it, as when an
    outline moves. Anything larger keeps its class, as when a whole arm changes hands.
    """
    box, mask = area
    old = labelling.cropped(box)
    assert old.classes is not None
    people = np.broadcast_to(old.people if people is None else people, box.shape)
    parts = np.broadcast_to(old.parts if parts is None else parts, box.shape)
    classes = old.classes.copy()
    renamed = mask & (parts != old.parts)
    classes[renamed & (people == 0)] = 0
    if (at_stake := renamed & (classes > 0)).any():
        for number in np.flatnonzero(np.bincount(classes[at_stake])).tolist():
            if part := implied_part(number):
                classes[at_stake & (classes == number) & (parts != part)] = 0
    if borrow and (moved := mask & (people > 0) & (renamed | (people != old.people))).any():
        labels = people.astype(np.uint32) * len(Part) + parts
        _borrow(labelling, Area(box, moved), labels, classes)
    return classes


def _borrow(labelling: Labelling, moved: Area, labels: np.ndarray, classes: np.ndarray) -> None:
    """`labels` has the new person and part of each pixel in the box, as one number."""
    assert labelling.classes is not None
    reach, step = round(REACH * max(labelling.shape)) + 1, max(labelling.shape) // _GRID + 1
    for label in np.flatnonzero(np.bincount(labels[moved.mask])).tolist():
        person, part = divmod(label, len(Part))
        joins = Area.of(moved.mask & (labels == label), *moved.box[:2])
        near = joins.box.grown(reach).clipped(labelling.shape)
        around = labelling.map_planes(lambda plane: plane[near.slices][::step, ::step])  # noqa: B023
        assert around.classes is not None
        theirs = (around.people == person) & (around.parts == part)
        if not around.classes[theirs].any():
            continue
        rows, columns = np.nonzero(joins.mask)
        rows, columns = rows + joins.box.top, columns + joins.box.left
        cells = (rows - near.top) // step, (columns - near.left) // step
        joining = np.zeros(theirs.shape, bool)
        joining[cells] = True
        nearest, is_strip = _nearest_class(around.classes, theirs, joining, reach / step)
        takes = is_strip[cells]
        pixels = rows[takes] - moved.box.top, columns[takes] - moved.box.left
        classes[pixels] = nearest[cells][takes]


def _nearest_class(
    classes: np.ndarray, theirs: np.ndarray, joining: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The class of the nearest of `theirs`, and where `joining` is a thin strip beside them."""
    apart, nearest = cv2.distanceTransformWithLabels(
        (~theirs).view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    class_of = np.zeros(nearest.max() + 1, np.uint16)
    class_of[nearest[theirs]] = classes[theirs]
    from_far = cv2.distanceTransform((~joining | (apart <= reach)).view(np.uint8), cv2.DIST_L2, 5)
    return class_of.take(np.asarray(nearest, int)), from_far > 1.5 * reach
