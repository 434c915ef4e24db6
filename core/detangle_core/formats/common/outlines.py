"""Polygons that give a mask back exactly, holes included."""

from collections import defaultdict

import numpy as np

from detangle_core.labels.box import Area

Pixel = tuple[int, int]
_NEAR_POINTS = 200


def outlines(area: Area) -> list[np.ndarray]:
    """For each piece of a mask, the (x, y) of the pixels at the corners of its edge.

    A polygon has no holes, so the outline runs to each hole and back, along a row of the mask.
    """
    import cv2

    mask = np.pad(area.mask, 1)
    contours, links = cv2.findContours(mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    pieces: list[list[Pixel]] = []
    holes: dict[Pixel, list[list[Pixel]]] = defaultdict(list)
    for contour, (*_, parent) in zip(contours, links[0] if contours else (), strict=True):
        ring = [(x, y) for x, y in contour[:, 0].tolist()]
        if parent < 0:
            pieces.append(ring)
            continue
        start = ring.index(min(ring))
        x, y = ring[start]
        edge = int(np.flatnonzero(~mask[y, :x])[-1]) + 1, y
        holes[edge].append([*ring[start:], *ring[: start + 1], edge])
    corner = area.box.left - 1, area.box.top - 1
    return [_corners(np.array(_with_holes(piece, holes))) + corner for piece in pieces]


def joined(rings: list[np.ndarray]) -> np.ndarray:
    """One polygon for several, which runs to each further one and back along the same line."""
    whole, *rest = sorted(rings, key=len, reverse=True)
    for ring in rest:
        steps = [max(len(points) // _NEAR_POINTS, 1) for points in (whole, ring)]
        distances = np.linalg.norm(whole[:: steps[0], None] - ring[:: steps[1]], axis=2)
        leave, enter = np.multiply(np.unravel_index(distances.argmin(), distances.shape), steps)
        whole = np.concatenate([whole[: leave + 1], ring[enter:], ring[: enter + 1], whole[leave:]])
    return whole


def _with_holes(piece: list[Pixel], holes: dict[Pixel, list[list[Pixel]]]) -> list[Pixel]:
    path, waiting = [], piece[::-1]
    while waiting:
        path.append(pixel := waiting.pop())
        for detour in holes.pop(pixel, ()):
            waiting += detour[::-1]
    return path


def _corners(path: np.ndarray) -> np.ndarray:
    """Without the points on straight stretches, but with at least the three of a polygon."""
    onward = np.sign(np.roll(path, -1, axis=0) - path)
    turns = (onward != np.roll(onward, 1, axis=0)).any(axis=1)
    kept = path[turns] if turns.any() else path[:1]
    return np.pad(kept, ((0, max(3 - len(kept), 0)), (0, 0)), mode="edge")
