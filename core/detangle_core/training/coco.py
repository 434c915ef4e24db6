"""Examples from COCO's people: masks or only boxes, with parts hinted at by the keypoints."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np
from pycocotools import mask as coco_mask

from detangle_core.photos import load_photo
from detangle_core.training import example as ex

VISIBLE = 2
# Two joints, the stretch between them that is surely one class, and that class.
BONES = (
    *((5 + side, 7 + side, 0.25, 0.9, ex.UPPER_ARM) for side in (0, 1)),
    *((7 + side, 9 + side, 0.15, 1.1, ex.LOWER_ARM) for side in (0, 1)),
    *((11 + side, 13 + side, 0.3, 0.9, ex.UPPER_LEG) for side in (0, 1)),
    *((13 + side, 15 + side, 0.15, 1.0, ex.LOWER_LEG) for side in (0, 1)),
)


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
        extent = _mask(entry["segmentation"], shape) if has_mask else np.zeros(shape, bool)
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
        people.append(ex.Person(box, _head(joints, box), head_is_exact=False))
        skeletons.append((_skeleton(joints, people[-1], shape) * extent, has_mask))
    classes[crowds & (owners == 0)] = ex.ANYTHING
    drawn = sum((hint > 0).astype(np.uint8) for hint, _ in skeletons)
    for bit, (hint, has_mask) in enumerate(skeletons):
        sure = (hint > 0) & (has_mask | (drawn == 1))
        classes[sure], owners[sure] = hint[sure], 1 << bit
    return ex.Example(photo, classes, owners, tuple(people))


def _mask(segmentation: Any, shape: tuple[int, ...]) -> np.ndarray:
    if isinstance(segmentation, list):
        segmentation = coco_mask.merge(coco_mask.frPyObjects(segmentation, *shape))
    elif isinstance(segmentation["counts"], list):
        segmentation = coco_mask.frPyObjects(segmentation, *shape)
    return coco_mask.decode(segmentation) > 0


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


def _skeleton(joints: np.ndarray, person: ex.Person, shape: tuple[int, ...]) -> np.ndarray:
    """The classes of the pixels that the joints leave little doubt about; 0 elsewhere."""
    hint = np.zeros(shape, np.uint8)
    size = np.sqrt(np.prod(person.box[2:] - person.box[:2]))
    width = max(2, round(0.045 * size if person.head is None else 0.35 * person.head[2]))
    seen, places = joints[:, 2] == VISIBLE, joints[:, :2]
    if seen[[5, 6]].all():
        hips_seen = seen[[11, 12]].all()
        corners = places[[5, 6, 12, 11]] if hips_seen else places[[5, 6]]
        corners = corners.mean(0) + 0.7 * (corners - corners.mean(0))
        # Arms often cross the trunk, and are drawn over it only where both joints are seen.
        trunk = ex.TORSO if seen[7:11].all() else ex.TORSO | ex.ARM
        cv2.fillPoly(hint, [corners.round().astype(np.int32)], trunk)
    for widen in (2.6, 1.0):
        for first, second, start, end, bone_class in BONES:
            if seen[first] and seen[second]:
                along = np.array([[start], [end]]) * (places[second] - places[first])
                ends = (places[first] + along).round().astype(np.int32)
                line = np.zeros(shape, np.uint8)
                cv2.polylines(line, [ends], False, 1, round(width * widen))
                if widen > 1:
                    hint[(line > 0) & (hint > 0)] |= bone_class
                else:
                    hint[line > 0] = bone_class
    if person.head is not None and seen[:5].sum() >= 2:
        x, y, radius = person.head
        cv2.circle(hint, (round(x), round(y)), round(0.6 * radius), ex.HEAD, -1)
    return hint
