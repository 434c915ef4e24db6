"""Estimating parts from joints, and joints from parts, where only one of them is labelled."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from detangle_core.labels.poses import HIDDEN, MISSING, VISIBLE
from detangle_core.networks.prompts import (
    ANKLE,
    ELBOW,
    HAND,
    HIP,
    KNEE,
    SHOULDER,
    WRIST,
    no_skeleton,
)
from detangle_core.training import example as ex

# Two joints, the stretch between them that is surely one class, and that class.
BONES = (
    (SHOULDER, ELBOW, 0.25, 0.9, ex.UPPER_ARM),
    (ELBOW, WRIST, 0.15, 1.1, ex.LOWER_ARM),
    (HIP, KNEE, 0.3, 0.9, ex.UPPER_LEG),
    (KNEE, ANKLE, 0.15, 1.0, ex.LOWER_LEG),
)


def classes_along(person: ex.Person, shape: tuple[int, ...], face_is_seen: bool) -> np.ndarray:
    """The classes of the pixels that the joints leave little doubt about; 0 elsewhere."""
    hint = np.zeros(shape, np.uint8)
    skeleton = no_skeleton() if person.skeleton is None else person.skeleton
    width = max(2, round(0.045 * person.size if person.head is None else 0.35 * person.head[2]))
    seen, places = skeleton[..., 2] == VISIBLE, skeleton[..., :2]
    if seen[:, SHOULDER].all():
        corners = places[:, SHOULDER]
        if seen[:, HIP].all():
            corners = np.concatenate([corners, places[::-1, HIP]])
        corners = corners.mean(0) + 0.7 * (corners - corners.mean(0))
        # Arms often cross the trunk, and are drawn over it only where both joints are seen.
        trunk = ex.TORSO if seen[:, [ELBOW, WRIST]].all() else ex.TORSO | ex.ARM
        cv2.fillPoly(hint, [corners.round().astype(np.int32)], trunk)
    for widen in (2.6, 1.0):
        for first, second, start, end, bone_class in BONES:
            for side in np.flatnonzero(seen[:, first] & seen[:, second]):
                along = np.array([[start], [end]]) * (places[side, second] - places[side, first])
                ends = (places[side, first] + along).round().astype(np.int32)
                line = np.zeros(shape, np.uint8)
                cv2.polylines(line, [ends], False, 1, round(width * widen))
                if widen > 1:
                    hint[(line > 0) & (hint > 0)] |= bone_class
                else:
                    hint[line > 0] = bone_class
    if person.head is not None and face_is_seen:
        x, y, radius = person.head
        cv2.circle(hint, (round(x), round(y)), round(0.6 * radius), ex.HEAD, -1)
    return hint


def with_skeletons(example: ex.TrainingExample) -> ex.TrainingExample:
    """The example with each person's joints read off the axes of their part masks."""
    people = []
    for bit, person in enumerate(example.people):
        window = ex.box_window(person.box + np.array([-8, -8, 8, 8]))
        classes = np.where(example.owners[window] == 1 << bit, example.classes[window], 0)
        skeleton = _skeleton_of(classes, person, np.array([window[1].start, window[0].start]))
        people.append(replace(person, skeleton=skeleton if skeleton[..., 2].any() else None))
    return replace(example, people=tuple(people))


def _skeleton_of(classes: np.ndarray, person: ex.Person, origin: np.ndarray) -> np.ndarray:
    skeleton = no_skeleton()
    radius = person.size / 6 if person.head is None else person.head[2]
    top = np.array([classes.shape[1] / 2, 0]) if person.head is None else person.head[:2] - origin
    roots = np.tile(top, (2, 2, 1))  # of the arms and of the legs
    torso = _points(classes == ex.TORSO)
    if len(torso) > 0.4 * radius**2 + 8:
        roots, length = _torso_corners(torso, top)
        skeleton[:, SHOULDER] = np.column_stack([roots[0], [VISIBLE] * 2])
        if length > 3.5 * radius or (classes & ex.LEG).any():
            skeleton[:, HIP] = np.column_stack([roots[1], [VISIBLE] * 2])
    for first, upper, lower, corners in (
        (SHOULDER, ex.UPPER_ARM, ex.LOWER_ARM, roots[0]),
        (HIP, ex.UPPER_LEG, ex.LOWER_LEG, roots[1]),
    ):
        uppers, lowers = (_axes(classes == part, radius, first == HIP) for part in (upper, lower))
        limbs = _joined(uppers, lowers, corners, radius)
        if not limbs:
            continue
        starts = [limb[limb[:, 2] > 0][0, :2] for limb in limbs]
        for index, side in zip(*linear_sum_assignment(cdist(starts, corners)), strict=True):
            limb = limbs[index][: 4 if first == SHOULDER else 3]
            skeleton[side, first + np.flatnonzero(limb[:, 2])] = limb[limb[:, 2] > 0]
    skeleton[..., :2] += origin
    for joint, parent in ((HAND, WRIST), (ANKLE, KNEE)):
        skeleton[skeleton[:, parent, 2] == MISSING, joint, 2] = MISSING
    return skeleton


def _points(mask: np.ndarray) -> np.ndarray:
    return np.argwhere(mask)[:, ::-1] + 0.5


def _torso_corners(torso: np.ndarray, head: np.ndarray) -> tuple[np.ndarray, float]:
    """The two shoulders and the two hips, and the torso's length."""
    down = torso.mean(0) - head + [0, 1e-3]
    down /= np.linalg.norm(down)
    across = np.array([-down[1], down[0]])
    depth, width = torso @ down, torso @ across
    top, bottom = np.percentile(depth, [3, 97])
    share = (depth - top) / max(bottom - top, 1)
    corners = []
    for middle, inset in ((0.17, 6), (0.92, 18)):
        band = np.abs(share - middle) <= max(0.12, np.abs(share - middle).min())
        sides = np.percentile(width[band], [inset, 100 - inset])
        corners.append(np.outer(sides, across) + (top + middle * (bottom - top)) * down)
    return np.array(corners), bottom - top


def _axes(mask: np.ndarray, radius: float, may_be_two: bool) -> list[np.ndarray]:
    """The two ends of each of the mask's two largest pieces."""
    count, pieces, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    areas = statistics[:, cv2.CC_STAT_AREA]
    largest = sorted(range(1, count), key=lambda piece: -areas[piece])[:2]
    clouds = [_points(pieces == p) for p in largest if areas[p] > 0.12 * radius**2 + 6]
    if len(clouds) == 1 and may_be_two and np.ptp(clouds[0], axis=0).min() > 2.2 * radius:
        left = clouds[0][:, 0] < clouds[0][:, 0].mean()  # legs side by side make one piece
        clouds = [clouds[0][left], clouds[0][~left]]
    axes = []
    for cloud in clouds:
        centred = cloud - cloud.mean(0)
        along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 1]
        low, high = np.percentile(along, [12, 88])
        axes.append(np.array([cloud[along <= low].mean(0), cloud[along >= high].mean(0)]))
    return axes


def _joined(
    uppers: list[np.ndarray], lowers: list[np.ndarray], roots: np.ndarray, radius: float
) -> list[np.ndarray]:
    """Limbs of four joints each: the root, the bend, the wrist or ankle, and the tip."""
    partner = {}
    if uppers and lowers:
        gaps = np.array([[cdist(upper, lower).min() for lower in lowers] for upper in uppers])
        pairs = zip(*linear_sum_assignment(gaps), strict=True)
        partner = {upper: lower for upper, lower in pairs if gaps[upper, lower] < 2 * radius}
    limbs = []
    for index, upper in enumerate(uppers):
        limb = np.zeros((4, 3))
        if index in partner:
            lower = lowers[partner[index]]
            # The bend is near the lower limb, and the other end near the torso.
            misfit = cdist(upper, lower) + 0.5 * cdist(upper[::-1], roots).min(1)[:, None]
            bend, start = np.unravel_index(misfit.argmin(), (2, 2))
            middle = (upper[bend] + lower[start]) / 2
            limb[:, :2] = upper[1 - bend], middle, *_wrist_and_tip(middle, lower[1 - start])
            limb[:, 2] = VISIBLE
        else:
            limb[:2, :2], limb[:2, 2] = upper[np.argsort(cdist(upper, roots).min(1))], VISIBLE
        limbs.append(limb)
    for index, lower in enumerate(lowers):
        if index not in partner.values():
            start, tip = lower[np.argsort(cdist(lower, roots).min(1))]
            limb = np.zeros((4, 3))
            limb[1:, :2], limb[1:, 2] = (start, *_wrist_and_tip(start, tip)), VISIBLE
            if np.linalg.norm(tip - start) < radius:  # a hand or a foot alone
                limb[1] = *(start + roots.mean(0)) / 2, HIDDEN
                limb[2, :2] = start
            limbs.append(limb)
    return limbs


def _wrist_and_tip(bend: np.ndarray, tip: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return bend + 0.72 * (tip - bend), tip
