"""Head candidates: one for each person who may be in the photo."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.labels.labelling import Part
from detangle_core.labels.resampling import Shape, resize
from detangle_core.method.parameters import REFERENCE_HEAD_RADIUS, HeadSettings
from detangle_core.networks import signature
from detangle_core.networks.boxes import Corners, box_ious, expected_boxes, within_boxes
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Joints

LEAST_HIDDEN_BODY = 0.004  # of the photo
MOST_HIDDEN = 6
LEAST_BOX_FIT = 0.25  # the IoU of a box with the one that a head's pixels expect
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
    box: Corners | None = None  # around the whole person, from the detector
    box_score: float = 0.0
    joints: Joints = field(default=(), repr=False)
    # The mean signature of this person's pixels: see `networks/signature.py`.
    signature: tuple[float, ...] | None = field(default=None, repr=False)

    @property
    def scale(self) -> float:
        """The person's size relative to the reference person."""
        return self.radius / REFERENCE_HEAD_RADIUS

    def identity(self) -> "Head":
        """A key that stays the same when the head is renumbered, pinned or judged again."""
        return replace(self, person=0, confidence=1.0, pinned=False, signature=None)

    def distances(self, shape: Shape) -> np.ndarray:
        """How far each pixel is from the head's centre."""
        rows, columns = (np.arange(length, dtype=np.float32) + 0.5 for length in shape)
        return np.sqrt((rows[:, None] - float(self.y)) ** 2 + (columns - float(self.x)) ** 2)

    def disc(self, shape: Shape) -> np.ndarray:
        return self.distances(shape) <= self.radius


def find_heads(maps: PartMaps, settings: HeadSettings) -> tuple[Head, ...]:
    """Peaks of the head map by non-maximum suppression, best first, then the hidden heads.

    Each takes the detector's box that fits it, and a box that is left over gets a hidden head.
    """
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
    if maps.boxes is not None and settings.least_box_score < 1:
        heads = _with_boxes(heads, maps.boxes[maps.boxes[:, 4] > settings.least_box_score], maps)
    elif settings.find_hidden and maps.signatures is not None:
        heads += _hidden_heads(maps, heads)
    return tuple(heads[: settings.most])


def _with_boxes(heads: list[Head], boxes: np.ndarray, maps: PartMaps) -> list[Head]:
    fit = np.reshape([_fit_of_boxes(head, boxes) for head in heads], (len(heads), len(boxes)))
    worth = fit * boxes[:, 4] * np.sqrt([[head.confidence] for head in heads]).reshape(-1, 1)
    pairs = zip(*linear_sum_assignment(-worth * (fit > LEAST_BOX_FIT)), strict=True)
    head_of = {box: heads[row] for row, box in pairs if fit[row, box] > LEAST_BOX_FIT}
    candidates = [head for head in heads if head not in head_of.values()]
    for index, (*corners, score) in enumerate(boxes.tolist()):
        head = head_of.get(index) or _head_in_box(boxes[index], maps)
        candidates.append(replace(head, box=tuple(corners), box_score=score))
    candidates.sort(key=lambda head: -head.confidence - head.box_score)
    return [replace(head, person=person) for person, head in enumerate(candidates, 1)]


def _fit_of_boxes(head: Head, boxes: np.ndarray) -> np.ndarray:
    if head.signature is None:  # it has only its place to go by: at the top, in the middle
        across = np.abs(boxes[:, [0, 2]].mean(1) - head.x) / 2
        fit = 1 / (1 + np.hypot(across, boxes[:, 1] + head.radius - head.y) / head.radius)
    else:
        fit = box_ious(expected_boxes(np.array(head.signature)), boxes)
    return fit * within_boxes(boxes, np.array([head.x, head.y]))


def _head_in_box(box: np.ndarray, maps: PartMaps) -> Head:
    """A hidden head, where those of the box's pixels that expect such a box say that it is."""
    x0, y0, x1, y1, score = box.tolist()
    radius = max(0.13 * ((x1 - x0) * (y1 - y0)) ** 0.5, 2)
    x, y = (x0 + x1) / 2, y0 + radius
    head = Head(person=0, x=x, y=y, radius=radius, confidence=score / 2, hidden=True)
    if maps.signatures is None:
        return head
    inside = np.zeros(maps.shape, np.float32)
    inside[max(int(y0), 0) : int(y1) + 1, max(int(x0), 0) : int(x1) + 1] = 1
    weights = maps.on_signature_grid(inside * maps.foreground)
    some = weights > 0
    weights[some] *= box_ious(expected_boxes(maps.signatures[:, some]), box) ** 4 + 1e-4
    mean = _mean_signature(maps.signatures, weights)
    x, y = np.clip(mean[signature.HEAD], box[:2], box[2:4]).tolist()
    return replace(head, x=x, y=y, signature=tuple(mean.tolist()))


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
                confidence=float(np.mean(sure[body] * 2 - 1)) / 2,
                hidden=True,
                signature=tuple(centre.tolist()),
            )
        )
    return heads
