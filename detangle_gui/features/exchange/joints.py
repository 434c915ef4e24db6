"""Opening photos with their joints: skeletons, filters and seeds."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, QRectF
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit

from detangle_core.datasets.detection import annotation_file_in, photo_folder_for
from detangle_core.datasets.pose_sets import open_pose_set, summary_of, why_empty
from detangle_core.datasets.sets import LabelledSet
from detangle_core.datasets.sources import ReadChoices
from detangle_core.editing.joint_edits import poses_to_edit
from detangle_core.errors import DetangleError
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import Unsettled
from detangle_core.formats.common.skeletons import ORDERS
from detangle_core.labels.pins import NO_PINS, Pins, seed_pins
from detangle_core.progress import Progress
from detangle_core.words import counted
from detangle_gui.canvas.skeletons import Skeletons
from detangle_gui.features.forms.dialogs import FormDialog, PathField, tell_of, warn_of
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestTask

WITH_JOINTS, CLOSE = "With joints", "People close together"
_LAYER = "joints"

_JOINT_RADIUS = 3.0


class JointsChoice(NamedTuple):
    """How a folder's joints are used. It is remembered, so the folder reopens with them."""

    file: str
    seed: bool = True
    close_only: bool = False
    mirrored: bool = False
    order: str = ""
    people: str = ""
    ids_from: str = ""

    def for_reading(self) -> ReadChoices:
        names = filter(None, map(str.strip, self.people.split(",")))
        return ReadChoices(
            mapping=dict.fromkeys(names, Meaning.PERSON),
            ids_from=Path(self.ids_from) if self.ids_from else None,
            joint_order=self.order if self.order in ORDERS else None,
        )


class JointsDialog(FormDialog):
    def __init__(self, services: Services) -> None:
        intro = (
            "Skeletons say who is in each photo. They may come from UCI Proxemics, MPII, COCO, "
            "YOLO pose, OpenPose, AlphaPose, MMPose, CVAT or LabelMe."
        )
        super().__init__(services.parent, "Open photos with joints", intro, "Open")
        root = services.session.root
        self.file = PathField(root or Path.cwd(), "A file, or a folder of them")
        self.file.add_file_picker(lambda: [".mat", ".json", ".xml", ".yaml", ".txt"])
        self.file.add_folder_picker()
        self.folder = PathField(root or Path.cwd(), "The folder that holds them, at any depth")
        self.folder.add_folder_picker()
        self._root, self._guess = root, ""
        self.order = QComboBox()
        self.order.setToolTip("For joints without names, or with names such as 1 to 17.")
        self.order.addItem("From the joints' names, or from how many there are", "")
        for name, joints in ORDERS.items():
            first = ", ".join(joint.replace("_", " ") for joint in joints[:3])
            self.order.addItem(f"{name}: {first}, …", name)
        self.people = QLineEdit(placeholderText="Optional: others that are people, as in dancer, 3")
        self.ids = PathField(root or Path.cwd(), "Optional, for COCO results: their ground truth")
        self.ids.add_file_picker(lambda: [".json"])
        self.seed = QCheckBox("&Seed each draft with the known heads and joints")
        self.seed.setChecked(True)
        self.close_only = QCheckBox("List only photos with several people &close together")
        self.mirrored = QCheckBox("Include UCI's &mirrored copies")
        self.form.addRow("&Annotations", self.file)
        self.form.addRow("&Photos", self.folder)
        self.form.addRow("Joint &order", self.order)
        self.form.addRow("C&lasses", self.people)
        self.form.addRow("&Ids from", self.ids)
        for box in (self.seed, self.close_only, self.mirrored):
            self.form.addRow("", box)
        self.file.changed.connect(self._guess_folder)
        self.folder.changed.connect(self._check)
        self._guess_folder()

    @property
    def choice(self) -> JointsChoice:
        return JointsChoice(
            str(self.file.path),
            self.seed.isChecked(),
            self.close_only.isChecked(),
            self.mirrored.isChecked(),
            self.order.currentData(),
            self.people.text(),
            str(self.ids.path or ""),
        )

    def _guess_folder(self) -> None:
        if self.folder.edit.text() == self._guess:
            file = self.file.path if self.file.is_file else None
            self._guess = str((photo_folder_for(file) if file else None) or self._root or "")
            self.folder.edit.setText(self._guess)
        self._check()

    def _check(self) -> None:
        if not (self.file.is_file or self.file.is_folder):
            self.judge(False, "There is no such file or folder." if self.file.path else "")
        else:
            there = self.folder.is_folder
            self.judge(there, "" if there else "Choose the folder of photos.")


class FolderJoints(QObject):
    """Loads the open folder's pose set into `poses`, and draws, filters and seeds by it."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session = services, services.session
        self.poses: LabelledSet | None = None
        self.skeletons = Skeletons(_JOINT_RADIUS, self._has_no_other_skeletons)
        self._choice: JointsChoice | None = None
        self._asked: tuple[Path, JointsChoice] | None = None
        self._loading = LatestTask(services.tasks)
        add = services.commands.add
        add("file.open_joints", self._ask)
        self._close = add("file.close_joints", self._forget)
        self._seeding = add("joints.seed", self._set_seeding)
        self._showing = add("joints.show", lambda on: services.layers.show(_LAYER, on))
        services.layers.changed.connect(
            lambda: self._showing.setChecked(services.layers.is_shown(_LAYER))
        )
        self._session.folder_opened.connect(self._folder_opened)
        for signal in (self._session.photo_opened, self._session.labels_changed):
            signal.connect(self._draw)
        self._use(None, None)

    def _ask(self) -> None:
        dialog = JointsDialog(self._services)
        dialog.accepted.connect(lambda: self._open(dialog.folder.path, dialog.choice))
        dialog.open()

    def _open(self, folder: Path | None, choice: JointsChoice) -> None:
        assert folder is not None
        self._asked = folder.resolve(), choice
        self._session.open(folder)

    def _folder_opened(self) -> None:
        root, photos = self._session.root, self._session.photos
        assert root is not None
        self._loading.cancel()
        self._use(None, None)
        self._services.messages.dismiss("joints")
        asked, self._asked = self._asked, None
        is_new = asked is not None and asked[0] == root.resolve()
        choice = asked[1] if asked and is_new else self._remembered().get(str(root))
        if choice is None:
            self._loading.run(lambda _: annotation_file_in(root), partial(self._offer, root))
            return

        def work(progress: Progress) -> LabelledSet:
            source, index = Path(choice.file), PhotoIndex(root, photos)
            return open_pose_set(
                source, index, choice.for_reading(), mirrored=choice.mirrored, progress=progress
            )

        self._loading.run(
            work,
            partial(self._loaded, choice, is_new),
            title="Opening the joints",
            on_error=partial(self._failed, is_new),
        )

    def _offer(self, root: Path, file: Path | None) -> None:
        if file is not None:
            self._services.messages.info(
                f"{file.name} may hold the joints of these photos.",
                action=("Open the joints", lambda: self._open(root, JointsChoice(str(file)))),
                key="joints",
            )

    def _failed(self, is_new: bool, error: DetangleError) -> None:
        offer = ("Choose again", self._ask) if is_new else ("Forget this file", self._forget)
        cause = error.cause if isinstance(error, Unsettled) else str(error)
        self._services.messages.error(cause, action=offer, key="joints")

    def _loaded(self, choice: JointsChoice, is_new: bool, poses: LabelledSet) -> None:
        services, report = self._services, poses.report
        refused = report.error_lines(options=False)
        warn_of(services, "refused joints", "Joints not used", refused if poses.posed else ())
        if is_new:
            title = f"Missing from the folder ({counted(len(report.missing), 'photo')})"
            warn_of(services, "missing photos", title, report.missing)
        if not poses.posed:
            self._failed(
                is_new, why_empty(poses, f"none of its photos are in {self._session.root}")
            )
            return
        self._use(poses, choice)
        self._remember(choice)
        services.layers.show(_LAYER)
        services.photo_list.choose_filter(
            CLOSE if choice.close_only and poses.close else WITH_JOINTS
        )
        listed = services.photo_list.shown()
        if listed and self._session.target not in listed:
            self._session.go_to(listed[0])
        if is_new:
            lines = [summary_of(poses), *report.account_lines()]
            if len(lines) > 1:
                tell_of(services, "joints", "What was skipped and assumed", lines)
            else:
                services.messages.info(lines[0], key="joints")

    def _forget(self) -> None:
        self._use(None, None)
        self._remember(None)

    def _set_seeding(self, on: bool) -> None:
        if self._choice:
            self._choice = self._choice._replace(seed=on)
            self._remember(self._choice)
            self._seed()

    def _use(self, poses: LabelledSet | None, choice: JointsChoice | None) -> None:
        had_poses = self.poses is not None
        self.poses, self._choice = poses, choice
        self._services.truth.use_joints(poses)
        touching = poses and any(posed.touches for posed in poses.posed.values())
        self._session.folder.touch_file = poses.source if poses and touching else None
        for action in (self._close, self._seeding, self._showing):
            action.setEnabled(poses is not None)
        self._seeding.setChecked(choice is not None and choice.seed)
        photo_list = self._services.photo_list
        if poses is None:
            photo_list.remove_filter(WITH_JOINTS)
            photo_list.remove_filter(CLOSE)
        else:
            photo_list.add_filter(WITH_JOINTS, poses.posed.__contains__)
            photo_list.add_filter(CLOSE, poses.close.__contains__)
            if self.skeletons.scene() is None:
                tip = "The data set's skeletons and head boxes. Hidden joints are hollow."
                self._services.layers.add(_LAYER, "Joints", self.skeletons, opacity=1.0, tip=tip)
        if had_poses or poses is not None:
            self._draw()
            self._seed()

    def _draw(self) -> None:
        """The labels' own joints stand for the set's, once they have any."""
        path, document = self._session.path, self._session.document
        posed = self.poses.posed.get(path) if self.poses and path else None
        poses = dict(enumerate(posed.poses, 1)) if posed else {}
        if posed and document and document.record.has_confirmed_joints:
            poses = poses_to_edit(document, None, posed.poses)
        height, width = document.shape if document else (0, 0)
        extent = QRectF(0, 0, width, height)
        if (poses, extent) != (self.skeletons.poses, self.skeletons.extent):
            self.skeletons.set_poses(poses, extent)

    def _has_no_other_skeletons(self) -> bool:
        tool = self._services.canvas.tool
        return not (tool and tool.draws_joints)

    def _seed(self) -> None:
        """Work that is under way keeps the seeds that it began with."""
        photos = self.poses.posed if self.poses and self._choice and self._choice.seed else {}

        def seeds(photo: Path) -> Pins:
            return seed_pins(photos[photo].poses) if photo in photos else NO_PINS

        self._session.seeds.use(seeds)

    def _remembered(self) -> dict[str, JointsChoice]:
        stored = self._services.settings.table("joints")
        kinds = list(JointsChoice.__annotations__.values())
        return {
            root: JointsChoice(*fields)
            for root, fields in stored.items()
            if fields and isinstance(fields, list) and [*map(type, fields)] == kinds[: len(fields)]
        }

    def _remember(self, choice: JointsChoice | None) -> None:
        choices = self._remembered() | {str(self._session.root): choice}
        self._services.settings.set("joints", {root: list(c) for root, c in choices.items() if c})
