"""Head candidates: one for each person who may be in the photo."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from detangle_core.labels.labelling import Part
from detangle_core.maps import signature
from detangle_core.maps.part_maps import PartMaps
from detangle_core.maps.prompts import Joints
from detangle_core.maps.resampling import Shape, resize
from detangle_core.maps.settings import REFERENCE_HEAD_RADIUS, HeadSettings

LEAST_HIDDEN_BODY = 0.004  # of the photo
MOST_HIDDEN = 6
UNEXPLAINED = -2.5  # log odds; any higher, and the far ends of large people become strangers


@dataclass(frozen=True, kw_only=True)
class Head:
    person: int
    x: float
    y: float
    radius: float
    confidence: float
    hidden: bool = False
    pinned: bool = False
    joints: Joints = field(default=(), repr=False)
    # What this person's pixels say about their owner; see `signature`.
    signature: tuple[float, ...] | None = field(default=None, repr=False)

    @property
    def scale(self) -> float:
        """The person's size relative to the reference person."""
        return self.radius / REFERENCE_HEAD_RADIUS

    def identity(self) -> "Head":
        """The head without its number and what was inferred of it, to tell it by."""
        return replace(self, person=0, confidence=1.0, pinned=False, signature=None)

    def distances(self, shape: Shape) -> np.ndarray:
        """How far each pixel is from the head's centre."""
        rows, columns = (np.arange(length, dtype=np.float32) + 0.5 for length in shape)
        return np.sqrt((rows[:, None] - float(self.y)) ** 2 + (columns - float(self.x)) ** 2)

    def disc(self, shape: Shape) -> np.ndarray:
        return self.distances(shape) <= self.radius


def find_heads(maps: PartMaps, settings: HeadSettings) -> tuple[Head, ...]:
    """Peaks of the head map by non-maximum suppression, best first, then the hidden heads."""
    strength = _head_strength(maps, settings.weigh_by_part)
    radius = head_radius_map(maps)
    if settings.scale_in_pyramid and len(maps.scales) > 1:
        radius = REFERENCE_HEAD_RADIUS / np.clip(
            REFERENCE_HEAD_RADIUS / radius, min(maps.scales), max(maps.scales)
        )
    highest = cv2.dilate(strength, np.ones((settings.window,) * 2, np.uint8))
    # Equal neighbours are one peak.
    peaks = ((strength == highest) & (strength >= settings.threshold)).astype(np.uint8)
    places = cv2.connectedComponentsWithStats(peaks)[3][1:].round().astype(int)
    heads: list[Head] = []
    for x, y in sorted(places.tolist(), key=lambda place: -strength[place[1], place[0]]):
        if len(heads) == settings.most:
            break
        if all(np.hypot(x - h.x, y - h.y) >= settings.separation * h.radius for h in heads):
            size, confidence = float(radius[y, x]), float(strength[y, x])
            head = Head(
                person=len(heads) + 1, x=x + 0.5, y=y + 0.5, radius=size, confidence=confidence
            )
            heads.append(with_signature(head, maps))
    if settings.find_hidden and maps.signatures is not None:
        heads += _hidden_heads(maps, heads)[: settings.most - len(heads)]
    return tuple(heads)


def with_signature(head: Head, maps: PartMaps, body: np.ndarray | None = None) -> Head:
    """The head with the signature of `body`, or else of its own pixels or those pointing to it."""
    if maps.signatures is None:
        return head
    if body is not None:
        weights = maps.on_signature_grid(body)
    elif head.hidden:
        place = np.array([head.x, head.y])[:, None, None]
        misses = ((maps.signatures[signature.HEAD] - place) ** 2).sum(0) / head.radius**2
        weights = maps.on_signature_grid(maps.foreground) / (1 + misses) ** 2
    else:
        core = head.distances(maps.shape) <= max(0.7 * head.radius, 1.5)
        weights = maps.on_signature_grid(core * (maps.pooled[Part.HEAD] + 0.01))
    return replace(head, signature=tuple(_mean_signature(maps.signatures, weights).tolist()))


def _mean_signature(signatures: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flat = weights.ravel().astype(np.float32) + np.float32(1e-12)
    return signatures.reshape(signature.CHANNELS, -1) @ (flat / flat.sum())


def _head_strength(maps: PartMaps, weigh_by_part: bool) -> np.ndarray:
    if maps.head_centres is not None:
        centres = resize(maps.head_centres, maps.shape)
        return centres * maps.pooled[Part.HEAD] if weigh_by_part else centres
    if maps.points:
        return maps.pooled[Part.HEAD]  # as printed
    # A part map is flat across a head, so its middle is made to stand out a little.
    depth = _head_depth(maps)
    middle = cv2.GaussianBlur(depth / max(float(depth.max()), 1), (0, 0), 2)
    return cv2.GaussianBlur(maps.pooled[Part.HEAD], (0, 0), 2) * (0.8 + 0.2 * middle)


def _head_depth(maps: PartMaps) -> np.ndarray:
    is_head = np.pad(maps.pooled.argmax(0) == Part.HEAD, 1).astype(np.uint8)
    return cv2.distanceTransform(is_head, cv2.DIST_L2, 5)[1:-1, 1:-1]


def head_radius_map(maps: PartMaps) -> np.ndarray:
    if maps.head_radius is not None:
        return resize(maps.head_radius, maps.shape)
    if len(maps.scales) == 1:
        return np.maximum(_head_depth(maps), 2)
    responses = [resize(level[Part.HEAD], maps.shape) for level in maps.levels]
    return REFERENCE_HEAD_RADIUS / np.array(maps.scales)[np.argmax(responses, 0)]


def _hidden_heads(maps: PartMaps, visible: list[Head]) -> list[Head]:
    """A candidate for each cluster of foreground signatures that matches no head so far."""
    assert maps.signatures is not None
    foreground = maps.on_signature_grid(maps.foreground)
    inside = foreground > 0.5
    pixels, sure = maps.signatures[:, inside], foreground[inside]
    radii = maps.on_signature_grid(head_radius_map(maps))[inside]
    best = np.full(len(sure), -np.inf, np.float32)
    for head in visible:
        assert head.signature is not None
        best = np.maximum(
            best, signature.affinity(pixels, np.array(head.signature, np.float32)[:, None], np)
        )
    heads: list[Head] = []
    while len(heads) < MOST_HIDDEN:
        left = np.flatnonzero(best < UNEXPLAINED)
        if len(left) < LEAST_HIDDEN_BODY * foreground.size:
            break
        few = pixels[:, left[:: len(left) // 200 + 1]]
        likeness = signature.affinity(few[:, :, None], few[:, None], np)
        members = likeness[:, np.maximum(likeness - 1, 0).sum(0).argmax()] > 2
        centre = few[:, members].mean(1)
        affinity = signature.affinity(pixels, centre[:, None], np)
        body = (affinity > 0) & (best < UNEXPLAINED)
        best = np.maximum(best, affinity)
        if body.sum() < LEAST_HIDDEN_BODY * foreground.size:
            break
        x, y = np.clip(centre[signature.HEAD], 0.5, np.array(maps.shape[::-1]) - 0.5).tolist()
        heads.append(
            Head(
                person=len(visible) + len(heads) + 1,
                x=x,
                y=y,
                radius=float(np.median(radii[body])),
                confidence=float(np.mean(sure[body] * 2 - 1)) / 4,
                hidden=True,
                signature=tuple(centre.tolist()),
            )
        )
    return heads
