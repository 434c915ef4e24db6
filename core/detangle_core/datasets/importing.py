"""An import into a folder that is being labelled: it asks before replacing, and can be undone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.conversion import load_items, noting_rotations
from detangle_core.datasets.report import TURNED_ON_READING, Report
from detangle_core.datasets.sources import find_labels
from detangle_core.datasets.table import NATIVE
from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.native import (
    adopted,
    back_up,
    backup_path,
    check_replacing,
    class_masks,
    marked_done,
    pixel_hash,
    with_words_of,
)
from detangle_core.labels.record import Record, Status
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_file import read_record
from detangle_core.storage.photo_changes import changes_in
from detangle_core.storage.store import LabelStore

Change = Callable[[Record | None], Record]
"""From a photo's ground truth, if it has any, to what takes its place."""

Editor = Callable[[Path, Change, str], bool]
"""Makes a named change to a photo that is open for editing. False if the photo is not open."""


class Import:
    """Creating one matches the source to the photos, and writes nothing.

    `conflicts` are the photos that already have labels. The photo that is open must be changed
    through its document and not its file, which is what `editor` is for.
    """

    def __init__(
        self,
        source: Path,
        choices: ReadChoices,
        store: LabelStore,
        photos: Sequence[Path],
        editor: Editor = lambda photo, change, name: False,
        progress: Progress = no_progress,
    ) -> None:
        self.report = Report.following(choices)
        self._foreign = choices.form != NATIVE.name
        self._store, self._editor = store, editor
        self._index = PhotoIndex(store.root, photos)
        self.found = find_labels(source, self._index, choices, self.report, progress).loaders
        self._former = changes_in(store, photos, progress, quick=True).former_names
        self.conflicts = {
            photo
            for photo in self.found
            if photo in self._former or store.status(photo) is not Status.UNLABELLED
        }
        self._imported: dict[Path, object] = {}
        self._backed_up: set[Path] = set()

    def apply(
        self, *, overwrite: bool, done: bool = False, progress: Progress = no_progress
    ) -> None:
        """Without `overwrite`, photos that have labels keep them."""
        wanted = {p: load for p, load in self.found.items() if overwrite or p not in self.conflicts}
        self.report.account.skip(
            "photos that already had labels", count=len(self.found) - len(wanted)
        )
        items = load_items(wanted, self._index, self.report, progress)
        for item in noting_rotations(items, self.report, TURNED_ON_READING * self._foreign):
            record = replace(marked_done(item.record) if done else item.record, confidences={})
            with self.report.noting_errors():
                self._change(item.photo, partial(self._imported_over, item.photo, record), "Import")
                self.report.written.append(item.photo)

    def undo(self, progress: Progress = no_progress) -> Report:
        """Put back what was there, except where the labels were edited after the import."""
        report = Report()
        photos = [photo for photo in self.report.written if photo in self._imported]
        for number, photo in enumerate(photos):
            progress(photo.name, number / len(photos))
            with report.noting_errors():
                self._change(photo, partial(self._before_import, photo), "Undo import")
                report.written.append(photo)
            del self._imported[photo]
        return report

    def _change(self, photo: Path, change: Change, name: str) -> None:
        if not self._editor(photo, change, name):
            former = self._former.get(photo, photo)
            self._store.change(photo, lambda old: change(old or self._store.load(former)))

    def _imported_over(self, photo: Path, new: Record, old: Record | None) -> Record:
        if old is not None and (old.status is not Status.UNLABELLED or old.notes or old.comments):
            if old.status is not Status.UNLABELLED and photo not in self.conflicts:
                raise DetangleError(f"{photo}: was labelled during the import, and stays as it is")
            check_replacing(self._store, photo, old, new, overwrite=True)
            back_up(self._store, photo, old)
            self._backed_up.add(photo)
            new = with_words_of(old, new)
        new = adopted(self._store, new)
        self._imported[photo] = _work_in(new)
        return new

    def _before_import(self, photo: Path, now: Record | None) -> Record:
        if now is None or _work_in(now) != self._imported[photo]:
            raise DetangleError(f"{photo}: was edited after the import, and stays as it is")
        if photo in self._backed_up:
            return read_record(backup_path(self._store, photo))
        return Record.empty(now.shape)


def _work_in(record: Record) -> object:
    """What differs once the user has worked on a photo: a review or a note counts too."""
    pixels = pixel_hash(record), class_masks(record)
    said = record.notes, record.comments, dict(record.touch), dict(record.attributes)
    return pixels, record.status, said
