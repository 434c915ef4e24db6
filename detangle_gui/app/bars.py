"""The bars at the top and the foot of the window, and the notice above the canvas."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QGridLayout, QProgressBar, QStatusBar, QToolBar, QWidget

from detangle_core.labels.labelling import Part
from detangle_core.method.parameters import NETWORK_KEY
from detangle_core.method.predicting import OwnFiles
from detangle_core.method.presets import DEFAULT
from detangle_core.method.provenance import departures
from detangle_core.networks.catalogue import DEFAULT_SETS
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layer_stack import Layers
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import Task, Tasks
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import (
    ICON_SIZE,
    ElidedLabel,
    Glyph,
    flat_button,
    label,
    plain_tip,
    push_button,
    row,
    switcher,
    tool_button,
    widget_of,
)

_LEFT = ("file.open_photo", "file.open_folder", "", "go.previous", "go.next", "go.unreviewed")
_RIGHT = ("view.fit", "view.outline", "view.photo_list", "", "help.keys")


class TopBar(QToolBar):
    """What every workspace shares: opening, stepping, the workspace switcher, and the view."""

    def __init__(self, commands: Actions, workspaces: Iterable[QAction]) -> None:
        super().__init__(movable=False)
        self.setObjectName("top")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.position = label(role="note")
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(row(_buttons(commands, _LEFT), self.position, None), 0, 0)
        grid.addWidget(switcher(*workspaces, narrow=False), 0, 1)
        grid.addLayout(row(None, _buttons(commands, _RIGHT)), 0, 2)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(2, 1)
        self.addWidget(widget_of(grid))


class _Meter(QWidget):
    """What is running, how far it is, and a button that stops it."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self.text = label()
        self._bar = QProgressBar(textVisible=False)
        self._bar.setFixedWidth(90)
        self.stop = flat_button(icon="mdi6.close", tip="Cancel", slot=stop)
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
    """A hint, work in progress, what is under the cursor, and the zoom."""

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
        self.task = _Meter(self._cancel_task)
        self.prediction = _Meter(predictions.stop)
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


class SettingsNotice(QFrame):
    """Says above the canvas when drafts do not come from the defaults, and offers the way back."""

    def __init__(self, session: Session, predictions: Predictions) -> None:
        super().__init__()
        self._session, self._predictions = session, predictions
        self.setObjectName("notice")
        self.text = label(wrap=True)
        tip = "Make drafts with these settings from now on"
        self.keep = push_button("Use in Label", session.tuning.keep_parameters, tip=tip)
        self.back = push_button("", self._go_back)
        layout = row(
            Glyph("mdi6.tune-variant", 18, "warning"),
            self.text,
            self.keep,
            self.back,
            margin=(8, 2, 6, 2),
            stretch=[self.text],
        )
        self.setLayout(layout)
        for signal in (session.tuning.changed, session.tuning.kept_changed, session.result_changed):
            signal.connect(self._follow)
        self.hide()

    def _other_source(self) -> list[str]:
        source = self._predictions.source
        if source.maps:
            return [f"the maps in “{source.maps.name}”"]
        return [f"the weights in “{source.weights.name}”"] if source.weights else []

    def _follow(self) -> None:
        tuning = self._session.tuning
        parameters = tuning.parameters
        if tuning.trying:
            changed = departures(parameters, tuning.method)
            tried = " and ".join(changed) or "the defaults"
            self.text.setText(f"Trying {tried}. Label keeps its own settings.")
        else:
            if parameters.pyramid.network in ("default", *DEFAULT_SETS):  # the status bar names it
                parameters = parameters.with_value(NETWORK_KEY, "default")
            changed = departures(parameters, tuning.method) + self._other_source()
            self.text.setText(f"Drafts come from {' and '.join(changed)}, not the defaults.")
        self.keep.setVisible(tuning.trying)
        self.back.setText("Stop trying" if tuning.trying else "Use the defaults")
        # A trace was made with settings of its own, whatever these are.
        self.setVisible(self._session.editor is not None and (tuning.trying or bool(changed)))

    def _go_back(self) -> None:
        session, predictions = self._session, self._predictions
        if session.tuning.trying:
            session.tuning.end_trial()
            return
        if other_source := self._other_source():
            predictions.stop()
            predictions.source = OwnFiles()
            session.drop_result()
        session.tuning.set_parameters(DEFAULT, "assembly")
        session.tuning.keep_parameters()
        if other_source:
            predictions.start()
        self._follow()


def _buttons(commands: Actions, ids: Iterable[str]) -> QWidget:
    layout = row(spacing=2)
    for id in ids:
        if id:
            button = tool_button(commands[id])
            button.setIconSize(ICON_SIZE)
            layout.addWidget(button)
        else:
            layout.addSpacing(12)
    return widget_of(layout)
