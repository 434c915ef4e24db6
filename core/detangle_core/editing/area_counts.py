"""How many pixels each person and part has, counted again only where something changed."""

from collections import Counter

import numpy as np

from detangle_core.editing.history import runs
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, Part

IGNORED = 0, 0
"""The key under which ignored pixels are counted."""
_BAND = 64

Bands = dict[int, Counter[tuple[int, int]]]


class AreaCounts:
    """Counts by (person, part). Nothing is counted until it is asked for, so strokes stay quick."""

    def __init__(self, labelling: Labelling, bands: Bands | None = None) -> None:
        """`bands` are the counts that another instance made of the same labels."""
        self._labelling = labelling
        self._bands: Bands = dict(bands or {})
        self._stale: set[int] = set()
        self._totals: Counter[tuple[int, int]] = Counter()
        for counts in self._bands.values():
            self._totals.update(counts)
        self._totals = +self._totals
        if bands is None:
            self.changed(Box.whole(labelling.shape))
            self.totals()

    def changed(self, box: Box) -> None:
        self._stale.update(range(box.top // _BAND * _BAND, box.bottom, _BAND))

    def totals(self) -> Counter[tuple[int, int]]:
        if self._stale:
            for top in self._stale:
                self._totals.subtract(self._bands.get(top, {}))
                self._bands[top] = self._count(slice(top, top + _BAND))
                self._totals.update(self._bands[top])
            self._stale.clear()
            self._totals = +self._totals
        return self._totals

    def bands(self) -> Bands:
        self.totals()
        return dict(self._bands)

    def _count(self, rows: slice) -> Counter[tuple[int, int]]:
        people, parts = self._labelling.people[rows], self._labelling.parts[rows]
        counts = Counter({IGNORED: int(np.count_nonzero(self._labelling.ignore[rows]))})
        if people.any():
            keys, lengths = runs(people * np.uint32(len(Part)) + parts)
            sums = np.bincount(keys, lengths)
            for key in (np.flatnonzero(sums[1:]) + 1).tolist():
                counts[divmod(key, len(Part))] = int(sums[key])
        return counts
