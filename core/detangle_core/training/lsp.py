"""Examples from LSP-extended: one person's joints in each photo, and nobody's mask."""

from pathlib import Path

import cv2
import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common.matlab import read_matlab
from detangle_core.networks import prompts
from detangle_core.photos import load_photo
from detangle_core.training import example as ex
from detangle_core.training.skeletons import classes_along

JOINT_COUNT = 14
NECK, HEAD_TOP = 12, 13
# The right and the left one of each joint.
INDICES = {
    prompts.ANKLE: [0, 5],
    prompts.KNEE: [1, 4],
    prompts.HIP: [2, 3],
    prompts.WRIST: [6, 11],
    prompts.ELBOW: [7, 10],
    prompts.SHOULDER: [8, 9],
}
BONES = [(0, 1), (1, 2), (2, 8), (6, 7), (7, 8), (8, 9), (2, 3), (2, 9), (3, 8), (NECK, HEAD_TOP)]
BONES += [(5, 4), (4, 3), (3, 9), (11, 10), (10, 9)]
FLESH = 20  # pixels around the bones of a person 150 pixels tall that may be theirs


def read_joints(path: Path) -> np.ndarray:
    """(photos, joints, [x, y, is seen])."""
    joints = np.asarray(read_matlab(path)["joints"], float)
    if joints.shape[:2] != (JOINT_COUNT, 3):
        raise DetangleError(f"{path}: `joints` has shape {joints.shape}, not (14, 3, photos)")
    return joints.reshape(JOINT_COUNT, 3, -1).transpose(2, 0, 1)


def read_lsp(photo_path: Path, joints: np.ndarray) -> ex.Example:
    photo = load_photo(photo_path)
    shape, seen, places = photo.shape[:2], joints[:, 2] > 0, joints[:, :2] - 0.5
    skeleton = prompts.no_skeleton()
    for joint, both in INDICES.items():
        skeleton[:, joint] = np.column_stack([places[both], prompts.VISIBLE * seen[both]])
    head = None
    if seen[[NECK, HEAD_TOP]].all():
        radius = max(0.45 * float(np.linalg.norm(places[NECK] - places[HEAD_TOP])), 6)
        head = np.array([*(0.45 * places[NECK] + 0.55 * places[HEAD_TOP]), radius])
    box = np.array([*places[seen].min(0) - FLESH / 2, *places[seen].max(0) + FLESH / 2])
    person = ex.Person(box, head, head_is_exact=False, skeleton=skeleton)

    near = np.zeros(shape, np.uint8)
    if seen.all():
        lines = [places[list(bone)].round().astype(np.int32) for bone in BONES]
        cv2.polylines(near, lines, False, 1, 2 * FLESH)
    else:
        near[ex.box_window(box + FLESH * np.array([-1, -1, 1, 1]))] = 1
    hint = classes_along(person, shape, face_is_seen=True)
    classes = np.where(hint > 0, hint, np.uint8(ex.ANYTHING))
    owners = np.where(hint > 0, 0b01, 0b10 | near).astype(np.int32)
    people = person, ex.bystanders(shape)
    return ex.Example(photo, classes, owners, people, np.column_stack([places, seen]))
