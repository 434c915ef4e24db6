"""All that is known of a set, as columns with a row for each photo or for each person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detangle_core.datasets.overview.census import Census
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.storage.label_file import Summary


class Areas(NamedTuple):
    """Where a part or a class occurs. `people` has rows of the table, and -1 for nobody."""

    photos: np.ndarray
    people: np.ndarray
    pixels: np.ndarray


class SetTable:
    """Photos are known by their place in `summaries`, and people by their row in `people`.

    `owners` has the photo of each person. An unknown value is NaN.
    """

    def __init__(
        self,
        summaries: Sequence[Summary],
        census: Census,
        class_set: ClassSet = NO_CLASSES,
        sureness: Sequence[float | None] | None = None,
    ) -> None:
        self.size, self.census = len(summaries), census
        places = {status: place for place, status in enumerate(Status)}
        self.status = np.array([places[each.status] for each in summaries], np.uint8)
        self.done = self.has_status(*(status for status in Status if status.is_done))
        self.authors = sorted({each.author for each in summaries} - {""}, key=str.casefold)
        authors = {name: place for place, name in enumerate(self.authors)}
        self.author = _column([authors.get(each.author) for each in summaries])
        self.comments = _column([each.open_comments for each in summaries])
        self.corrected = _column([each.changed for each in summaries])
        self.doubt = 1 - _column(sureness or [None] * self.size)

        owners = census.photos_of(census.people["file"])
        order = np.lexsort((census.people["person"], owners))
        self.people, self.owners = census.people[order], owners[order]
        self.crowd = np.bincount(self.owners, minlength=self.size).astype(np.float32)
        unlabelled = self.has_status(Status.UNLABELLED) & (self.crowd == 0)
        self.crowd[unlabelled | ~np.isin(census.files, census.measured)] = np.nan
        self.parts = {part: self._part(part) for part in Part if part}
        painted = [LabelClass(name, id=id) for id, name in census.painted]
        in_use = tuple(painted[place] for place in np.unique(census.classes["class"]))
        self.class_set = class_set.including(ClassSet(in_use))
        self.classes = self._classes(painted)

    def has_status(self, *statuses: Status) -> np.ndarray:
        return np.isin(self.status, [list(Status).index(status) for status in statuses])

    def _part(self, part: Part) -> Areas:
        rows = np.flatnonzero(self.people["pixels"][:, part])
        return Areas(self.owners[rows], rows, self.people["pixels"][rows, part])

    def _classes(self, painted: list[LabelClass]) -> dict[str, Areas]:
        """By their present names, with the folder's merges and deletions applied."""
        rows, class_set = self.census.classes, self.class_set
        numbers = np.array([class_set.number_of(each) or 0 for each in painted])[rows["class"]]
        photos = self.census.photos_of(rows["file"])
        people = np.searchsorted(
            self.owners << 16 | self.people["person"], photos << 16 | rows["person"]
        )
        people[rows["person"] == 0] = -1
        return {
            name: Areas(*(column[numbers == number] for column in (photos, people, rows["pixels"])))
            for number, name in enumerate(class_set.names, 1)
        }


def _column(values: Sequence[float | None]) -> np.ndarray:
    return np.array(values, float)
