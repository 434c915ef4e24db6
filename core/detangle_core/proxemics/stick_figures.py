"""Masks drawn from UCI's joints, and the faults that predicted masks and joints have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from detangle_core.formats.uci import JOINTS
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Joint, Pose
from detangle_core.networks.found_joints import ERRORS

ARMS = ((2, 3, 4, 5), (6, 7, 8, 9))
_HEAD_PIXELS = 30.0  # the drawing is scaled so that the mean head is this long
_LIMB_WIDTHS = (0.42, 0.32, 0.28)  # upper arm, forearm, hand; all sizes are in head lengths
_TORSO_LENGTH = 2.2
_MARGIN = 3.0
_WIDEST = 2000  # pixels, however far a stray joint lies

# `benchmarks.joints` measures these shares, like the detector's other errors.
_MISSED_SHOULDERS = 0.1
_WRONG_OWNER_NEAR, _WRONG_OWNER_FAR = 0.07, 0.22  # hands nearest to their own trunk, and the rest


@dataclass(frozen=True, eq=False)
class StickFigure:
    """The (x, y) of each of `JOINTS`, and whether it is visible."""

    joints: np.ndarray
    visible: np.ndarray

    @classmethod
    def of(cls, pose: Pose) -> "StickFigure":
        table = np.array([pose.joints[name] for name in JOINTS], float)
        return cls(table[:, :2], table[:, 2] > 0)

    def pose(self) -> Pose:
        rows = zip(JOINTS, self.joints.tolist(), self.visible.tolist(), strict=True)
        return Pose({name: Joint(x, y, visible) for name, (x, y), visible in rows})

    @property
    def head_length(self) -> float:
        return max(float(np.linalg.norm(self.joints[0] - self.joints[1])), 1.0)


def fitted(figures: Sequence[StickFigure]) -> list[StickFigure]:
    """The figures at the size and in the place at which they are drawn."""
    points = np.array([figure.joints for figure in figures])
    zoom = _HEAD_PIXELS / np.mean([figure.head_length for figure in figures])
    zoom = min(zoom, _WIDEST / max(np.ptp(points, axis=(0, 1)).max(), 1))
    shift = _MARGIN * _HEAD_PIXELS - zoom * points.min(axis=(0, 1))
    return [replace(figure, joints=zoom * figure.joints + shift) for figure in figures]


def draw_figures(
    figures: Sequence[StickFigure], rng: np.random.Generator | None = None
) -> Labelling:
    """Draw `fitted` figures as the people from 1. With `rng` the masks get faults.

    Hidden stretches of arm go behind the torsos, and visible ones in front.
    """
    corner = np.max([figure.joints for figure in figures], axis=(0, 1))
    width, height = (corner + _MARGIN * _HEAD_PIXELS).astype(int)
    canvas = np.zeros((height, width), np.uint16)
    pen = _Pen(canvas, rng)
    order = range(len(figures)) if rng is None else rng.permutation(len(figures))
    for draw in (partial(pen.arms, False), pen.torso, pen.head, partial(pen.arms, True)):
        for k in order:
            draw(k + 1, figures[k])
    if rng is not None:
        canvas = _roughened(canvas, rng)
    owner, part = np.divmod(canvas, len(Part))
    return Labelling(owner, part.astype(np.uint8), np.zeros(canvas.shape, bool))


def detected(figures: Sequence[StickFigure], rng: np.random.Generator) -> dict[int, Pose]:
    """The arms' joints as they might be drafted: off, missed, made up, or with the wrong person."""
    found: list[dict[str, np.ndarray]] = [{} for _ in figures]
    trunks = np.array([each.joints[1] + [0, each.head_length] for each in figures])
    strays = []
    for person, figure in enumerate(figures):
        joints, visible, radius = figure.joints, figure.visible, figure.head_length / 2
        for side, (shoulder, elbow, wrist, hand) in zip(("right", "left"), ARMS, strict=True):
            off = radius * rng.laplace(size=(4, 2))
            if visible[shoulder] and rng.random() >= _MISSED_SHOULDERS:
                found[person][f"{side}_shoulder"] = joints[shoulder] + ERRORS.root * off[0]
            if visible[elbow] and rng.random() >= ERRORS.missed_middle:
                found[person][f"{side}_elbow"] = joints[elbow] + ERRORS.middle * off[1]
            end = wrist if visible[wrist] else hand  # a hand stands for its hidden wrist
            if visible[end] and rng.random() >= ERRORS.missed:
                place = joints[end] + ERRORS.place * off[2]
                nearest = np.linalg.norm(trunks - place, axis=1).argsort()
                wrong = _WRONG_OWNER_NEAR if nearest[0] == person else _WRONG_OWNER_FAR
                if rng.random() >= wrong:
                    found[person][f"{side}_wrist"] = place
                else:
                    strays += [(other, place) for other in nearest[nearest != person][:1]]
            elif rng.random() < ERRORS.false:
                found[person][f"{side}_wrist"] = joints[shoulder] + [0, 2 * radius] + 1.5 * off[3]
    for person, place in strays:
        side = "left" if "right_wrist" in found[person] else "right"
        found[person][f"{side}_wrist"] = place
    return {
        person: Pose({name: Joint(*place) for name, place in places.items()})
        for person, places in enumerate(found, 1)
    }


def moved_apart(figures: Sequence[StickFigure], rng: np.random.Generator) -> list[StickFigure]:
    """The figures placed in a row, each out of the last one's reach."""
    moved, edge = [], 0.0
    for figure in figures:
        left = edge + figure.head_length * rng.uniform(0.8, 4)
        shift = left - figure.joints[:, 0].min(), figure.head_length * rng.normal()
        moved.append(replace(figure, joints=figure.joints + shift))
        edge = moved[-1].joints[:, 0].max()
    return fitted(moved)


def close_up(
    figures: Sequence[StickFigure], rng: np.random.Generator
) -> tuple[Labelling, dict[int, Pose]]:
    """A drawing and its joints without arms, and cut off a little below the lowest head."""
    drawing = draw_figures(figures, rng)
    chin = np.flatnonzero((drawing.parts == Part.HEAD).any(axis=1)).max(initial=0)
    seen, edge = drawing.parts != Part.ARM, int(chin * rng.uniform(0.95, 1.3))
    seen[edge:] = False
    poses = {
        person: Pose({n: j for n, j in pose.joints.items() if "shoulder" in n and j.y < edge})
        for person, pose in detected(figures, rng).items()
    }
    return Labelling(drawing.people * seen, drawing.parts * seen, drawing.ignore), poses


@dataclass(frozen=True, eq=False)
class _Pen:
    """Draws person * len(Part) + part, so that one image holds both."""

    canvas: np.ndarray
    rng: np.random.Generator | None

    def head(self, person: int, figure: StickFigure) -> None:
        joints, length = figure.joints, figure.head_length
        centre, (dx, dy) = joints[:2].mean(axis=0), joints[1] - joints[0]
        size = length * self._about_one()
        box = tuple(centre.tolist()), (1.05 * size, 0.8 * size), np.degrees(np.arctan2(dy, dx))
        cv2.ellipse(self.canvas, box, _pixel_value(person, Part.HEAD), cv2.FILLED)

    def torso(self, person: int, figure: StickFigure) -> None:
        joints, length = figure.joints, figure.head_length
        top, neck, shoulders = joints[0], joints[1], joints[[ARMS[0][0], ARMS[1][0]]]
        # People lean less than their heads tilt.
        down = (neck - top) / length + [0, 2]
        down *= _TORSO_LENGTH * length * self._about_one() / np.linalg.norm(down)
        hips = 0.8 * shoulders + 0.2 * shoulders.mean(axis=0) + down
        hull = cv2.convexHull(np.vstack([neck, shoulders, hips]).round().astype(np.int32))
        cv2.fillConvexPoly(self.canvas, hull, _pixel_value(person, Part.TORSO))

    def arms(self, in_front: bool, person: int, figure: StickFigure) -> None:
        joints, length, visible = figure.joints, figure.head_length, figure.visible
        for arm in ARMS:
            lost = self._happens(0.12)
            for start, end, width in zip(arm, arm[1:], _LIMB_WIDTHS, strict=False):
                if lost or (visible[start] or visible[end]) != in_front or self._happens(0.12):
                    continue
                part = Part.TORSO if self._happens(0.12) else Part.ARM
                ends = [tuple(point) for point in joints[[start, end]].round().astype(int).tolist()]
                thickness = max(1, round(width * length * self._about_one()))
                cv2.line(self.canvas, ends[0], ends[1], _pixel_value(person, part), thickness)

    def _about_one(self) -> float:
        return 1.0 if self.rng is None else float(self.rng.lognormal(0, 0.15))

    def _happens(self, chance: float) -> bool:
        return self.rng is not None and self.rng.random() < chance


def _pixel_value(person: int, part: Part) -> int:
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
