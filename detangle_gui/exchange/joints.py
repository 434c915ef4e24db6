"""Opening UCI, MPII or COCO photos with their joints: guides, filters, and seeds for the solver."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QCheckBox

from detangle_core.assembly.pins import NO_PINS, Pins
from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.transfer.pose_sets import (
    PoseSet,
    annotation_file_in,
    open_pose_set,
    photo_folder_for,
)
from detangle_core.progress import Progress
from detangle_core.words import counted
from detangle_gui.exchange.dialogs import FormDialog, PathField, warn_of
from detangle_gui.exchange.guides import Guides
from detangle_gui.workers import Task

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow

WITH_JOINTS, CLOSE = "With joints", "People close together"
_LAYER = "joints"


class Choice(NamedTuple):
    """How a folder's joints are used. It is remembered, so the folder reopens with them."""

    file: str
    seed: bool = True
    close_only: bool = False
    mirrored: bool = False


class JointsDialog(FormDialog):
    def __init__(self, window: "MainWindow") -> None:
        intro = (
            "Open the photos of a pose data set with its annotation file: UCI Proxemics' "
            "labels.mat, MPII's .mat or .json, or COCO keypoints."
        )
        super().__init__(window, "Open photos with joints", intro, "Open")
        root = window.session.root
        self.file = PathField(root or Path.cwd(), "A .mat or .json file")
        self.file.add_file_picker(lambda: [".mat", ".json"])
        self.folder = PathField(root or Path.cwd(), "The folder that holds them, at any depth")
        self.folder.add_folder_picker()
        self._root, self._guess = root, ""
        self.seed = QCheckBox("&Seed each draft with the known heads and joints")
        self.seed.setChecked(True)
        self.close_only = QCheckBox("List only photos with several people &close together")
        self.mirrored = QCheckBox("Include UCI's &mirrored copies")
        self.form.addRow("&Annotations", self.file)
        self.form.addRow("&Photos", self.folder)
        for box in (self.seed, self.close_only, self.mirrored):
            self.form.addRow("", box)
        self.file.changed.connect(self._guess_folder)
        self.folder.changed.connect(self._check)
        self._guess_folder()

    @property
    def choice(self) -> Choice:
        boxes = self.seed, self.close_only, self.mirrored
        return Choice(str(self.file.path), *(box.isChecked() for box in boxes))

    def _guess_folder(self) -> None:
        if self.folder.edit.text() == self._guess:
            file = self.file.path if self.file.is_file else None
            self._guess = str((photo_folder_for(file) if file else None) or self._root or "")
            self.folder.edit.setText(self._guess)
        self._check()

    def _check(self) -> None:
        if not self.file.is_file:
            self.judge(False, "There is no such annotation file." if self.file.path else "")
        else:
            there = self.folder.is_folder
            self.judge(there, "" if there else "Choose the folder of photos.")


class Joints(QObject):
    """`poses` is the set that the open folder has, or None."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self.poses: PoseSet | None = None
        self.guides = Guides()
        self._choice: Choice | None = None
        self._asked: tuple[Path, Choice] | None = None
        self._loading: Task | None = None
        add = window.commands.add
        add(
            "file.open_joints",
            "Open photos with joints…",
            self._ask,
            keys="Ctrl+J",
            icon="mdi6.human-handsup",
            menu="File",
            group="Joints",
            tip="UCI Proxemics, MPII or COCO keypoints: skeletons guide you and seed the solver.",
        )
        self._close = add(
            "file.close_joints",
            "Close joints",
            self._forget,
            icon="mdi6.close",
            menu="File",
            group="Joints",
            tip="Stop using the annotation file for this folder. Your labels stay.",
        )
        self._seeding = add(
            "joints.seed",
            "Seed drafts from joints",
            self._set_seeding,
            menu="Tools",
            group="Joints",
            checkable=True,
            tip="Known heads become the candidates and joints become pins.",
        )
        self._session.pins_for = self._seeds
        self._session.folder_opened.connect(self._folder_opened)
        self._session.photo_opened.connect(self._draw)
        self._use(None, None)

    def _ask(self) -> None:
        dialog = JointsDialog(self._window)
        dialog.accepted.connect(lambda: self._open(dialog.folder.path, dialog.choice))
        dialog.open()

    def _open(self, folder: Path | None, choice: Choice) -> None:
        assert folder is not None
        self._asked = folder.resolve(), choice
        self._session.open(folder)

    def _folder_opened(self) -> None:
        root, photos = self._session.root, self._session.photos
        assert root is not None
        if self._loading:
            self._loading.cancel()
        self._use(None, None)
        self._window.messages.dismiss("joints")
        asked, self._asked = self._asked, None
        is_new = asked is not None and asked[0] == root.resolve()
        choice = asked[1] if asked and is_new else self._remembered().get(str(root))
        if choice is None:
            self._loading = self._window.tasks.run(
                lambda _: annotation_file_in(root), partial(self._offer, root)
            )
            return

        def work(progress: Progress) -> PoseSet:
            index = PhotoIndex(root, photos)
            return open_pose_set(
                Path(choice.file), index, mirrored=choice.mirrored, progress=progress
            )

        self._loading = self._window.tasks.run(
            work,
            partial(self._loaded, choice, is_new),
            title="Opening the joints",
            on_error=partial(self._failed, is_new),
        )

    def _offer(self, root: Path, file: Path | None) -> None:
        if file is not None:
            self._window.messages.info(
                f"{file.name} may hold the joints of these photos.",
                action=("Open the joints", lambda: self._open(root, Choice(str(file)))),
                key="joints",
            )

    def _failed(self, is_new: bool, error: DetangleError) -> None:
        offer = ("Choose again", self._ask) if is_new else ("Forget this file", self._forget)
        self._window.messages.error(str(error), action=offer, key="joints")

    def _loaded(self, choice: Choice, is_new: bool, poses: PoseSet) -> None:
        window = self._window
        if is_new:
            title = f"Missing from the folder ({counted(len(poses.missing), 'photo')})"
            warn_of(window, "missing photos", title, poses.missing)
        if not poses.photos:
            cause = f"none of its photos are in {self._session.root}"
            self._failed(is_new, DetangleError(f"{poses.file}: {cause}"))
            return
        self._use(poses, choice)
        self._remember(choice)
        window.layers.show(_LAYER)
        window.photo_list.choose_filter(CLOSE if choice.close_only and poses.close else WITH_JOINTS)
        listed = window.photo_list.shown()
        if listed and self._session.target not in listed:
            self._session.go_to(listed[0])
        if is_new:
            window.messages.info(poses.summary(), key="joints")

    def _forget(self) -> None:
        self._use(None, None)
        self._remember(None)

    def _set_seeding(self, on: bool) -> None:
        if self._choice:
            self._choice = self._choice._replace(seed=on)
            self._remember(self._choice)
            self._reseed()

    def _use(self, poses: PoseSet | None, choice: Choice | None) -> None:
        had_poses = self.poses is not None
        self.poses, self._choice = poses, choice
        self._close.setEnabled(poses is not None)
        self._seeding.setEnabled(poses is not None)
        self._seeding.setChecked(choice is not None and choice.seed)
        photo_list = self._window.photo_list
        if poses is None:
            photo_list.remove_filter(WITH_JOINTS)
            photo_list.remove_filter(CLOSE)
        else:
            photo_list.add_filter(WITH_JOINTS, poses.photos.__contains__)
            photo_list.add_filter(CLOSE, poses.close.__contains__)
            if self.guides.scene() is None:
                tip = "The data set's skeletons and head boxes. Hidden joints are hollow."
                self._window.layers.add(_LAYER, "Joints", self.guides, opacity=1.0, tip=tip)
        if had_poses or poses is not None:
            self._draw()
            self._reseed()

    def _draw(self) -> None:
        path, pixels = self._session.path, self._session.pixels
        posed = self.poses.photos.get(path) if self.poses and path else None
        if posed is None or pixels is None:
            self.guides.set_poses(())
        else:
            self.guides.set_poses(posed.poses, pixels.shape)

    def _reseed(self) -> None:
        """A photo whose labelling has begun keeps the pins that it has."""
        document = self._session.document
        if document and document.blank and document.record.pins is None:
            self._session.set_pins(self._seeds(document.photo) or NO_PINS)

    def _seeds(self, photo: Path) -> Pins | None:
        poses, choice = self.poses, self._choice
        if poses is None or choice is None or not choice.seed or photo not in poses.photos:
            return None
        from detangle_core.editing.seeding import seed_pins  # slow to import

        return seed_pins(poses.photos[photo].poses)

    def _remembered(self) -> dict[str, Choice]:
        stored = self._window.settings.table("joints")
        kinds = list(Choice.__annotations__.values())
        return {
            root: Choice(*fields)
            for root, fields in stored.items()
            if isinstance(fields, list) and list(map(type, fields)) == kinds
        }

    def _remember(self, choice: Choice | None) -> None:
        choices = self._remembered() | {str(self._session.root): choice}
        self._window.settings.set("joints", {root: list(c) for root, c in choices.items() if c})
