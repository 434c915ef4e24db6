"""What predictions are judged by: the folder's labels, a set from elsewhere, or its joints."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from detangle_core.datasets.sets import (
    AS_TRUTH,
    LabelledPhoto,
    LabelledSet,
    open_set,
    png_labels_near,
    stored_set,
)
from detangle_core.datasets.sources import ReadChoices
from detangle_core.errors import DetangleError
from detangle_core.labels.poses import PosedPhoto
from detangle_core.labels.record import Record
from detangle_core.progress import Progress
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import Tasks


class TruthSource(QObject):
    """The truth: `other` labels, or else the folder's own, or `joints` until a photo is done."""

    changed = Signal()

    def __init__(self, session: Session, tasks: Tasks) -> None:
        super().__init__(session)
        self._session, self._tasks = session, tasks
        self.other: LabelledSet | None = None
        self.is_peer = False
        """Whether `other` is a second person's work, to be set against the folder's own labels."""
        self.joints: LabelledSet | None = None
        self._by_photo: dict[Path | None, LabelledPhoto] = {}
        self._sought_in: Path | None = None
        session.folder_opened.connect(self._leave_folder)

    @property
    def is_known(self) -> bool:
        """Whether the open photo has something to be compared with."""
        document, path = self._session.document, self._session.path
        if document is None or self.other:
            return document is not None and path in self._by_photo
        return not document.blank or bool(self.joints and path in self.joints.posed)

    def seek(self) -> None:
        """In a folder without labels of its own, take the label PNGs that lie beside the photos."""
        store = self._session.store
        if store is None or self._sought_in == store.root:
            return
        self._sought_in = store.root

        def look(_: Progress) -> Path | None:
            return None if store.labelled() else png_labels_near(store.root)

        def use(folder: Path | None) -> None:
            if folder and store is self._session.store:
                self.use_labels(folder)

        self._tasks.run(look, use)

    def use_labels(
        self, folder: Path | None, choices: ReadChoices | None = None, *, is_peer: bool = False
    ) -> None:
        """Compare with the labels in `folder`, or with None with the open folder's own."""
        root = self._session.root

        def read(progress: Progress) -> LabelledSet | None:
            if folder is None:
                return None
            found = open_set(folder, root, choices or AS_TRUTH, progress)
            here = tuple(example for example in found.examples if example.photo)
            if not here:
                raise DetangleError(f"{folder}: labels none of the photos in {root}")
            return replace(found, examples=here)

        def use(found: LabelledSet | None) -> None:
            if root == self._session.root:
                self._use_other(found, is_peer)

        self._tasks.run(read, use, title="Reading the labels")

    def use_joints(self, joints: LabelledSet | None) -> None:
        if joints is not self.joints:
            self.joints = joints
            self.changed.emit()

    def of_open_photo(self) -> LabelledPhoto | None:
        """A snapshot of the open photo's truth, which any thread may read."""
        document, path, name = self._session.document, self._session.path, self._session.name
        if not self.is_known or document is None or path is None:
            return None
        if self.other:
            return self._by_photo[path]
        posed = self.joints.posed.get(path) if self.joints else None
        if posed and not document.record.status.is_done:
            return LabelledPhoto(name, path, joints=_as_edited(posed, document.record))
        poses = {person: pose.confirmed() for person, pose in document.poses().items()}
        record = Record(document.labelling.copy(), people=document.record.people, poses=poses)
        return LabelledPhoto(name, path, lambda: record)

    def of_folder(self, *, with_joints: bool = False) -> LabelledSet:
        """The truth of the whole folder. This saves and reads files, so call it in a task."""
        if self.other:
            return self.other
        store, joints = self._session.store, self.joints
        assert store is not None
        self._session.folder.save_all()
        found = stored_set(store)
        if with_joints and joints:
            done = tuple(example for example in found.examples if example.finished)
            masked = {example.photo for example in done}
            begun = {example.photo: example for example in found.examples}
            rest = tuple(
                _with_edited_joints(example, begun.get(example.photo))
                for example in joints.examples
                if example.photo not in masked
            )
            found = replace(found, examples=done + rest, remarks=joints.remarks if rest else ())
        if not found.examples:
            raise DetangleError(
                "No photo here has ground truth yet. Label some, or choose a folder of labels."
            )
        return found

    def _use_other(self, other: LabelledSet | None, is_peer: bool = False) -> None:
        self.other, self.is_peer = other, is_peer
        self._by_photo = {example.photo: example for example in other.examples} if other else {}
        self.changed.emit()

    def _leave_folder(self) -> None:
        self._sought_in = None
        self._use_other(None)


def _as_edited(posed: PosedPhoto, record: Record) -> PosedPhoto:
    """The labels' confirmed joints stand for the set's, once they have any."""
    if not record.has_confirmed_joints:
        return posed
    poses = (pose.made_whole(posed.poses).confirmed() for pose in record.listed_poses().values())
    return replace(posed, poses=tuple(pose for pose in poses if pose.joints or pose.head_box))


def _with_edited_joints(posed: LabelledPhoto, labels: LabelledPhoto | None) -> LabelledPhoto:
    with suppress(DetangleError):  # labels that cannot be read leave the set's joints standing
        if labels and posed.joints:
            return replace(posed, joints=_as_edited(posed.joints, labels.load()))
    return posed
