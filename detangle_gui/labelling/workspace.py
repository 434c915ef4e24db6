"""The Label workspace: correct each photo's prediction, mark it done, and go on."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal

from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_gui import theme
from detangle_gui.labelling.panel import Panel
from detangle_gui.labelling.people_actions import PeopleActions
from detangle_gui.labelling.toolbox import Toolbox
from detangle_gui.tools.bench import Bench
from detangle_gui.tools.corrector import Corrector
from detangle_gui.workspace import Workspace

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow


class LabelWorkspace(Workspace):
    layers = ("truth",)
    side_title = "People"

    settled = Signal()
    """Something changed that panels show. It is never sent in the middle of a stroke."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        session = self.session
        self.bench = Bench(window)
        self.corrector = Corrector(self.bench)
        self.toolbox = Toolbox(self)
        self._add_history_actions()
        self.people = PeopleActions(self)
        self.panel = Panel(self)
        self.side_panel, self.tool_bar = self.panel, self.toolbox.bar
        self.options_bar = self.toolbox.options
        for signal in (
            session.target_changed,
            session.result_changed,
            session.labels_changed,
            session.pins_changed,
            session.selection_changed,
            session.activity_changed,
            session.backlog.changed,
            window.commands.keys_changed,
            theme.signals.changed,
        ):
            signal.connect(self._settle)
        session.folder_opened.connect(self._tell_of_folder)
        session.photo_opened.connect(self._tell_of_photo)
        self._settle()

    def activate(self) -> None:
        self.toolbox.choose(self.toolbox.name)
        self._settle()

    def deactivate(self) -> None:
        self.panel.review.withdraw_warning()

    def _add_history_actions(self) -> None:
        """These work in every workspace, since imports and touch labels are edits too."""
        add = partial(self.window.commands.add, menu="Edit")
        self._undo = add("edit.undo", "Undo", self._undo_step, keys="Ctrl+Z", icon="mdi6.undo")
        self._redo = add(
            "edit.redo",
            "Redo",
            lambda: self.bench.attempt(Document.redo),
            keys=("Ctrl+Shift+Z", "Ctrl+Y"),
            icon="mdi6.redo",
        )
        add(
            "file.save",
            "Save",
            self._save,
            keys="Ctrl+S",
            icon="mdi6.content-save-outline",
            menu="File",
            needs="folder",
            tip="Labels also save themselves after every edit.",
        )
        self.toolbox.bar.addSeparator()
        self.toolbox.bar.addActions([self._undo, self._redo])

    def _undo_step(self) -> None:
        if self.toolbox.tool.busy:
            self.toolbox.tool.step_back()
        elif self.session.backlog.pending:
            self.session.backlog.withdraw()
        elif self.session.document and not self.session.document.history.done:
            self.bench.tell("There is nothing to undo on this photo.")
        else:
            self.bench.attempt(Document.undo)

    def _save(self) -> None:
        document, desk = self.session.document, self.session.desk
        unsafe = self.session.library.save_all()
        if document and document.blocked:
            self.bench.refuse(DetangleError(document.blocked))
        elif document and desk and (failure := desk.failure(document)):
            self.window.messages.warn(failure)
        elif unsafe:
            self.window.messages.warn(f"Not saved: {', '.join(photo.name for photo in unsafe)}.")
        else:
            self.bench.tell("The labels are saved.")
        self._settle()

    def _settle(self) -> None:
        session, document = self.session, self.session.document
        if document and document.editing:
            return
        done, undone = (document.history.done, document.history.undone) if document else ((), ())
        # Undo stays on, since it also takes back strokes, corners and requests under way.
        self._undo.setEnabled(document is not None)
        self._redo.setEnabled(bool(undone))
        self._undo.setText(f"Undo {done[-1].name.lower()}" if done else "Undo")
        self._redo.setText(f"Redo {undone[-1].name.lower()}" if undone else "Redo")
        for layer in (self.window.layers.parts, self.window.layers.people):
            layer.set_hidden(document.hidden if document and document.blank else ())
        gone = session.person and session.person not in self.bench.person_ids()
        if gone and self.active and not session.backlog.pending:
            session.select_person(0)
        self.settled.emit()

    def _tell_of_folder(self) -> None:
        self.window.messages.dismiss("desk")
        if self.session.desk and self.session.desk.notice:
            self.window.messages.warn(self.session.desk.notice, key="desk")

    def _tell_of_photo(self) -> None:
        document = self.session.document
        if document and document.notice:
            self.bench.refuse(DetangleError(document.notice))


def install(window: "MainWindow") -> None:
    """Build the workspace at the start, since undo, saving and its notices serve all of them."""
    window.build_workspace(window.workspace_name(LabelWorkspace))
