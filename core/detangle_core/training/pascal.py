"""Examples from PASCAL-Part's part maps, with owners worked out from the person boxes."""

from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from detangle_core.errors import DetangleError
from detangle_core.photos import load_photo
from detangle_core.training import example as ex
from detangle_core.training.joint_estimates import with_skeletons

CLASS_OF_VALUE = np.full(256, ex.ANYTHING, np.uint8)
CLASS_OF_VALUE[:7] = (
    ex.BACKGROUND,
    ex.LOWER_ARM,
    ex.TORSO,
    ex.LOWER_LEG,
    ex.HEAD,
    ex.UPPER_LEG,
    ex.UPPER_ARM,
)
WORST_HEAD_FIT = 2.5


def read_pascal(
    photo_path: Path, parts_path: Path, listed_boxes: list[list[float]]
) -> ex.TrainingExample:
    photo = load_photo(photo_path)
    try:
        with Image.open(parts_path) as image:
            classes = CLASS_OF_VALUE[np.asarray(image)]
    except OSError as error:
        raise DetangleError(f"{parts_path}: not a readable part map: {error}") from error
    if classes.shape != photo.shape[:2]:
        raise DetangleError(f"{parts_path}: its size differs from that of {photo_path}")
    foreground = (classes & ex.BACKGROUND) == 0
    boxes = np.array(listed_boxes, float).reshape(-1, 4)[: ex.MOST_PEOPLE]
    head_map, head_of_box = _match_heads(classes == ex.HEAD, boxes)
    if not len(boxes) and head_map.max() == 1:
        boxes, head_of_box = ex.box_of(foreground)[None], {0: 1}

    owners = np.zeros(classes.shape, np.int32)
    for index, box in enumerate(boxes):
        margin = 3 + 0.02 * (box[2:] - box[:2]).max()
        owners[ex.box_window(box + margin * np.array([-1, -1, 1, 1]))] |= 1 << index
    people = []
    for index, box in enumerate(boxes):
        head = head_map == head_of_box.get(index, -1)
        owners[head] = 1 << index
        people.append(ex.Person(box, ex.disc_of(head) if head.any() else None))
        if not foreground[ex.box_window(box)].any():
            classes[ex.box_window(box)] = ex.ANYTHING  # a person whose parts nobody labelled
    owners[~foreground] = 0
    if len(boxes) > 1:
        _narrow_owners(owners, classes, foreground, head_map)
    for stray in sorted(set(np.unique(head_map)) - {0, *head_of_box.values()}):
        head = head_map == stray
        owners[head] = 0
        if len(people) < ex.MOST_PEOPLE and head.sum() >= 30:
            people.append(ex.Person(ex.box_of(head), ex.disc_of(head)))
    return with_skeletons(
        ex.TrainingExample(photo, classes, owners, tuple(people), outline_error=2)
    )


def _match_heads(heads: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, dict[int, int]]:
    """A map of single heads, and the head of each box. Touching heads are cut at their waist."""
    blobs, blob_count = ndimage.label(heads, np.ones((3, 3)))
    depth = cv2.distanceTransform(np.pad(heads, 1).astype(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    discs = []  # x, y, radius, blob, and whether it is a further disc in that blob
    for blob, window in enumerate(ndimage.find_objects(blobs), 1):
        left = depth[window] * (blobs[window] == blob)
        rows, columns = np.indices(left.shape)
        deepest = left.max()
        for further in range(6):
            row, column = np.unravel_index(left.argmax(), left.shape)
            radius = left[row, column]
            if further and radius < max(3, 0.4 * deepest):
                break
            discs.append((column + window[1].start, row + window[0].start, radius, blob, further))
            left[np.hypot(rows - row, columns - column) < 0.9 * (radius + left) + 1] = 0
    if not discs:
        return blobs, {}
    x, y, radius, blob_of, further_of = np.array(discs, float).T[:, :, None]
    x0, y0, x1, y1 = boxes.T
    size = np.sqrt((x1 - x0) * (y1 - y0)) + 1
    outside = np.max([x0 - x + radius, x - x1 + radius, y0 - y + radius, y - y1 + radius], 0)
    misfit = (
        3 * np.maximum(outside - 2, 0) / (radius + 1)
        + 2 * np.abs(y - 1.25 * radius - y0) / size
        + 0.5 * np.abs(x - (x0 + x1) / 2) / size
        + 0.7 * np.maximum(np.log(0.09 * size / radius), 0)
        + 0.6 * (further_of > 0)
    )
    chosen = zip(*linear_sum_assignment(np.minimum(misfit, WORST_HEAD_FIT)), strict=True)
    disc_of_box = {box: disc for disc, box in chosen if misfit[disc, box] < WORST_HEAD_FIT}
    head_map = blobs.copy()
    head_of_box: dict[int, int] = {}
    for blob in range(1, blob_count + 1):
        sharing = [(box, disc) for box, disc in disc_of_box.items() if blob_of[disc, 0] == blob]
        if not sharing:
            continue
        rows, columns = np.nonzero(blobs == blob)
        mine = [disc for _, disc in sharing]
        nearest = (np.hypot(columns - x[mine], rows - y[mine]) - radius[mine]).argmin(0)
        names = np.array([blob, *(blob_count + 1 + disc for disc in mine[1:])])
        head_map[rows, columns] = names[nearest]
        head_of_box |= {box: int(name) for (box, _), name in zip(sharing, names, strict=True)}
    return head_map, head_of_box


def _narrow_owners(
    owners: np.ndarray, classes: np.ndarray, foreground: np.ndarray, head_map: np.ndarray
) -> None:
    """Where boxes overlap, a connected piece belongs to someone whose box holds all of it."""
    limbs = (ex.UPPER_ARM, ex.LOWER_ARM, ex.UPPER_LEG, ex.LOWER_LEG)
    beside_head = cv2.dilate(head_map.astype(np.uint16), np.ones((5, 5), np.uint8))
    for mask in (foreground, classes == ex.TORSO, *(classes == limb for limb in limbs)):
        pieces, _ = ndimage.label(mask)
        for piece, window in enumerate(ndimage.find_objects(pieces), 1):
            inside = pieces[window] == piece
            touched = np.unique(beside_head[window][inside])
            touched = touched[touched > 0]
            if len(touched) > 1:
                continue
            common = np.bitwise_and.reduce(owners[window][inside])
            if len(touched) and (classes[window][inside] == ex.TORSO).all():
                common &= np.bitwise_or.reduce(owners[head_map == touched[0]])
            if common:
                owners[window][inside] = common
