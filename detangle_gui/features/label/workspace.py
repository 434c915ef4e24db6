"""The Label workspace: correct each photo's prediction, mark it done, and go on."""

from PySide6.QtGui import QUndoStack

from detangle_core.editing.undoing import REDO, UNDO, HistoryMove
from detangle_core.errors import DetangleError
from detangle_gui.features.label.classes.feature import Classes
from detangle_gui.features.label.colouring import Colouring
from detangle_gui.features.label.doubt_layer import DoubtLayer
from detangle_gui.features.label.least_sure import LeastSure
from detangle_gui.features.label.outline_actions import OutlineActions
from detangle_gui.features.label.panel import Panel
from detangle_gui.features.label.people_actions import PeopleActions
from detangle_gui.features.label.reviewing.bar import ReviewBar
from detangle_gui.features.label.toolbox import Toolbox
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.features.services import Services, Workspace
from detangle_gui.widgets import theme

_UNSAVED = "unsaved"


class LabelWorkspace(Workspace):
    manual_page = "docs/labelling.md"
    layers = ("truth",)
    side_title = "People"

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        session = self.session
        self.context = context = ToolContext(services)
        self.corrector = Corrector(context, services.predictions)
        outlines = OutlineActions(context, services.predictions)
        self.toolbox = Toolbox(context, self.corrector, outlines, services.shell.hint)
        self._add_history_actions()
        self.people = PeopleActions(context, self.corrector, services.parent)
        self.colouring = Colouring(context, self.toolbox)
        self.classes = Classes(context, services)
        self.doubt = DoubtLayer(context, name)
        self.panel = Panel(context, self.corrector, self.people, self.colouring.switch)
        self.side_panel, self.tool_bar = self.panel, self.toolbox.bar
        self.panel.review.warned.connect(lambda: services.shell.show_panel(self.panel))
        self.review_bar = ReviewBar(services, context, self.panel.review.moving_on)
        services.shell.add_strip(self.review_bar)
        self.options_bar = self.toolbox.options
        for signal in (
            session.target_changed,
            session.result_changed,
            session.labels_changed,
            session.seeds.changed,
            session.selection.changed,
            session.activity_changed,
            session.history_changed,
            services.edits.changed,
            services.commands.keys_changed,
            theme.signals.changed,
        ):
            signal.connect(self._settle)
        services.edits.draft_refined.connect(services.layers.redraw)
        session.folder_opened.connect(self._tell_of_folder)
        session.folder.recovered.connect(lambda: services.messages.dismiss(_UNSAVED))
        session.photo_opened.connect(self._tell_of_photo)
        self._settle()

    def activate(self) -> None:
        self.toolbox.choose(self.toolbox.name)
        self.colouring.set_active(True)
        self.classes.strip.set_active(True)
        self.review_bar.set_active(True)
        self._settle()

    def deactivate(self) -> None:
        self.colouring.set_active(False)
        self.classes.strip.set_active(False)
        self.review_bar.set_active(False)
        self.panel.review.withdraw_warning()

    def _add_history_actions(self) -> None:
        """These work in every workspace, since imports and touch labels are edits too."""
        add = self.commands.add
        self._undo = add("edit.undo", self._undo_step)
        self._redo = add("edit.redo", self._redo_step)
        add("file.save", self._save)
        self.toolbox.bar.addSeparator()
        self.toolbox.bar.addActions([self._undo, self._redo])

    @property
    def _other_history(self) -> QUndoStack | None:
        front = self.services.shell.workspace
        return front.undo_stack if front else None

    def _redo_step(self) -> None:
        self._move(REDO) if self._other_history is None else self._other_history.redo()

    def _undo_step(self) -> None:
        pending, document = self.services.edits.pending, self.session.document
        if (stack := self._other_history) is not None:
            stack.undo()
        elif self.toolbox.tool.busy:
            self.toolbox.tool.step_back()
        elif pending and pending[-1] is not UNDO:
            self.services.edits.withdraw()
        elif self.panel.review.moving_on.can_go_back:
            self.panel.review.moving_on.go_back()
        elif document and not document.history.done:
            self.context.tell("There is nothing to undo on this photo.")
        else:
            self._move(UNDO)

    def _move(self, move: HistoryMove) -> None:
        if not (self.session.document and self.session.document.editing):
            self.context.withdraw_message()
            self.services.edits.submit(move)

    def _save(self) -> None:
        document, documents = self.session.document, self.session.documents
        unsafe = self.session.folder.save_all()
        self.services.messages.dismiss(_UNSAVED)
        if document and document.blocked:
            self.context.refuse(document, DetangleError(document.blocked))
        elif document and documents and (failure := documents.failure(document)):
            self.services.messages.warn(failure)
        elif unsafe:
            names = ", ".join(photo.name for photo in unsafe)
            self.services.messages.warn(f"Not saved: {names}.", key=_UNSAVED)
        else:
            self.context.tell("The labels are saved.")
        self._settle()

    def _settle(self) -> None:
        session, document = self.session, self.session.document
        if document and document.editing:
            return
        done, undone = (document.history.done, document.history.undone) if document else ((), ())
        # Undo stays on, since it also takes back strokes, corners and requests under way.
        possible = document is not None, bool(undone) or UNDO in self.services.edits.pending
        names = [steps[-1].name.lower() if steps else "" for steps in (done, undone)]
        if (stack := self._other_history) is not None:
            possible, names = (
                (stack.canUndo(), stack.canRedo()),
                [stack.undoText(), stack.redoText()],
            )
        for action, verb, on, name in zip(
            (self._undo, self._redo), ("Undo", "Redo"), possible, names, strict=True
        ):
            action.setEnabled(on)
            action.setText(f"{verb} {name}".strip())
        for layer in (self.services.layers.parts, self.services.layers.people):
            layer.set_hidden(document.hidden if document and document.blank else ())
        gone = (
            session.selection.person and session.selection.person not in self.context.person_ids()
        )
        if gone and self.active and not self.services.edits.pending:
            session.selection.select_person(0)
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
    LeastSure(services)
