"""Turning a click or a scribble into a pin. Places are in pixels of the full photo."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from detangle_core.assembly.pins import Patch, Pins, RegionPin
from detangle_core.editing.snapping import snapped
from detangle_core.labels.labelling import Part
from detangle_core.result import Result


def scribble(
    result: Result,
    pins: Pins,
    points: Sequence[tuple[float, float]],
    person: int,
    give: bool = True,
    part: Part | None = None,
) -> Pins:
    """`pins`, and one more that gives a person the area along a line of (x, y) points, or denies
    it to them. A click is a line of one point."""
    stroke = np.zeros(result.labelling.shape, np.uint8)
    path = _in_working_pixels(result, points)
    cv2.polylines(stroke, [np.concatenate([path[:1], path])], False, 1, 2)
    # The places of earlier pins that say otherwise stay as they are.
    opposed = [
        (pin.x, pin.y)
        for pin in pins.regions
        if (pin.give != give if pin.person == person else pin.give and give)
    ]
    kept = np.zeros_like(stroke)
    for x, y in _in_working_pixels(result, opposed).tolist():
        cv2.circle(kept, (x, y), 3, 1, -1)
    area = snapped(result, stroke > 0, kept > 0, person, give)
    x, y = points[len(points) // 2]
    pin = RegionPin(float(x), float(y), int(person), give, part if give else None, Patch.of(area))
    return replace(pins, regions=(*pins.regions, pin))


def _in_working_pixels(result: Result, points: Sequence[tuple[float, float]]) -> np.ndarray:
    size = np.array(result.labelling.shape[::-1])
    places = np.reshape(points, (-1, 2)) * size / result.shape[::-1]
    return np.clip(places, 0, size - 1).astype(np.int32)
