"""What the network says about a photo."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detangle_core.labels.resampling import Shape, resize, resize_stack
from detangle_core.networks import signature
from detangle_core.networks.looks import Look


@dataclass(frozen=True, eq=False, kw_only=True)
class PartMaps:
    """Probabilities are in `Part` order. Every map covers the whole photo at a resolution of its
    own; lengths and places are in pixels of `pooled`. A user's maps need only the first three."""

    scales: tuple[float, ...]
    levels: tuple[np.ndarray, ...]  # (5, ., .) for each scale
    pooled: np.ndarray  # (5, height, width)
    head_centres: np.ndarray | None = None  # peaks at the middle of each head
    head_radius: np.ndarray | None = None  # of each pixel's owner
    signatures: np.ndarray | None = None  # (10, ., .): see `signature`
    boxes: np.ndarray | None = None  # (., 5): x0, y0, x1, y1 and score, from a person detector
    points: tuple[np.ndarray, ...] = ()  # (27, ., .) for each scale, from the paper's network
    turns: int = 0  # how many quarter turns to the left the people have had
    looks: tuple[Look, ...] = ()
    before_looks: np.ndarray | None = None  # `pooled` as it was, once the looks are merged into it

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
        radius, signatures = self.head_radius, self.signatures
        return replace(
            self,
            pooled=resize_stack(self.pooled, shape),
            looks=tuple(look.stretched(self.shape, shape) for look in self.looks),
            boxes=None
            if self.boxes is None
            else self.boxes * np.array([*[factor] * 4, 1], np.float32),
            head_radius=None if radius is None else radius * factor,
            signatures=None
            if signatures is None
            else signature.rescaled(signatures, factor, factor),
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
