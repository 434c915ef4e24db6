"""The photos of a folder as a list of work: their status, and which of them come next."""

import os
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from enum import IntEnum
from pathlib import Path

from detangle_core.labels.record import Status
from detangle_core.storage.label_file import Summary
from detangle_core.storage.photo_changes import PhotoChanges
from detangle_core.storage.store import LABELS_FOLDER

UNREVIEWED = (Status.UNLABELLED, Status.IN_PROGRESS, Status.SENT_BACK)
_NO_LABELS = Summary()


class Scope(IntEnum):
    """Which photos an export is asked for."""

    CURRENT = 0
    LISTED = 1
    DONE = 2
    APPROVED = 3


class Worklist:
    """`shown` holds the photos that pass `condition` and `search`, in the chosen order.

    Call `refresh` after changing either of those, `scores`, `by_score` or a summary.
    `summaries` are by photo, and `changes` says which photos' label files have another name.
    """

    def __init__(self, root: Path = Path(), photos: list[Path] | None = None) -> None:
        self.photos = photos or []
        self.summaries: dict[Path, Summary] = {}
        self.changes: PhotoChanges[Path] = PhotoChanges()
        self.scores: Mapping[Path, float] = {}
        self.condition: Callable[[Path], bool] | None = None
        self.search = ""
        self.by_score = False
        self.shown: list[Path] = []
        self._rows: dict[Path, int] = {}
        self._order = self.photos
        start = len(root.parts)
        self._names = {photo: "/".join(photo.parts[start:]) for photo in self.photos}
        self.refresh()

    def __contains__(self, photo: object) -> bool:
        return photo in self._names

    @property
    def is_under_review(self) -> bool:
        """Whether any photo has a verdict or an open comment."""
        verdicts = {status for status in Status if status.is_verdict}
        return any(
            each.status in verdicts or each.open_comments for each in self.summaries.values()
        )

    def name(self, photo: Path) -> str:
        return self._names[photo]

    def by_name(self) -> dict[str, Path]:
        return {name: photo for photo, name in self._names.items()}

    def summary(self, photo: Path) -> Summary:
        return self.summaries.get(photo, _NO_LABELS)

    def status(self, photo: Path) -> Status:
        """The status to show and count. A photo that has changed is flagged, as in the overview."""
        replaced = self.changes.replaced
        return Status.FLAGGED if replaced and photo in replaced else self.summary(photo).status

    def row(self, photo: Path | None) -> int | None:
        return None if photo is None else self._rows.get(photo)

    def counts(self) -> Counter[Status]:
        counts = Counter(self.status(photo) for photo in self.summaries if photo in self)
        counts[Status.UNLABELLED] += len(self.photos) - counts.total()
        return counts

    def refresh(self) -> bool:
        """Filter and sort again. Returns whether `shown` changed."""
        self._order = self.photos
        if self.by_score:
            self._order = sorted(self.photos, key=lambda p: self.scores.get(p, float("inf")))
        shown = list(filter(self.condition, self._order)) if self.condition else self._order
        if words := self.search.casefold().split():
            shown = [photo for photo in shown if self._mentions(photo, words)]
        if shown == self.shown:
            return False
        self.shown = shown
        self._rows = {photo: row for row, photo in enumerate(shown)}
        return True

    def after(self, photo: Path | None, step: int = 1) -> Iterator[Path]:
        """The shown photos after one (before it, for a step of -1), which need not be shown."""
        row = self.row(photo)
        if row is not None:
            end = len(self.shown) if step > 0 else -1
            return (self.shown[each] for each in range(row + step, end, step))
        order = self._order[::step]
        start = order.index(photo) + 1 if photo is not None and photo in self else 0
        return (each for each in order[start:] if each in self._rows)

    def next_unreviewed(self, photo: Path | None) -> Path | None:
        """The next shown photo that is neither done nor flagged."""
        return self.next_where(photo, lambda summary: summary.status in UNREVIEWED)

    def next_where(self, photo: Path | None, wanted: Callable[[Summary], bool]) -> Path | None:
        """The next other shown photo that is `wanted`, going round the end."""
        for each in (*self.after(photo), *self.shown):
            if each != photo and wanted(self.summary(each)):
                return each
        return None

    def in_scope(self, scope: Scope, current: Path | None) -> list[Path]:
        if scope in (Scope.DONE, Scope.APPROVED):
            status = Status[scope.name]
            return [photo for photo in self.photos if self.summary(photo).status.counts_as(status)]
        if scope is Scope.LISTED:
            return list(self.shown)
        return [current] if current else []

    def usual_scope(self, current: Path | None) -> Scope:
        """The photos that are done, or else the current one, or else the listed ones."""
        scopes = (scope for scope in (Scope.DONE, Scope.CURRENT) if self.in_scope(scope, current))
        return next(scopes, Scope.LISTED)

    def with_labels(self, photos: list[Path]) -> list[Path]:
        """The photos among these that an export of the ground truth covers."""
        return [photo for photo in photos if self.summary(photo).status is not Status.UNLABELLED]

    def _mentions(self, photo: Path, words: list[str]) -> bool:
        text = f"{self._names[photo]} {self.summary(photo).notes}".casefold()
        return all(word in text for word in words)


def root_of(photo: Path, known: Container[Path] = ()) -> Path:
    """The folder whose labels a lone photo shares: the nearest that is `known` to be a root, or
    that has labels for the photo's own folder."""
    for folder in photo.parents:
        labels = folder / LABELS_FOLDER / photo.parent.relative_to(folder)
        if folder in known or os.path.isdir(labels):  # noqa: PTH112 - never raises
            return folder
    return photo.parent
