"""What the networks say about a whole photo, and the classes of the paper's network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detangle_core.labels.labelling import Part
from detangle_core.labels.resampling import Shape, resize, resize_stack
from detangle_core.networks import signature
from detangle_core.networks.found_joints import FoundJoint
from detangle_core.networks.looks import Look


@dataclass(frozen=True, eq=False, kw_only=True)
class PartMaps:
    """The maps of one photo. A user's maps need only the first three fields.

    Probabilities are in `Part` order. Every map covers the whole photo at a resolution of its own.
    Lengths and places are in pixels of `pooled`.
    """

    scales: tuple[float, ...]
    levels: tuple[np.ndarray, ...]  # (5, ., .) for each scale
    pooled: np.ndarray  # (5, height, width)
    head_centres: np.ndarray | None = None  # peaks at the middle of each head
    head_radius: np.ndarray | None = None  # of each pixel's owner
    signatures: np.ndarray | None = None  # (10, ., .): see `signature`
    boxes: np.ndarray | None = None  # (., 5): x0, y0, x1, y1 and score, from a person detector
    joints: tuple[FoundJoint, ...] = ()  # everybody's
    points: tuple[np.ndarray, ...] = ()  # (27, ., .) for each scale, from the paper's network
    turns: int = 0  # how many quarter turns to the left the people have had
    looks: tuple[Look, ...] = ()
    before_looks: np.ndarray | None = None  # `pooled` as it was, once the looks are merged into it

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "PartMaps":
        """Maps that say nothing, for asking about people without seeing the whole photo first."""
        return cls(scales=(), levels=(), pooled=np.zeros((5, *shape)))

    @property
    def shape(self) -> Shape:
        return self.pooled.shape[1], self.pooled.shape[2]

    @property
    def foreground(self) -> np.ndarray:
        return 1 - self.pooled[0]

    def at_scale(self, index: int) -> np.ndarray:
        return resize_stack(self.levels[index], self.shape)

    def unmerged(self) -> "PartMaps":
        """The maps as the photo network gave them, with the looks beside them."""
        if self.before_looks is None:
            return self
        return replace(self, pooled=self.before_looks, before_looks=None)

    def resized(self, shape: Shape) -> "PartMaps":
        if shape == self.shape:
            return self
        factor = max(shape) / max(self.shape)
        boxes, radius, signatures = self.boxes, self.head_radius, self.signatures
        if boxes is not None:
            boxes = boxes * np.array([*[factor] * 4, 1], np.float32)
        if signatures is not None:
            signatures = signature.rescaled(signatures, factor, factor)
        return replace(
            self,
            pooled=resize_stack(self.pooled, shape),
            looks=tuple(look.stretched(self.shape, shape) for look in self.looks),
            boxes=boxes,
            joints=tuple(joint.moved(factor) for joint in self.joints),
            head_radius=None if radius is None else radius * factor,
            signatures=signatures,
        )

    def on_signature_grid(self, values: np.ndarray) -> np.ndarray:
        assert self.signatures is not None
        return resize(values.astype(np.float32, copy=False), self.signatures.shape[1:])


def summed_by_part(classes: np.ndarray, part_of_class: Sequence[int]) -> np.ndarray:
    """From the probabilities (..., classes, height, width), those of the five `Part`s."""
    parts = np.zeros((*classes.shape[:-3], 5, *classes.shape[-2:]), np.float32)
    for index, part in enumerate(part_of_class):
        parts[..., part, :, :] += classes[..., index, :, :]
    return parts


def max_pooled(levels: tuple[np.ndarray, ...], shape: Shape) -> np.ndarray:
    """Each class's greatest probability over the scales, normalised to sum to one."""
    pooled = np.full((5, *shape), 1e-9, np.float32)
    for level in levels:
        np.maximum(pooled, resize_stack(level, shape), out=pooled)
    return pooled / pooled.sum(0)


class Point(NamedTuple):
    """A class of the paper's network: one of 14 joints, or of 12 points between them.

    It lies `share` of the way from joint `start` to joint `end`, numbered as in LSP.
    """

    name: str
    part: Part
    start: int
    end: int
    share: float = 0.0


def _of_side(side: str, *joints: int) -> list[Point]:
    shoulder, elbow, wrist, hip, knee, ankle = joints
    return [
        Point(f"{side} shoulder", Part.TORSO, shoulder, shoulder),
        Point(f"{side} chest", Part.TORSO, shoulder, hip, 1 / 3),
        Point(f"{side} waist", Part.TORSO, shoulder, hip, 2 / 3),
        Point(f"{side} hip", Part.TORSO, hip, hip),
        Point(f"{side} upper arm", Part.ARM, shoulder, elbow, 1 / 2),
        Point(f"{side} elbow", Part.ARM, elbow, elbow),
        Point(f"{side} forearm", Part.ARM, elbow, wrist, 1 / 2),
        Point(f"{side} wrist", Part.ARM, wrist, wrist),
        Point(f"{side} thigh", Part.LEG, hip, knee, 1 / 2),
        Point(f"{side} knee", Part.LEG, knee, knee),
        Point(f"{side} shin", Part.LEG, knee, ankle, 1 / 2),
        Point(f"{side} ankle", Part.LEG, ankle, ankle),
    ]


_MIDDLE = [Point("Head top", Part.HEAD, 13, 13), Point("Neck", Part.HEAD, 12, 12)]
_RIGHT, _LEFT = _of_side("Right", 8, 7, 6, 2, 1, 0), _of_side("Left", 9, 10, 11, 3, 4, 5)
POINTS = (*_MIDDLE, *_RIGHT, *_LEFT)
MIRRORED = tuple(POINTS.index(point) for point in (*_MIDDLE, *_LEFT, *_RIGHT))
CLASS_NAMES = ("Background", *(point.name for point in POINTS))
PART_OF_CLASS = (Part.BACKGROUND, *(point.part for point in POINTS))
