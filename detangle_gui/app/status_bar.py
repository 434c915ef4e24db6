"""The foot of the window: a hint, work in progress, what is under the cursor, and the zoom."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QStatusBar, QToolButton, QWidget

from detangle_core.labels.labelling import Part
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layers.stack import Layers
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import Task, Tasks
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import ElidedLabel, label, plain_tip, row


class Meter(QWidget):
    """What is running, how far it is, and a button that stops it."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self.text = label()
        self._bar = QProgressBar(textVisible=False)
        self._bar.setFixedWidth(90)
        self.stop = QToolButton()
        self.stop.setIcon(theme.icon("mdi6.close"))
        self.stop.setToolTip("Cancel")
        self.stop.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.stop.clicked.connect(lambda: stop())
        self.setLayout(row(self.text, self._bar, self.stop))
        self.hide()

    def report(self, title: str, message: str, share: float) -> None:
        text = f"{title}: {message}" if message and message != title else title
        self.text.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, 300))
        self.setToolTip(plain_tip(text))
        self._bar.setRange(0, 1000 if share > 0 else 0)
        self._bar.setValue(round(1000 * share))
        self.show()


class StatusBar(QStatusBar):
    def __init__(
        self,
        session: Session,
        predictions: Predictions,
        tasks: Tasks,
        canvas: Canvas,
        layers: Layers,
    ) -> None:
        super().__init__(sizeGripEnabled=False)
        self._session, self._tasks, self._canvas, self._layers = session, tasks, canvas, layers
        self.hint = ElidedLabel()
        self.hint.setContentsMargins(8, 0, 8, 0)
        self.readout = label()
        self.task = Meter(self._cancel_task)
        self.prediction = Meter(predictions.stop)
        self._view = label(role="note")
        self._view.setContentsMargins(8, 0, 8, 0)
        self.addWidget(self.hint, 1)
        for widget in (self.readout, self.task, self.prediction, self._view):
            self.addPermanentWidget(widget)
        self.setFixedHeight(self.task.sizeHint().height() + 6)
        self._show_task()
        self._show_prediction()
        tasks.changed.connect(self._show_task)
        session.activity_changed.connect(self._show_prediction)
        session.photo_opened.connect(self.readout.clear)
        canvas.view_changed.connect(self._show_view)
        canvas.hovered.connect(self._read)
        canvas.left.connect(self.readout.clear)

    def show_hint(self, text: str) -> None:
        self.hint.setText(text)
        self.hint.setToolTip(plain_tip(text) if text else "")

    def show_size(self, on: bool) -> None:
        self._view.setVisible(on)

    def _current_task(self) -> Task | None:
        titled = [task for task in self._tasks.running if task.title and not task.cancelled]
        return titled[-1] if titled else None

    def _show_task(self) -> None:
        if task := self._current_task():
            self.task.report(task.title, task.message, task.share)
        else:
            self.task.hide()

    def _cancel_task(self) -> None:
        if task := self._current_task():
            task.cancel()
        self._show_task()

    def _show_prediction(self) -> None:
        if self._session.activity:
            self.prediction.report("Predicting", *self._session.activity)
        else:
            self.prediction.hide()

    def _show_view(self) -> None:
        pixels = self._session.pixels
        if pixels is None:
            self._view.clear()
        else:
            canvas = self._canvas.in_view
            zoom = f" · {canvas.zoom:.0%}" if canvas.isVisibleTo(self.window()) else ""
            self._view.setText(f"{pixels.shape[1]} × {pixels.shape[0]}{zoom}")

    def _read(self, x: float, y: float) -> None:
        pixels, result = self._session.pixels, self._session.result
        if pixels is None or not (0 <= x < pixels.shape[1] and 0 <= y < pixels.shape[0]):
            self.readout.clear()
            return
        words = []
        person, part = self._layers.label_at(x, y)
        if person:
            words.append(f"Person {person}, {part.name.lower()}")
        if found := self._layers.class_at(x, y):
            words.append(
                self.fontMetrics().elidedText(found.name, Qt.TextElideMode.ElideRight, 200)
            )
        at = self._layers.working_pixel(x, y)
        if result and at and self._layers.is_shown("part_map"):
            words.append(f"part map: {Part(result.part_map[at[1], at[0]]).name.lower()}")
        if regions := self._layers.regions_at(x, y):
            larger = f" and {len(regions) - 1} larger" if len(regions) > 1 else ""
            words.append(f"region {regions[0]}{larger}")
        self.readout.setText(" · ".join([*words, f"x {int(x)}, y {int(y)}"]))
