"""Keeps the open folder's figures up to date, in the background, while they are in view."""

from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from detangle_core.datasets.overview.census import (
    FEW_FILES,
    Census,
    cache_path,
    file_keys,
    label_names,
    load_census,
    save_census,
)
from detangle_core.datasets.overview.figures import Figures, SetTable, figures_of
from detangle_core.progress import Progress
from detangle_core.storage.store import LabelStore
from detangle_core.storage.worklist import Worklist
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue, LatestTask

_ROUND_SECONDS = 2.0  # between updates of the figures
_MOST_UNSAVED = 2_000


class Survey(QObject):
    """The `table` and `figures` of the folder's `photos`, whose labels are kept under `names`.

    Measuring is `paused` after the user has cancelled it.
    """

    changed = Signal()

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._folder = services, services.session.folder
        self._counting = LatestQueue(services.tasks)
        self._soon = QTimer(self, singleShot=True, interval=0)  # changes often come in bursts
        self._soon.timeout.connect(self._count)
        self._round = LatestTask(services.tasks)
        self._in_round = False  # until its thread ends, since rounds must not overlap
        self._on = self._dropped = False
        self._forget()
        services.session.folder_opened.connect(self._enter_folder)
        for signal in (services.drafts.changed, services.session.classes.changed):
            signal.connect(self._soon.start)
        for signal in (self._folder.summaries_changed, self._folder.files_changed):
            signal.connect(self.look_again)

    def start(self) -> None:
        self._on, self.paused = True, False
        self.look_again()

    def stop(self) -> None:
        self._on = False
        self._drop_round()

    def look_again(self) -> None:
        self._stale = True
        self._soon.start()
        self._next_round()

    def _forget(self) -> None:
        self._drop_round()
        self._counting.forget()
        self.photos: list[Path] = []
        self.names: list[str] = []
        self.table = SetTable([], Census())
        self.figures: Figures = figures_of(self.table)
        self.paused, self.statuses_known = False, True
        self._census: Census | None = None
        self._stale, self._unsaved = True, 0

    def _enter_folder(self) -> None:
        self._forget()
        self.changed.emit()
        self.look_again()

    def _drop_round(self) -> None:
        self._dropped = self._in_round  # by us, and not by the user
        self._round.cancel()

    def _count(self) -> None:
        if not self._on or (store := self._services.session.store) is None:
            return
        worklist, class_set = self._folder.worklist, self._services.session.classes.set
        census, statuses_known = self._census, not self._folder.reading
        photos, drafts = worklist.photos, self._services.drafts.known
        replaced = worklist.changes.replaced

        def count() -> tuple[list[str], SetTable, Figures]:
            table = SetTable(
                list(map(worklist.summary, photos)),
                census or Census(np.zeros(len(photos), np.uint64)),
                class_set,
                [each and each.sureness for each in map(drafts.get, photos)] if drafts else None,
                [place for place, photo in enumerate(photos) if replaced and photo in replaced],
            )
            return _label_names(worklist, store), table, figures_of(table)

        def show(counted: tuple[list[str], SetTable, Figures]) -> None:
            self.photos, (self.names, self.table, self.figures) = photos, counted
            self.statuses_known = statuses_known
            self.changed.emit()

        self._counting.run(count, show)

    def _next_round(self) -> None:
        """A round either looks which files have changed, or measures some of those."""
        store, census, worklist = self._services.session.store, self._census, self._folder.worklist
        if not self._on or self._in_round or store is None:
            return
        waiting = len(census.waiting) if census and not self.paused else 0
        if not (self._stale or waiting):
            return
        cache = cache_path(self._services.data_folder, store)

        def work(progress: Progress) -> Census:
            progress("", 0)
            names, now = _label_names(worklist, store), census or load_census(cache)
            if self._stale:
                self._stale = False
                self._folder.save_all()
                now = now.for_files(file_keys(store, names))
            if waiting or len(now.waiting) < FEW_FILES:
                before, now = now, now.continued(store, names, progress, _ROUND_SECONDS)
                self._unsaved += len(now.measured) - len(before.measured)
            if self._unsaved >= (_MOST_UNSAVED if len(now.waiting) else FEW_FILES):
                save_census(now, cache)
                self._unsaved = 0
            return now

        def ended() -> None:
            self._in_round = False
            if self._dropped or self._round.cancelled:
                self.paused, self._stale = not self._dropped, True
                self._dropped = False
                self._next_round()
                self.changed.emit()

        title, patience = ("Measuring labels", 2) if waiting >= FEW_FILES else ("", 1)
        self._in_round = True
        self._round.run(work, self._measured, title=title, on_end=ended, grace=2, patience=patience)

    def _measured(self, census: Census) -> None:
        self._census = census
        self._count()
        self._next_round()


def _label_names(worklist: Worklist, store: LabelStore) -> list[str]:
    return label_names(store, map(worklist.name, worklist.photos), worklist.changes)
