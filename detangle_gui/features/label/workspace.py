"""The Label workspace: correct each photo's prediction, mark it done, and go on."""

from PySide6.QtGui import QGuiApplication, QUndoStack

from detangle_core.editing.requests import REDO, UNDO, HistoryMove
from detangle_core.errors import DetangleError
from detangle_gui.features.label.classes.dialog import ClassesDialog
from detangle_gui.features.label.classes.learning import ClassLearning
from detangle_gui.features.label.classes.strip import ClassStrip
from detangle_gui.features.label.colouring import Colouring
from detangle_gui.features.label.doubt import DoubtfulLimbs, DoubtLayer, LeastSure
from detangle_gui.features.label.panel import PeoplePanel
from detangle_gui.features.label.people import PeopleActions
from detangle_gui.features.label.review_bar import ReviewBar
from detangle_gui.features.label.toolbox import Toolbox
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.features.label.tools.edges import OutlineActions
from detangle_gui.features.services import Services, Workspace
from detangle_gui.widgets import theme

_UNSAVED = "unsaved"

_DAMAGED = "damaged classes"


class LabelWorkspace(Workspace):
    manual_page = "docs/labelling.md"
    layers = ("truth",)
    side_title = "People"

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        session = self.session
        self.context = context = ToolContext(services)
        self.corrector = Corrector(context, services.predictions, services.shell.hint)
        outlines = OutlineActions(context, services.predictions)
        self.toolbox = Toolbox(context, self.corrector, outlines, services.shell.hint)
        self._add_history_actions()
        self.people = PeopleActions(context, self.corrector, services.parent)
        self.colouring = Colouring(context, self.toolbox)
        self.classes = Classes(context, services)
        self.doubt = DoubtLayer(context, name)
        self.limbs = DoubtfulLimbs(context)
        self.panel = PeoplePanel(context, self.corrector, self.people, self.colouring.switch)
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
        self.context.set_active(True)
        self._settle()

    def deactivate(self) -> None:
        self.context.set_active(False)
        self.limbs.start_afresh()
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
        if (stack := self._other_history) is not None:
            stack.redo()
        else:
            self._move(REDO)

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
            possible = stack.canUndo(), stack.canRedo()
            names = [stack.undoText(), stack.redoText()]
        for action, verb, on, name in zip(
            (self._undo, self._redo), ("Undo", "Redo"), possible, names, strict=True
        ):
            action.setEnabled(on)
            action.setText(f"{verb} {name}".strip())
        for layer in (self.services.layers.parts, self.services.layers.people):
            layer.set_hidden(document.hidden if document and document.blank else ())
        person = session.selection.person
        gone = person and person not in self.context.person_ids()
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


class Classes:
    """Puts classes into the workspace, and says when their file is damaged."""

    def __init__(self, context: ToolContext, services: Services) -> None:
        self._context, self._parent = context, services.parent
        self._folder = context.session.classes
        self.dialog: ClassesDialog | None = None
        context.commands.add("class.edit", self._edit)
        self.learning = ClassLearning(context, services)
        self.strip = ClassStrip(context, services.parent)
        services.shell.add_strip(self.strip)
        self._folder.changed.connect(self._tell_of_damage)
        if isinstance(app := QGuiApplication.instance(), QGuiApplication):
            app.focusWindowChanged.connect(self._folder.check)  # back from another window

    def _edit(self) -> None:
        self.dialog = self.dialog or ClassesDialog(self._context, self._parent)
        self.dialog.present()
        self._tell_of_damage()  # its way out may have been dismissed

    def _tell_of_damage(self) -> None:
        self._context.messages.dismiss(_DAMAGED)
        if problem := self._folder.problem:
            self._context.messages.error(
                f"{problem}. Your photos keep their classes. Mend the file, or set it aside.",
                action=("Set aside", self._folder.set_aside),
                key=_DAMAGED,
            )
