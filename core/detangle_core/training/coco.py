"""Examples from COCO's people: masks or only boxes, with parts hinted at by the keypoints."""

from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.formats.common.coco_masks import decode_mask
from detangle_core.networks.prompts import (
    ANKLE,
    ELBOW,
    HIP,
    KNEE,
    SHOULDER,
    VISIBLE,
    WRIST,
    no_skeleton,
)
from detangle_core.photos import load_photo
from detangle_core.training import example as ex
from detangle_core.training.skeletons import classes_along


def read_coco(photo_path: Path, annotations: list[dict[str, Any]]) -> ex.Example:
    photo = load_photo(photo_path)
    shape = photo.shape[:2]
    classes = np.full(shape, ex.BACKGROUND, np.uint8)
    owners = np.zeros(shape, np.int32)
    boxes = np.array([entry["bbox"] for entry in annotations], float).reshape(-1, 4)
    boxes[:, 2:] += boxes[:, :2]
    people: list[ex.Person] = []
    skeletons, crowds = [], np.zeros(shape, bool)
    for entry, box in zip(annotations, boxes, strict=True):
        joints = np.array(entry.get("keypoints") or [0] * 51, float).reshape(17, 3)
        has_mask = bool(entry.get("segmentation"))
        extent = decode_mask(entry["segmentation"], shape) if has_mask else np.zeros(shape, bool)
        if not has_mask:
            extent[ex.box_window(box)] = True
        middles = (boxes[:, :2] + boxes[:, 2:]) / 2
        enclosed = ((middles > box[:2]) & (middles < box[2:])).all(1).sum()
        unmarked_crowd = not has_mask and not joints.any() and enclosed > 4
        if entry.get("iscrowd") or unmarked_crowd or len(people) == ex.MOST_PEOPLE:
            crowds |= extent
            continue
        classes[extent] = ex.ANY_PART if has_mask else ex.ANYTHING
        owners[extent] |= 1 << len(people)
        person = ex.Person(box, _head(joints, box), head_is_exact=False, skeleton=_skeleton(joints))
        people.append(person)
        face_is_seen = (joints[:5, 2] == VISIBLE).sum() >= 2
        skeletons.append((classes_along(person, shape, face_is_seen) * extent, has_mask))
    classes[crowds & (owners == 0)] = ex.ANYTHING
    drawn = sum((hint > 0).astype(np.uint8) for hint, _ in skeletons)
    for bit, (hint, has_mask) in enumerate(skeletons):
        sure = (hint > 0) & (has_mask | (drawn == 1))
        classes[sure], owners[sure] = hint[sure], 1 << bit
    return ex.Example(photo, classes, owners, tuple(people), outline_error=3)


def _head(joints: np.ndarray, box: np.ndarray) -> np.ndarray | None:
    """A head estimated from the nose, eyes and ears."""
    face = joints[:5][joints[:5, 2] > 0, :2]
    if len(face) < 2:
        return None
    ears = joints[3:5][joints[3:5, 2] > 0, :2]
    spread = np.linalg.norm(face[:, None] - face, axis=2).max()
    centre = face.mean(0) if not len(ears) else 0.6 * ears.mean(0) + 0.4 * face.mean(0)
    radius = spread * (1.6, 0.92, 0.74)[len(ears)]
    radius = np.clip(radius, 0.07 * np.sqrt(np.prod(box[2:] - box[:2])), None)
    return np.array([centre[0], centre[1] - 0.12 * radius, max(radius, 2.0)])


def _skeleton(joints: np.ndarray) -> np.ndarray | None:
    skeleton = no_skeleton()
    skeleton[:, [SHOULDER, ELBOW, WRIST, HIP, KNEE, ANKLE]] = (
        joints[5:].reshape(6, 2, 3).swapaxes(0, 1)
    )
    return skeleton if skeleton[..., 2].any() else None
