"""What the networks said about a photo, in 8 bits: enough to show, and small enough to keep."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit

from detangle_core.labels.resampling import resize_stack

if TYPE_CHECKING:
    from detangle_core.method.pipeline import Result

POOLED = "Pooled"


class Maps(NamedTuple):
    """`scale` is that of a level of the pyramid, and None for maps pooled over the levels."""

    title: str
    scale: float | None
    parts: np.ndarray  # (5, ., .) in `Part` order, over the whole photo
    points: np.ndarray | None = None  # (27, ., .): the classes of the paper's network


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkEvidence:
    """Probabilities run from 0 to 255. The first of `maps` are those that the pipeline used."""

    maps: tuple[Maps, ...]
    people: tuple[int, ...]  # every head candidate's number
    ownership: np.ndarray  # (people, height, width): that a pixel is theirs; 0 on the background
    foreground: np.ndarray  # (height, width), boolean


def evidence_of(result: "Result") -> NetworkEvidence:
    maps, foreground = result.maps, result.scene.foreground
    views = [Maps(POOLED, None, _bytes(maps.pooled))]
    if maps.before_looks is not None:
        views = [
            views[0]._replace(title="Second look"),
            Maps(POOLED, None, _bytes(maps.before_looks)),
        ]
    levels = [
        Maps(
            f"{scale:.0%}", float(scale), _bytes(level), None if points is None else _bytes(points)
        )
        for scale, level, points in zip_longest(maps.scales, maps.levels, maps.points)
    ]
    if maps.points:
        finest = max(level.shape[1:] for level in maps.points)
        greatest = np.max([resize_stack(level, finest) for level in maps.points], axis=0)
        views[-1] = views[-1]._replace(points=_bytes(greatest))
    return NetworkEvidence(
        maps=(*views, *sorted(levels, key=lambda level: -(level.scale or 0))),
        people=tuple(int(head.person) for head in result.heads),
        ownership=_bytes(expit(result.scene.owner_log_odds)) * foreground,
        foreground=foreground,
    )


def _bytes(probabilities: np.ndarray) -> np.ndarray:
    return (255 * probabilities.clip(0, 1)).round().astype(np.uint8)
