"""Giving many photos one status, and taking that back."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from detangle_core.editing.document import Document
from detangle_core.editing.review import can_be_reviewed, set_status
from detangle_core.errors import DetangleError
from detangle_core.labels.record import Record, Status
from detangle_core.photos import photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_folder import changed_words
from detangle_core.storage.store import LabelStore, hash_file

Step = Callable[[Document], None]


class StatusChange:
    """A new status for many photos, given by the same rules as marking each by hand."""

    def __init__(self, status: Status) -> None:
        self.status = status
        self.changed: dict[Path, tuple[dict[str, Any], dict[str, Any]]] = {}
        """What each photo had before, and after."""

    def make(self, document: Document) -> None:
        before, status = _marks(document.record), self.status
        if status is Status.IN_PROGRESS and document.blank:
            status = Status.UNLABELLED
        if status is document.record.status:
            return
        if status is Status.DONE and document.blank:
            raise DetangleError(f"{document.photo.name} has no labels yet.")
        if status.is_verdict and not can_be_reviewed(document.record.status):
            raise DetangleError(f"{document.photo.name} is not done yet.")
        if status.is_done and _has_changed(document):
            raise DetangleError(f"{changed_words(document.photo.name)}.")
        set_status(status).make(document)
        self.changed[document.photo] = before, _marks(document.record)

    def take_back(self, document: Document) -> None:
        before, after = self.changed[document.photo]
        if _marks(document.record) == after:
            document.update(f"Mark {before['status'].words.lower()}", **before)
        elif _marks(document.record) != before:
            raise DetangleError(f"{document.photo.name} has been changed since.")


def confirm_labels(document: Document) -> None:
    """Record that the labels fit their photo as it is now."""
    if document.shape != photo_size(document.photo):
        raise DetangleError(f"{document.photo.name} has another size than its labels now.")
    document.update("Confirm labels", photo_hash="")


def change_files(
    store: LabelStore,
    photos: Sequence[Path],
    step: Step,
    user: str,
    outcomes: dict[Path, str],
    progress: Progress = no_progress,
) -> None:
    """Apply a step to photos that are not open, each under its lock.

    As the work goes on, `outcomes` gains "" for each photo that changed, and the cause for each
    that was refused.
    """
    for number, photo in enumerate(photos):
        progress(f"{number + 1:,} of {len(photos):,}", number / len(photos))

        def change(record: Record | None, photo: Path = photo) -> Record | None:
            document = Document(record or Record.empty(photo_size(photo)), photo)
            document.user = lambda: user
            step(document)
            if not document.dirty:
                return None
            outcomes[photo] = ""
            return document.record

        try:
            store.change(photo, change)
        except DetangleError as error:
            outcomes[photo] = str(error)


def _has_changed(document: Document) -> bool:
    kept = document.record.photo_hash
    return bool(kept) and hash_file(document.photo) not in (kept, "")


def _marks(record: Record) -> dict[str, Any]:
    """The fields that marking changes. A label file keeps the reviewer only beside a verdict."""
    reviewer = record.reviewer if record.status.is_verdict else ""
    signature = {"author": record.author, "edited": record.edited}
    return {"status": record.status, "reviewer": reviewer, **signature}
