"""Part masks drawn from labelled joints, for sets that have joints but no masks."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from detangle_core.formats.uci import JOINTS
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Pose

ARMS = ((2, 3, 4, 5), (6, 7, 8, 9))
_HEAD_PIXELS = 30.0  # the drawing is scaled so that the mean head is this long
_LIMB_WIDTHS = (0.42, 0.32, 0.28)  # upper arm, forearm, hand; all sizes are in head lengths
_TORSO_LENGTH = 2.2
_MARGIN = 3.0
_WIDEST = 2000  # pixels, however far a stray joint lies


@dataclass(frozen=True, eq=False)
class Figure:
    """The (x, y) of each of `JOINTS`, and whether it is visible."""

    joints: np.ndarray
    visible: np.ndarray

    @classmethod
    def of(cls, pose: Pose) -> "Figure":
        table = np.array([pose.joints[name] for name in JOINTS], float)
        return cls(table[:, :2], table[:, 2] > 0)

    @property
    def head_length(self) -> float:
        return max(float(np.linalg.norm(self.joints[0] - self.joints[1])), 1.0)


def draw_figures(figures: Sequence[Figure], rng: np.random.Generator | None = None) -> Labelling:
    """Figure k becomes person k + 1. With `rng` the masks get the faults of predicted ones.

    Hidden stretches of arm go behind the torsos, and visible ones in front.
    """
    zoom = _HEAD_PIXELS / np.mean([figure.head_length for figure in figures])
    points = np.array([figure.joints for figure in figures])
    zoom = min(zoom, _WIDEST / max(np.ptp(points, axis=(0, 1)).max(), 1))
    points = zoom * points
    points += _MARGIN * _HEAD_PIXELS - points.min(axis=(0, 1))
    width, height = (points.max(axis=(0, 1)) + _MARGIN * _HEAD_PIXELS).astype(int)
    canvas = np.zeros((height, width), np.uint16)
    pen = _Pen(canvas, rng)
    order = range(len(figures)) if rng is None else rng.permutation(len(figures))
    people = [(k + 1, points[k], zoom * figures[k].head_length, figures[k].visible) for k in order]
    for person in people:
        pen.arms(*person, in_front=False)
    for person in people:
        pen.torso(*person[:3])
    for person in people:
        pen.head(*person[:3])
    for person in people:
        pen.arms(*person, in_front=True)
    if rng is not None:
        canvas = _roughened(canvas, rng)
    owner, part = np.divmod(canvas, len(Part))
    return Labelling(owner, part.astype(np.uint8), np.zeros(canvas.shape, bool))


@dataclass(frozen=True, eq=False)
class _Pen:
    """Draws person * len(Part) + part, so that one image holds both."""

    canvas: np.ndarray
    rng: np.random.Generator | None

    def head(self, person: int, joints: np.ndarray, length: float) -> None:
        centre, (dx, dy) = joints[:2].mean(axis=0), joints[1] - joints[0]
        size = length * self._about_one()
        box = tuple(centre.tolist()), (1.05 * size, 0.8 * size), np.degrees(np.arctan2(dy, dx))
        cv2.ellipse(self.canvas, box, _ink(person, Part.HEAD), cv2.FILLED)

    def torso(self, person: int, joints: np.ndarray, length: float) -> None:
        top, neck, shoulders = joints[0], joints[1], joints[[ARMS[0][0], ARMS[1][0]]]
        # People lean less than their heads tilt.
        down = (neck - top) / length + [0, 2]
        down *= _TORSO_LENGTH * length * self._about_one() / np.linalg.norm(down)
        hips = 0.8 * shoulders + 0.2 * shoulders.mean(axis=0) + down
        hull = cv2.convexHull(np.vstack([neck, shoulders, hips]).round().astype(np.int32))
        cv2.fillConvexPoly(self.canvas, hull, _ink(person, Part.TORSO))

    def arms(
        self, person: int, joints: np.ndarray, length: float, visible: np.ndarray, *, in_front: bool
    ) -> None:
        for arm in ARMS:
            lost = self._happens(0.12)
            for start, end, width in zip(arm, arm[1:], _LIMB_WIDTHS, strict=False):
                if lost or (visible[start] or visible[end]) != in_front or self._happens(0.12):
                    continue
                part = Part.TORSO if self._happens(0.12) else Part.ARM
                ends = [tuple(point) for point in joints[[start, end]].round().astype(int).tolist()]
                thickness = max(1, round(width * length * self._about_one()))
                cv2.line(self.canvas, ends[0], ends[1], _ink(person, part), thickness)

    def _about_one(self) -> float:
        return 1.0 if self.rng is None else float(self.rng.lognormal(0, 0.15))

    def _happens(self, chance: float) -> bool:
        return self.rng is not None and self.rng.random() < chance


def _ink(person: int, part: Part) -> int:
    return int(person) * len(Part) + int(part)


def _roughened(canvas: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Hand patches of arm and torso to the wrong person, and make every edge wavy."""
    height, width = canvas.shape
    rows, columns = np.mgrid[:height, :width].astype(np.float32)

    def waves(spread: float, length: float) -> np.ndarray:
        coarse = rng.normal(0, spread, (int(height / length) + 2, int(width / length) + 2))
        return cv2.resize(coarse.astype(np.float32), (width, height))

    owner, part = np.divmod(canvas, len(Part))
    reach = _HEAD_PIXELS / 2
    neighbour = cv2.remap(
        owner, columns + waves(reach, 3 * reach), rows + waves(reach, 3 * reach), cv2.INTER_NEAREST
    )
    taken = (part > Part.HEAD) & (neighbour > 0)
    canvas = np.where(taken, neighbour * len(Part) + part, canvas)
    sway = _HEAD_PIXELS / 12
    return cv2.remap(
        canvas, columns + waves(sway, reach), rows + waves(sway, reach), cv2.INTER_NEAREST
    )
