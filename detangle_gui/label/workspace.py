"""The Label workspace: correct each photo's prediction, mark it done, and go on."""

from collections.abc import Callable

from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_gui.feature import Services, Workspace
from detangle_gui.label.panel import Panel
from detangle_gui.label.people_actions import PeopleActions
from detangle_gui.label.toolbox import Toolbox
from detangle_gui.label.tools.context import ToolContext
from detangle_gui.label.tools.corrector import Corrector
from detangle_gui.widgets import theme


class LabelWorkspace(Workspace):
    layers = ("truth",)
    side_title = "People"

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        session = self.session
        self.context = context = ToolContext(services)
        self.corrector = Corrector(context, services.predictions)
        self.toolbox = Toolbox(context, self.corrector, services.shell.hint)
        self._add_history_actions()
        self.people = PeopleActions(context, self.corrector, services.parent)
        self.panel = Panel(context, self.corrector, self.people)
        self.side_panel, self.tool_bar = self.panel, self.toolbox.bar
        self.options_bar = self.toolbox.options
        for signal in (
            session.target_changed,
            session.result_changed,
            session.labels_changed,
            session.pins_changed,
            session.selection_changed,
            session.activity_changed,
            services.edits.changed,
            services.commands.keys_changed,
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
        add = self.commands.add
        self._undo = add("edit.undo", self._undo_step)
        self._redo = add("edit.redo", lambda: self._walk_history(Document.redo))
        add("file.save", self._save)
        self.toolbox.bar.addSeparator()
        self.toolbox.bar.addActions([self._undo, self._redo])

    def _undo_step(self) -> None:
        if self.toolbox.tool.busy:
            self.toolbox.tool.step_back()
        elif self.services.edits.pending:
            self.services.edits.withdraw()
        elif self.session.document and not self.session.document.history.done:
            self.context.tell("There is nothing to undo on this photo.")
        else:
            self._walk_history(Document.undo)

    def _walk_history(self, walk: Callable[[Document], None]) -> None:
        if document := self.session.document:
            with self.services.edits.reporting(document):
                walk(document)

    def _save(self) -> None:
        document, documents = self.session.document, self.session.documents
        unsafe = self.session.folder.save_all()
        if document and document.blocked:
            self.context.refuse(document, DetangleError(document.blocked))
        elif document and documents and (failure := documents.failure(document)):
            self.services.messages.warn(failure)
        elif unsafe:
            self.services.messages.warn(f"Not saved: {', '.join(photo.name for photo in unsafe)}.")
        else:
            self.context.tell("The labels are saved.")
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
        for layer in (self.services.layers.parts, self.services.layers.people):
            layer.set_hidden(document.hidden if document and document.blank else ())
        gone = session.person and session.person not in self.context.person_ids()
        if gone and self.active and not self.services.edits.pending:
            session.select_person(0)
        self.context.settled.emit()

    def _tell_of_folder(self) -> None:
        self.services.messages.dismiss("open elsewhere")
        if self.session.documents and self.session.documents.notice:
            self.services.messages.warn(self.session.documents.notice, key="open elsewhere")

    def _tell_of_photo(self) -> None:
        document = self.session.document
        if document and document.notice:
            self.context.refuse(document, DetangleError(document.notice))


def install(services: Services) -> None:
    """Build the workspace at the start, since undo, saving and its notices serve all of them."""
    services.shell.build_workspace("Label")
