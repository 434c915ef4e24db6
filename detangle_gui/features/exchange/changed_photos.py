"""Noticing, for the whole folder, the photos renamed or replaced since they were labelled."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from detangle_core.datasets.report import Report
from detangle_core.progress import Progress
from detangle_core.storage.photo_changes import PhotoChanges, accept_change, changes_in
from detangle_core.storage.store import LabelStore
from detangle_core.words import counted
from detangle_gui.features.forms.dialogs import show_lines, warn_of
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import Task

_REVIEW = (
    "These photos are not the files that were labelled, so exports leave them out. Open each to "
    "check its labels: any edit confirms them. If only their metadata or compression has changed, "
    "confirm them all here."
)


class ChangedPhotos(QObject):
    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session = services, services.session
        self.replaced: set[Path] = set()
        self._task: Task | None = None
        self._waiting: Callable[[], object] | None = None
        self._warned: list[Path] = []
        self._session.labels_changed.connect(self._edited)
        self._session.folder_opened.connect(lambda: self.look(quick=True))

    def look(self, *, quick: bool) -> None:
        if self._task:
            self._task.cancel()
        if (store := self._session.store) is None:
            return
        photos = self._session.photos

        def ended() -> None:
            if self._task is task:
                self._task = None
                self._services.tasks.post(self._release)  # once the findings are in the list

        self._task = task = self._services.tasks.run(
            lambda progress: changes_in(store, photos, progress, quick=quick),
            partial(self._found, store),
            title="Checking for changed photos",
            on_end=ended,
            patience=2 if quick else 0,
        )

    def when_known(self, call: Callable[[], object]) -> None:
        """Call now, or as soon as the changes are known."""
        self._waiting = call
        if self._task is None and self.replaced:  # an edit may have confirmed them since
            self.look(quick=False)
        if self._task is None:
            self._release()

    def _release(self) -> None:
        call, self._waiting = self._waiting, None
        if call:
            call()

    def _found(self, store: LabelStore, changes: PhotoChanges[Path]) -> None:
        messages, worklist = self._services.messages, self._session.folder.worklist
        carried_over = worklist.former_names.keys() - changes.former_names.keys()
        worklist.former_names = changes.former_names
        self.replaced = changes.replaced
        self._session.refresh_status(carried_over)
        messages.dismiss("renamed photos")
        if changes.renamed:
            count = counted(len(changes.renamed), "renamed photo")
            messages.info(f"Found the labels of {count}.", key="renamed photos")
        copies = [
            f"{store.relative(name)} may now be {' or '.join(p.name for p in photos[:2])}"
            for name, photos in changes.ambiguous.items()
        ]
        warn_of(self._services, "copied photos", "Labels have lost their photo", copies)
        self._warn(store, [photo for photo in worklist.photos if photo in changes.replaced])

    def _edited(self) -> None:
        """An edit confirms a photo's labels, so the warning no longer applies to it."""
        document, store = self._session.document, self._session.store
        if store and document and document.dirty and document.photo in self._warned:
            self._warn(store, [photo for photo in self._warned if photo != document.photo])

    def _warn(self, store: LabelStore, replaced: list[Path]) -> None:
        messages, worklist = self._services.messages, self._session.folder.worklist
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
        def work(progress: Progress) -> Report:
            report = Report()
            for number, photo in enumerate(photos):
                progress(photo.name, number / len(photos))
                with report.noting_errors():
                    accept_change(store, photo)
            return report

        def done(report: Report) -> None:
            warn_of(self._services, "unconfirmed photos", "Not confirmed", report.errors)

        self._services.tasks.run(work, done, title="Confirming labels")
