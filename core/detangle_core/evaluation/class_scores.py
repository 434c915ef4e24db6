"""Each of a user's own classes, scored by the overlap of its pixels, whoever owns them."""

from collections.abc import Iterable, Mapping

import numpy as np

from detangle_core.labels.labelling import Labelling

ClassCounts = Mapping[str, tuple[int, int, int]]
"""By name: the pixels that have the class in both, in the truth, and in the prediction."""


def count_classes(truth: Labelling, predicted: Labelling) -> ClassCounts:
    """Classes are matched by name. A true person's pixels of no class count for nothing."""
    if truth.classes is None or not truth.has_classes:
        return {}
    counted = ~truth.ignore & ((truth.classes > 0) | (truth.people == 0))
    classes = predicted.in_classes(truth.class_set, by_name=True).classes
    true = truth.classes[counted]
    found = np.zeros_like(true) if classes is None else classes[counted]
    names = truth.class_set.names
    counts = (
        np.bincount(each[each > 0], minlength=len(names) + 1)
        for each in (true[true == found], true, found)
    )
    return dict(
        zip(names, zip(*(each[1:].tolist() for each in counts), strict=False), strict=False)
    )


def class_ious(photos: Iterable[ClassCounts]) -> dict[str, float]:
    """In percent, pooled over the photos, for the classes that the truth has."""
    totals: dict[str, np.ndarray] = {}
    for photo in photos:
        for name, counts in photo.items():
            totals[name] = totals.get(name, 0) + np.array(counts)
    return {name: float(100 * b / (t + f - b)) for name, (b, t, f) in totals.items() if t}
