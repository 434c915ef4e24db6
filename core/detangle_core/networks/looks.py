"""A look is what the person network says of one person, in a window of the working photo."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import Shape, resize, resize_stack
from detangle_core.networks.found_joints import FoundJoint
from detangle_core.networks.prompts import Prompt

CROP_MULTIPLE = 32
OUTPUT_STRIDE = 2  # of the person network
LEARNED_SIZE = 140.0  # the typical side of a person's box in both networks' training crops
LONGEST_SIDE = 250.0  # ... and the most that its longer side has
MOST_ZOOM = 2.5
MARGIN = 0.25  # of the person's size, for what the first guess of their extent missed
SIDE_MARGIN = 0.32  # arms reach sideways


@dataclass(frozen=True, eq=False, kw_only=True)
class Look:
    """One person's maps, which cover `window` at a resolution of their own."""

    window: Box
    parts: np.ndarray  # (5, ., .): the probabilities of everybody's parts
    own: np.ndarray  # the log odds that a pixel of some person is this person's
    confidence: float  # the IoU that the network expects of its mask
    head: tuple[float, float] = (0.0, 0.0)  # x and y of the head candidate that was looked at
    lower: np.ndarray | None = None  # the probability that a pixel of a limb is of its lower half
    joints: tuple[FoundJoint, ...] = ()  # everybody's, if it saw them closer than the whole photo

    def stretched(self, old: Shape, new: Shape) -> "Look":
        """The look for a working photo of another shape."""
        factors = np.divide(new, old)
        start = np.floor(self.window[:2] * factors)
        stop = np.minimum(np.ceil(self.window[2:] * factors), new)
        x, y = np.multiply(self.head, factors[::-1]).tolist()
        return replace(self, window=Box(*map(int, (*start, *stop))), head=(x, y))

    def averaged(self, other: "Look", share: float = 0.5) -> "Look":
        """The mean of two looks at one crop, in which the other has this share."""
        lower = self.lower
        if lower is not None and other.lower is not None:
            lower = lower + share * (other.lower - lower)
        return replace(
            self,
            lower=lower,
            parts=self.parts + share * (other.parts - self.parts),
            own=self.own + share * (other.own - self.own),
            confidence=self.confidence + share * (other.confidence - self.confidence),
        )

    def own_log_odds(self) -> np.ndarray:
        return resize(self.own, self.window.shape)

    def part_probabilities(self) -> np.ndarray:
        return resize_stack(self.parts, self.window.shape)

    def mask(self) -> np.ndarray:
        """The probability that each pixel of the window is the person's."""
        return resize((1 - self.parts[0]) / (1 + np.exp(-self.own)), self.window.shape)


class Crop(NamedTuple):
    """How the person network is shown a window: resized to `shape`, and then turned upright."""

    window: Box
    shape: Shape
    turns: int  # as in `PartMaps`


@dataclass(frozen=True, eq=False)
class LookRequest:
    """Whom to find in a crop. The prompts and `mask_so_far` are in pixels of the working photo."""

    crop: Crop
    own: Prompt
    others: tuple[Prompt, ...] = ()
    mask_so_far: np.ndarray | None = None
    mirrored: bool = False  # show the crop's mirror image, which gives a second opinion
    both_ways: bool = False  # combine answers for the crop and for its mirror image

    def opposite(self) -> "LookRequest":
        """The request for the mirror image alone."""
        return replace(self, mirrored=not self.mirrored, both_ways=False)


def crop_around(extent: Box, shape: Shape, turns: int, size: float = 1.0) -> Crop:
    """The crop for a person with this extent, in a photo of this shape.

    `size` is how large the person appears, relative to the size that the network learned.
    """
    sides = np.maximum(extent.shape, 4)
    mean_side = np.sqrt(sides.prod())
    zoom = size * min(LEARNED_SIZE / mean_side, LONGEST_SIDE / sides.max(), MOST_ZOOM)
    wanted = sides + 2 * mean_side * np.roll([MARGIN, SIDE_MARGIN], turns)
    wanted = np.minimum(wanted, shape)
    crop = np.maximum(np.round(wanted * zoom / CROP_MULTIPLE), 2) * CROP_MULTIPLE
    lengths = np.clip(np.round(crop / zoom), np.minimum(sides, shape), shape).astype(int)
    middle = np.array([extent.top + extent.bottom, extent.left + extent.right]) / 2
    top, left = np.clip(np.round(middle - lengths / 2), 0, shape - lengths).astype(int).tolist()
    window = Box(top, left, top + int(lengths[0]), left + int(lengths[1]))
    return Crop(window, (int(crop[0]), int(crop[1])), turns)


def map_to_photo(linear: np.ndarray, shift: np.ndarray, crop: Shape, photo: Shape) -> np.ndarray:
    """The inverse of p -> linear @ p + shift as a 2 x 3 map, in which both run from -1 to 1."""
    back, (half_crop, half_photo) = np.linalg.inv(linear), np.divide([crop, photo], 2)[:, ::-1]
    start = back @ (half_crop - shift) - half_photo
    return np.column_stack([back * half_crop, start]) / half_photo[:, None]
