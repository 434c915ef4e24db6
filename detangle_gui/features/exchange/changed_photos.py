"""Telling the user of photos that were renamed or replaced since they were labelled."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from detangle_core.datasets.overview.statuses import change_files, confirm_labels
from detangle_core.errors import DetangleError
from detangle_core.progress import Progress
from detangle_core.storage.photo_changes import PhotoChanges
from detangle_core.storage.store import LabelStore
from detangle_core.words import counted
from detangle_gui.features.forms.dialogs import show_lines, warn_of
from detangle_gui.features.services import Services

_REVIEW = (
    "These photos are not the files that were labelled, so exports leave them out. Open each to "
    "check its labels: changing the labels confirms them, while a status or a comment does not. "
    "If only their metadata or compression has changed, confirm them all here."
)


class ChangedPhotos(QObject):
    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session = services, services.session
        self._folder = services.session.folder
        self._waiting: Callable[[], object] | None = None
        self._told: PhotoChanges[Path] = PhotoChanges()
        self._warned: list[Path] = []
        self._session.labels_changed.connect(self._edited)
        self._session.folder_opened.connect(self._tell)
        self._folder.photos_checked.connect(self._checked)

    @property
    def replaced(self) -> set[Path]:
        return self._folder.worklist.changes.replaced

    def when_known(self, call: Callable[[], object]) -> None:
        """Call now, or as soon as the changes are known."""
        self._waiting = call
        if not self._folder.checking and self.replaced:  # an edit may have confirmed them since
            self._folder.check_photos()
        if not self._folder.checking:
            self._checked()

    def _checked(self) -> None:
        self._tell()
        call, self._waiting = self._waiting, None
        if call:
            call()

    def _tell(self) -> None:
        """Each message changes only with its facts, so one that was dismissed stays away."""
        messages, store = self._services.messages, self._session.store
        old, new = self._told, self._folder.worklist.changes
        if store is None:
            return
        self._told = new
        if not new.renamed:
            messages.dismiss("renamed photos")
        elif not old.renamed:
            photos = list(new.former_names)
            messages.info(
                f"Found the labels of {counted(len(photos), 'renamed photo')}.",
                action=("Rename their label files", partial(self._rename_files, store, photos)),
                key="renamed photos",
                stay=True,
            )
        if new.ambiguous != old.ambiguous:
            copies = [
                f"{store.relative(name)} may now be {' or '.join(p.name for p in photos[:2])}"
                for name, photos in new.ambiguous.items()
            ]
            warn_of(self._services, "copied photos", "Labels have lost their photo", copies)
        if new.replaced != old.replaced:
            self._warn(store, [photo for photo in self._session.photos if photo in new.replaced])

    def _edited(self) -> None:
        """Once a photo's labels are confirmed, the warning no longer applies to it."""
        document, store = self._session.document, self._session.store
        if store and document and document.photo in self.replaced:
            doubtful = bool(document.record.photo_hash or document.blocked)
            if doubtful != (document.photo in self._warned):
                others = [photo for photo in self._warned if photo != document.photo]
                self._warn(store, [*others, document.photo] if doubtful else others)

    def _warn(self, store: LabelStore, replaced: list[Path]) -> None:
        messages, worklist = self._services.messages, self._folder.worklist
        messages.dismiss("replaced photos")
        self._warned = replaced
        if replaced:
            names = [worklist.name(photo) for photo in replaced]
            which = f"{names[0]} has" if len(names) == 1 else f"{len(names):,} photos have"
            confirm = "The labels still fit", partial(self._confirm, store, replaced)
            review = partial(
                show_lines, self._services.parent, "Changed photos", names, _REVIEW, confirm
            )
            messages.warn(
                f"{which} changed since being labelled, and will be left out of exports.",
                action=("Review…", review),
                key="replaced photos",
            )

    def _confirm(self, store: LabelStore, photos: Sequence[Path]) -> None:
        outcomes: dict[Path, str] = {}
        closed = self._session.change_open_photo(photos, confirm_labels, outcomes)
        work = partial(change_files, store, closed, confirm_labels, self._session.user, outcomes)

        def done(_: object) -> None:
            refusals = list(filter(None, outcomes.values()))
            warn_of(self._services, "unconfirmed photos", "Not confirmed", refusals)

        self._services.tasks.run(work, done, title="Confirming labels")

    def _rename_files(self, store: LabelStore, photos: Sequence[Path]) -> None:
        def work(progress: Progress) -> list[str]:
            refusals = []
            for number, photo in enumerate(photos):
                progress(photo.name, number / len(photos))
                try:
                    store.change(photo, lambda record: record)
                except DetangleError as error:
                    refusals.append(str(error))
            return refusals

        done = partial(warn_of, self._services, "renamed photos", "Not renamed")
        self._services.tasks.run(work, done, title="Renaming label files")
