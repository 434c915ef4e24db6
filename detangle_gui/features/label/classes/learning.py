"""Learns the user's classes from the finished photos, so that other photos' drafts have them."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from detangle_core.datasets.sets import stored_set
from detangle_core.editing.adoption import reduced_labels
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling
from detangle_core.networks.loading import own_weights
from detangle_core.progress import Progress
from detangle_core.words import counted
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.services import Services
from detangle_gui.state.class_drafts import layer_path
from detangle_gui.widgets.controls import column, heading, label, note, plain_tip
from detangle_gui.widgets.tables import PlainTable

if TYPE_CHECKING:
    from detangle_core.training.class_learning import Lesson

_KEY = "learned classes"
_MOST_ROWS = 12


class LessonDialog(QDialog):
    def __init__(self, lesson: "Lesson", parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Learned classes")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.table = PlainTable(["Class", "Photos", "Score", ""], wide=0, numbers=[1, 2])
        self.table.setSelectionMode(PlainTable.SelectionMode.NoSelection)
        for score in lesson.scores:
            iou = "" if score.iou is None else f"{score.iou:.0f}"
            cells = score.name, str(score.photos), iou, score.advice.capitalize()
            self.table.add_row(*cells, tip=plain_tip(score.name))
        rows = min(len(lesson.scores), _MOST_ROWS) + 2
        self.table.setMinimumHeight(rows * self.table.sizeHintForRow(0))
        mean = "" if lesson.mean_iou is None else f", with a mean score of {lesson.mean_iou:.0f}"
        about = note(
            "A score is the overlap (IoU, out of 100) with your labels on photos that were held "
            "out. New drafts now have these classes. Learn again when you have finished more."
        )
        self.notes = label("\n".join([*lesson.notes, *lesson.failures[:3]]), "warning", wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        title = heading(f"Learned from {counted(lesson.photos, 'photo')}{mean}")
        self.setLayout(column(title, about, self.table, self.notes, buttons, margin=16))
        self.notes.setVisible(bool(self.notes.text()))
        self.resize(500, self.heightForWidth(500))


class ClassLearning:
    def __init__(self, context: ToolContext, services: Services) -> None:
        self._context, self._services, self._session = context, services, services.session
        self._drafts, self._busy = services.predictions.classes, False
        self._learn_action = context.commands.add("class.learn", self._learn)
        self._fill_action = context.commands.add("class.fill", self._fill)
        self._drafts.unusable.connect(self._warn)
        self._drafts.changed.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        has_classes = bool(self._session.classes.set.classes)
        self._learn_action.setEnabled(has_classes and not self._busy)
        self._fill_action.setEnabled(has_classes)

    def _warn(self, cause: str) -> None:
        text = f"The learned classes are not drafted: {cause}."
        self._services.messages.warn(text, action=("Learn again", self._learn), key=_KEY)

    def _learn(self) -> None:
        session, networks = self._session, self._services.predictions.networks
        store, edge = session.store, session.tuning.kept.parameters.pyramid.longest_edge
        if store is None or self._busy:
            return

        def work(progress: Progress) -> "Lesson":
            progress("Loading the networks", 0)
            from detangle_core.networks.class_layer import save_layer  # slow to import
            from detangle_core.training.class_learning import learn_classes

            session.folder.save_all()
            labels = stored_set(store)
            if not any(example.finished for example in labels.examples):
                raise DetangleError("Paint your classes on a few photos, and mark them done first.")
            lesson = learn_classes([labels.finished()], store.classes(), networks, edge, progress)
            progress("Saving", 1)
            save_layer(lesson.layer, layer_path(store), own_weights(networks))
            return lesson

        self._set_busy(True)
        self._services.messages.dismiss(_KEY)
        self._services.tasks.run(
            work,
            lambda lesson: LessonDialog(lesson, self._services.parent).show(),
            title="Learning your classes",
            on_error=lambda error: self._services.messages.warn(str(error), key=_KEY),
            on_end=partial(self._set_busy, False),
        )

    def _set_busy(self, busy: bool) -> None:
        self._busy = busy
        self._enable()
        self._drafts.check()

    def _fill(self) -> None:
        from detangle_core.editing.classes import drafted_classes, fill_classes  # slow to import

        context, document, result = self._context, self._session.document, self._session.result
        if document is None or result is None or self._session.activity:
            context.tell("Drafting classes needs this photo's prediction.")
            return
        if result.drafter is None:
            context.tell("None of these classes is learned yet.", ("Learn my classes", self._learn))
            return
        if context.draft:
            context.edits.accept_draft()
            return

        def filled(pixels: int) -> None:
            if not pixels:
                context.tell("The draft has no class for the pixels that lack one.")

        def write(drafted: Labelling) -> None:
            if document is self._session.document:
                fill = partial(fill_classes, drafted=drafted)
                context.edit(Edit("Draft classes", fill, slow=True), filled)

        work = partial(drafted_classes, result, reduced_labels(document, result))
        self._services.tasks.run(work, write, title="Drafting classes")
