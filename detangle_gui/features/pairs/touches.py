"""The pairs of the open photo, and the edits and files that concern their touches."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from detangle_core.datasets.sets import stored_set
from detangle_core.editing.adoption import accept_if_blank
from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.evaluation.spreadsheet import write_csv
from detangle_core.labels.poses import PosedPhoto
from detangle_core.labels.resampling import resized, shape_within
from detangle_core.progress import Progress
from detangle_core.proxemics.features import LONGEST_EDGE
from detangle_core.proxemics.forest import Forest, load_forest
from detangle_core.proxemics.pairs import Pair, find_pairs, pair_rows, score_labels
from detangle_core.proxemics.touch_import import (
    Imported,
    import_touches,
    read_touches,
    with_imported,
)
from detangle_core.words import counted
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue


class PhotoPairs(QObject):
    """The `pairs` of the ground truth, or of the prediction while there is none.

    They are None until they are known. Their points have `scale` photo pixels to a unit.
    """

    changed = Signal()

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._session, self._tasks = services.session, services.tasks
        self._messages, self._edits = services.messages, services.edits
        self._finding = LatestQueue(services.tasks)
        self._forest: Forest | None = None
        self.pairs: list[Pair] | None = None
        self.scale = 1.0

    @property
    def of_truth(self) -> bool:
        return self._session.document is not None and not self._session.document.blank

    def forget(self) -> None:
        self._finding.forget()
        self.pairs = None
        self.changed.emit()

    def find(self) -> None:
        session = self._session
        document, result = session.document, session.result
        if document and self.of_truth:
            shape = shape_within(document.shape, LONGEST_EDGE)
            labelling, scale = resized(document.labelling, shape), max(document.shape) / max(shape)
            poses = document.poses()
        elif result:
            labelling, scale, poses = result.labelling, result.scale, result.drafted_poses()
        else:
            self.forget()
            return
        touches = document.record.touch if document else {}
        small = {person: pose.scaled(1 / scale, 1 / scale) for person, pose in poses.items()}

        def show(pairs: list[Pair]) -> None:
            self.pairs, self.scale = pairs, scale
            self.changed.emit()

        self._finding.forget()
        self._finding.run(lambda: find_pairs(labelling, self._model(), touches, small), show)

    def set_touches(self, people: tuple[int, int], touches: frozenset[str] | None) -> None:
        """Touches belong to labelled people, so a photo without labels adopts its prediction."""
        result = self._session.result
        if self._session.document is None or self.pairs is None:
            return
        if self._refuses_trial():
            self.changed.emit()  # the box goes back to what it was
            return

        def tick(document: Document) -> None:
            accept_if_blank(document, result)  # in the same step, so that one undo takes both back
            document.set_touch(*people, touches)

        self.pairs = [
            replace(pair, touches=touches) if pair.people == people else pair for pair in self.pairs
        ]
        self._edits.submit(Edit("Set touch", tick, accepts_draft=False, slow=True))
        self.changed.emit()

    def use_model(self, path: Path) -> None:
        def use(forest: Forest) -> None:
            self._forest = forest
            self._messages.info(f"Pairs are scored by {path.name} until the window closes.")
            self.find()

        self._tasks.run(lambda _: load_forest(path), use, title="Loading the model")

    def import_uci(self, path: Path) -> None:
        session, store, open_photo = self._session, self._session.store, self._session.path
        assert store is not None

        def work(progress: Progress) -> tuple[Imported, PosedPhoto | None]:
            photos = read_touches(path, store.root, progress)
            session.folder.save_all()
            posed = photos.pop(open_photo, None) if open_photo else None
            return import_touches(photos, store, progress), posed

        def done(outcome: tuple[Imported, PosedPhoto | None]) -> None:
            imported, posed = outcome
            editor = session.editor if session.path == open_photo else None
            if posed and editor and not self._refuses_trial():
                self._import_here(editor, posed, imported)
            else:
                if posed:
                    imported.waiting += 1
                self._tell_of(imported)

        self._tasks.run(work, done, title="Importing touches")

    def export(self, path: Path) -> None:
        store, failures = self._session.store, list[str]()
        assert store is not None

        def work(progress: Progress) -> int:
            self._session.folder.save_all()
            labels = stored_set(store)
            failures.extend(labels.failures)
            photos = score_labels(labels.examples, self._model(), failures, progress)
            rows = list(pair_rows(photos))
            if len(rows) == 1:
                raise DetangleError("There is nothing to export: no labelled photo has a pair.")
            write_csv(rows, path)
            return len(rows) - 1

        def done(pairs: int) -> None:
            self._messages.info(f"Saved {counted(pairs, 'pair')} to {path}.")
            self._warn_of(failures)

        self._tasks.run(work, done, title="Exporting pairs")

    def _refuses_trial(self) -> bool:
        """A prediction with temporary settings, or without its seeds, must not become the truth."""
        session, editor = self._session, self._session.editor
        if editor is None or (draft := editor.draft) is None:
            return False
        if (draft.parameters, draft.method) == session.tuning.kept and session.pins == editor.pins:
            return False
        self._messages.info(
            "Touches would make this prediction the ground truth, but it does not come from "
            "Label's settings. Set them in Label.",
            key="pairs",
        )
        return True

    def _model(self) -> Forest:
        return self._forest or load_forest()

    def _import_here(self, editor: Editor, posed: PosedPhoto, imported: Imported) -> None:
        result = editor.result

        def change(document: Document) -> int:
            known = len(document.record.touch)
            accept_if_blank(document, result)
            if touch := with_imported(document.record, posed):
                document.update("Import touches", touch=touch)
            return len(document.record.touch) - known

        def done(pairs: int) -> None:
            imported.count(pairs)
            if editor.document.blank:
                imported.waiting += 1
            self._tell_of(imported)

        edit = Edit("Import touches", change, accepts_draft=False, slow=True)
        if not self._edits.submit(edit, done):  # the refusal has a message of its own
            self._tell_of(imported)

    def _tell_of(self, imported: Imported) -> None:
        self._messages.info(imported.in_words())
        self._warn_of(imported.failures)

    def _warn_of(self, failures: list[str]) -> None:
        self._messages.dismiss("pairs")
        if failures:
            text = f"{counted(len(failures), 'photo')} failed. {failures[0]}"
            self._messages.warn(text, key="pairs")
