"""A labelling at another size, with smooth edges instead of steps."""

from dataclasses import replace
from itertools import product

import numpy as np

from detangle_core.labels.labelling import Labelling

TILE = 256
SPREAD = 0.6  # of the smoothing, in pixels of the small labelling


def enlarged(
    small: Labelling, shape: tuple[int, int], window: tuple[slice, slice] | None = None
) -> Labelling:
    """`small` at `shape`, or just a window of that. A window equals that part of the whole."""
    rows, columns = (
        range(*part.indices(length))
        for part, length in zip(window or (slice(None),) * 2, shape, strict=True)
    )
    if small.shape == shape:
        cut = slice(rows.start, rows.stop), slice(columns.start, columns.stop)
        return small.map_planes(lambda plane: plane[cut].copy())
    large = Labelling.empty((len(rows), len(columns)))
    if small.classes is not None:
        large = replace(large, classes=np.zeros_like(large.people), class_set=small.class_set)
    strips = _strips(rows, shape[0], small.shape[0]), _strips(columns, shape[1], small.shape[1])
    for (into_rows, from_rows, down), (into_columns, from_columns, across) in product(*strips):
        people, parts = small.people[from_rows, from_columns], small.parts[from_rows, from_columns]
        if people.any():
            owners = _strongest(people, np.unique(people), down, across)
            kinds = _strongest(parts, np.unique(parts[people > 0]), down, across)
            large.people[into_rows, into_columns] = owners
            large.parts[into_rows, into_columns] = kinds * (owners > 0)
        if small.classes is not None and large.classes is not None:
            classes, into = small.classes[from_rows, from_columns], (into_rows, into_columns)
            # People and the background vote apart, so that classes end where their person does.
            for own, grown in (
                (people > 0, large.people[into] > 0),
                (people == 0, large.people[into] == 0),
            ):
                if classes[own].any():
                    votes = np.where(own, classes, np.int32(-1))
                    found = _strongest(votes, np.unique(classes[own]), down, across)
                    np.copyto(large.classes[into], found, where=grown)
    return large


def _strips(wanted: range, length: int, small: int) -> list[tuple[slice, slice, np.ndarray]]:
    """For each strip of an axis: where it goes, where it comes from, and the weights between."""
    strips = []
    for start in range(wanted.start, wanted.stop, TILE):
        places = (np.arange(start, min(start + TILE, wanted.stop)) + 0.5) * small / length - 0.5
        source = np.arange(max(int(places[0]) - 2, 0), min(int(places[-1]) + 4, small))
        apart = np.abs(places[:, None] - source)
        # Whole numbers sum exactly, so ties fall the same way in any window.
        weights = np.round(1000 * np.exp(-0.5 * (apart / SPREAD) ** 2) * (apart < 2))
        into = slice(start - wanted.start, start - wanted.start + len(places))
        strips.append((into, slice(source[0], source[-1] + 1), weights.astype(np.float32)))
    return strips


def _strongest(
    labels: np.ndarray, values: np.ndarray, down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    result = np.full((len(down), len(across)), values[0])
    if len(values) > 1:
        best = np.zeros(result.shape, np.float32)
        for value in values:
            strength = down @ (labels == value).astype(np.float32) @ across.T
            result[strength > best] = value
            np.maximum(best, strength, out=best)
    return result
