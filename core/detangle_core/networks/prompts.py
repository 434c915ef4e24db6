"""What the person network is told about whom to find, and how that is drawn for it."""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from detangle_core.labels.poses import HIDDEN, LIMB_JOINTS, MISSING, VISIBLE
from detangle_core.labels.resampling import Shape

# A skeleton is an array (side, joint, [x, y, state]). It does not matter which side is the left.
SHOULDER, ELBOW, WRIST, HAND, HIP, KNEE, ANKLE = range(len(LIMB_JOINTS))
Joints = tuple[tuple[tuple[float, ...], ...], ...]  # a skeleton that cannot change; () for none

PROMPT_STRIDE = 4
(
    OWN_HEAD,
    RIGHT_OF_HEAD,
    BELOW_HEAD,
    OTHER_HEADS,
    OWN_TORSO,
    OWN_ARMS,
    OWN_LEGS,
    OTHER_BODIES,
    OTHER_ARMS,
    INCLUDED,
    EXCLUDED,
    OWN_BOX,
    MASK_SO_FAR,
) = range(13)
PROMPT_CHANNELS = MASK_SO_FAR + 1
BOX_CHANNELS = 5

HIDDEN_STRENGTH = 0.4
_SUBPIXEL_BITS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Prompt:
    """What is known of one person, in pixels of the photo that the network is shown."""

    head: np.ndarray | None = None  # x, y, radius
    skeleton: np.ndarray | None = None
    box: np.ndarray | None = None  # x0, y0, x1, y1
    included: tuple[np.ndarray, ...] = ()  # clicks and scribbles on them, each (points, 2)
    excluded: tuple[np.ndarray, ...] = ()  # ... and on what is not theirs
    # These two are for `Networks.segment`, and `moved` leaves them out.
    mask: np.ndarray | None = None  # the probability so far that each pixel is theirs
    others: tuple["Prompt", ...] = ()

    def moved(self, linear: np.ndarray, shift: np.ndarray) -> "Prompt":
        """The prompt for a photo in which each place p has gone to linear @ p + shift."""

        def move(points: np.ndarray) -> np.ndarray:
            return np.concatenate([points[..., :2] @ linear.T + shift, points[..., 2:]], -1)

        head, skeleton, box = self.head, self.skeleton, self.box
        zoom = np.sqrt(abs(np.linalg.det(linear)))
        return Prompt(
            head=None if head is None else move(head) * (1, 1, zoom),
            skeleton=None if skeleton is None else move(skeleton),
            box=None if box is None else np.sort(move(box.reshape(2, 2)), 0).ravel(),
            included=tuple(map(move, self.included)),
            excluded=tuple(map(move, self.excluded)),
        )


def no_skeleton() -> np.ndarray:
    return np.zeros((2, len(LIMB_JOINTS), 3))


def as_joints(skeleton: np.ndarray) -> Joints:
    return tuple(tuple(map(tuple, side)) for side in skeleton.tolist())


def draw_prompts(
    own: Prompt, others: list[Prompt], shape: Shape, mask_so_far: np.ndarray | None = None
) -> np.ndarray:
    """The prompt maps for a crop of this shape. What others include, this person excludes."""
    grid = shape[0] // PROMPT_STRIDE, shape[1] // PROMPT_STRIDE
    maps = np.zeros((PROMPT_CHANNELS, *grid), np.float32)
    down, across = ((np.arange(length, dtype=np.float32) + 0.5) * PROMPT_STRIDE for length in grid)
    for plane, prompt in [(OWN_HEAD, own), *((OTHER_HEADS, other) for other in others)]:
        if prompt.head is not None:
            x, y, radius = prompt.head
            squares = (down[:, None] - y) ** 2 + (across - x) ** 2
            np.maximum(maps[plane], np.exp(-squares / max(radius, 4) ** 2), out=maps[plane])
    if own.head is not None:
        x, y, radius = own.head
        maps[RIGHT_OF_HEAD] = np.tanh((across - x) / (5 * radius))
        maps[BELOW_HEAD] = np.tanh((down[:, None] - y) / (8 * radius))
    if own.skeleton is not None:
        _draw_skeleton(own.skeleton, maps[OWN_TORSO], maps[OWN_ARMS], maps[OWN_LEGS])
    for other in others:
        if other.skeleton is not None:
            _draw_skeleton(other.skeleton, maps[OTHER_BODIES], maps[OTHER_ARMS], maps[OTHER_BODIES])
    _draw_lines(maps[INCLUDED], own.included)
    _draw_lines(maps[EXCLUDED], own.excluded + sum((other.included for other in others), ()))
    if own.box is not None:
        x0, y0, x1, y1 = own.box
        inside = ((down >= y0) & (down <= y1))[:, None] & (across >= x0) & (across <= x1)
        maps[OWN_BOX] = np.where(inside, 0.5, -1)
    if mask_so_far is not None:
        mask = mask_so_far.astype(np.float32)
        maps[MASK_SO_FAR] = cv2.resize(mask, grid[::-1], interpolation=cv2.INTER_AREA)
    return maps


def draw_boxes(own: Prompt, others: list[Prompt], shape: Shape) -> np.ndarray:
    """Further maps, which only the layers on DINOv2 read: where each place lies in the boxes."""
    grid = shape[0] // PROMPT_STRIDE, shape[1] // PROMPT_STRIDE
    maps = np.zeros((BOX_CHANNELS, *grid), np.float32)
    own_across, own_down, own_depth, others_middle, others_count = maps
    down, across = ((np.arange(length, dtype=np.float32) + 0.5) * PROMPT_STRIDE for length in grid)
    for prompt in (own, *others):
        if prompt.box is None:
            continue
        x0, y0, x1, y1 = np.clip(prompt.box, 0, shape[::-1] * 2).tolist()
        x, y = (2 * across - x0 - x1) / (x1 - x0 + 1), (2 * down - y0 - y1)[:, None] / (y1 - y0 + 1)
        depth = np.minimum((1 - abs(x)) * (x1 - x0 + 1), (1 - abs(y)) * (y1 - y0 + 1)) / 2
        if prompt is own:
            own_across[:], own_down[:], own_depth[:] = np.tanh(x), np.tanh(y), np.tanh(depth / 10)
        else:
            np.maximum(others_middle, np.where(depth > 0, 1 - abs(x), 0), out=others_middle)
            others_count += np.clip(0.25 + depth / 16, 0, 0.5)
    return maps.clip(max=1)


def _draw_skeleton(
    skeleton: np.ndarray, torso: np.ndarray, arms: np.ndarray, legs: np.ndarray
) -> None:
    outline = skeleton[[0, 1, 1, 0, 0], [SHOULDER, SHOULDER, HIP, HIP, SHOULDER]]
    for plane, chains in (
        (torso, [outline]),
        (arms, skeleton[:, SHOULDER : HAND + 1]),
        (legs, skeleton[:, HIP:]),
    ):
        for state, strength in ((HIDDEN, HIDDEN_STRENGTH), (VISIBLE, 1.0)):
            lines = [line for chain in chains for line in _half_bones(chain, state)]
            _draw_lines(plane, tuple(lines), strength)


def _half_bones(chain: np.ndarray, state: int) -> list[np.ndarray]:
    """The joints in this state, and the halves of the bones that end in them."""
    lines = [joint[None, :2] for joint in chain if joint[2] == state]
    for first, second in pairwise(chain):
        if first[2] != MISSING and second[2] != MISSING:
            middle = (first[:2] + second[:2]) / 2
            lines += [np.stack([end[:2], middle]) for end in (first, second) if end[2] == state]
    return lines


def _draw_lines(plane: np.ndarray, lines: tuple[np.ndarray, ...], strength: float = 1.0) -> None:
    """A sharp line that says where, in a wide glow that the coarse layers can see."""
    if not lines:
        return
    blank = np.ones((2 * plane.shape[0], 2 * plane.shape[1]), np.uint8)
    for line in lines:
        places = np.clip(np.concatenate([line[:1], line]) * 2 / PROMPT_STRIDE - 0.5, -1e5, 1e5)
        fixed = np.round(places * 2**_SUBPIXEL_BITS).astype(np.int32)
        cv2.polylines(blank, [fixed], False, 0, shift=_SUBPIXEL_BITS)
    gap = np.minimum(cv2.distanceTransform(blank, cv2.DIST_L2, 3), 60)
    glow = 1.2 * np.exp(-((gap / 2) ** 2).clip(max=30)) + 0.6 * np.exp(-gap / 6)
    coarse = cv2.resize(glow, plane.shape[::-1], interpolation=cv2.INTER_AREA)
    np.maximum(plane, strength * coarse, out=plane)
