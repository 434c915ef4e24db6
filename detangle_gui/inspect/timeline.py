"""The panel under the photo: the level being stepped through, its plots, and the transport."""

from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QIcon, QPainter, QPainterPath
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QSlider,
    QStackedWidget,
    QTabBar,
    QToolButton,
    QWidget,
)

from detangle_core.explain.marks import Look
from detangle_core.explain.stepping import Level
from detangle_core.explain.why_not import energy_by_term
from detangle_core.explain.wording import RULES
from detangle_core.solver.relaxation import StepRule
from detangle_gui.feature import Workspace
from detangle_gui.inspect.inspection import Inspection
from detangle_gui.inspect.legend import Legend
from detangle_gui.inspect.overlay import paint_look
from detangle_gui.inspect.plots import IterationPlots, SearchPlot, rule_colour
from detangle_gui.inspect.tables import Table
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import ElidedLabel, column, label, plain_tip, row, tool_button

_LEVELS = tuple(Level)
_LEVEL_TIPS = (
    "Step through the subgradient iterations inside the chosen node",
    "Step through the nodes in the order that the search visited them",
    "The assignment that the solver returned, and its energy",
)
_PHOTO_KEYS = {
    Level.ITERATIONS: {
        Look.OWNED: "relaxed assignment, by person",
        Look.VIOLATING: "violates a constraint",
    },
    Level.NODES: {
        Look.OWNED: "fixed to a person",
        Look.USED: "to anyone",
        Look.OPEN: "open",
        Look.GRANTED: "decided: yes",
        Look.DENIED: "no",
    },
    Level.ANSWER: {Look.OWNED: "the answer, by person"},
}
_ALTERNATIVE_KEYS = {Look.OWNED: "the best with that choice forced", Look.MOVED: "changed"}
_TICK_MS, _PLAY_TICKS = 60, 200


def _paint_key(look: Look, painter: QPainter, area: QRectF) -> None:
    painter.fillRect(area, QColor("#4a4d55"))
    path = QPainterPath()
    path.addRect(area.adjusted(2, 2, -2, -2))
    paint_look(
        painter, path, look, QColor("white") if look == Look.USED else theme.person_colour(1)
    )


def _toggle(text: str, icon: QIcon, tip: str) -> QToolButton:
    button = QToolButton()
    button.setCheckable(True)
    button.setText(text)
    button.setIcon(icon)
    button.setIconSize(QSize(13, 13))
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    button.setToolTip(plain_tip(tip))
    return button


class Timeline(QFrame):
    def __init__(self, workspace: Workspace, inspection: Inspection) -> None:
        super().__init__()
        self.setProperty("role", "panel")
        self._inspection = inspection
        self.levels = QTabBar(expanding=False, usesScrollButtons=False)
        self.levels.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for level, tip in zip(_LEVELS, _LEVEL_TIPS, strict=True):
            self.levels.setTabToolTip(self.levels.addTab(level.value), tip)
        self.levels.tabBarClicked.connect(lambda index: inspection.move(level=_LEVELS[index]))
        self._legend = Legend()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.iterations, self.search = IterationPlots(inspection), SearchPlot(inspection)
        self.energies = Table()
        self._pages = QStackedWidget()
        for page in (self._iterations_page(), self.search, self.energies):
            self._pages.addWidget(page)
        self._transport = self._make_transport(workspace)
        header = row(self.levels, self._legend)
        header.setSpacing(18)
        header.setStretch(1, 1)
        layout = column(header, self._pages, self._transport, margin=0)
        layout.setContentsMargins(6, 0, 8, 3)
        layout.setSpacing(2)
        layout.setStretch(1, 1)
        self.setLayout(layout)

        for signal in (
            inspection.position_changed,
            inspection.sight_changed,
            inspection.search_grew,
            inspection.alternative_changed,
        ):
            signal.connect(self._follow)
        inspection.problem_changed.connect(self.pause)
        inspection.problem_changed.connect(self._show_energies)
        inspection.search_grew.connect(self._show_energies)

    def pause(self) -> None:
        self._set_playing(False)

    def _iterations_page(self) -> QWidget:
        self.rule = QComboBox()
        self.rule.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.rule.setToolTip("The step rule whose iterations the photo and the table show")
        self.compare: dict[StepRule | None, QToolButton] = {}
        for rule, (name, tip) in RULES.items():
            self.rule.addItem(name)
            self.rule.setItemData(self.rule.count() - 1, tip, Qt.ItemDataRole.ToolTipRole)
            swatch = theme.swatch(rule_colour(rule))
            self.compare[rule] = _toggle(name, swatch, f"Draw this curve too. {tip}")
            self.compare[rule].clicked.connect(partial(self._compare, rule))
        self.rule.activated.connect(lambda index: self._inspection.move(rule=list(RULES)[index]))
        tip = "Plot how far each best dual value is below the LP bound, on a log scale"
        self.log_gap = _toggle("Gap", theme.icon("mdi6.math-log"), tip)
        self.log_gap.toggled.connect(self.iterations.show_gap)
        compared = row(*self.compare.values())
        compared.setSpacing(2)
        controls = row(
            *(label("Step rule", "note"), self.rule, label(" Compare", "note")),
            *(compared, None, self.log_gap),
        )
        controls.setContentsMargins(4, 2, 0, 0)
        page = QWidget()
        layout = column(controls, self.iterations, margin=0)
        layout.setSpacing(0)
        page.setLayout(layout)
        return page

    def _make_transport(self, workspace: Workspace) -> QWidget:
        add = workspace.commands.add
        photo_area = workspace.services.shell.photo_area
        self._play = add("inspect.play", self._toggle_play)
        self._steps = [
            add("inspect.first", lambda: self._seek(0), widget=photo_area),
            add("inspect.back", lambda: self._step(-1)),
            self._play,
            add("inspect.forward", lambda: self._step(1)),
            add("inspect.last", lambda: self._seek(self.slider.maximum()), widget=photo_area),
        ]
        move = self._inspection.move
        add("inspect.into", lambda: move(level=Level.ITERATIONS), widget=photo_area)
        add("inspect.out", lambda: move(level=Level.NODES))
        self.slider.valueChanged.connect(self._seek)
        self.counter, self.readout = label(), ElidedLabel()
        self.counter.setMinimumWidth(self.fontMetrics().horizontalAdvance("Iteration 000 of 000"))
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        buttons = row(*map(tool_button, self._steps))
        buttons.setSpacing(0)
        transport, layout = QWidget(), row(buttons, self.slider, self.counter, self.readout)
        layout.setStretch(1, 2)
        layout.setStretch(3, 4)
        transport.setLayout(layout)
        return transport

    def _compare(self, rule: StepRule | None, _checked: bool = False) -> None:
        position = self._inspection.position
        self._inspection.move(compared=position.compared ^ ({rule} - {position.rule}))

    def _seek(self, step: int) -> None:
        step = max(0, min(step, self.slider.maximum()))
        field = "node" if self._inspection.position.level == Level.NODES else "iteration"
        self._inspection.move(**{field: step})

    def _step(self, steps: int) -> None:
        self.pause()
        self._seek(self.slider.value() + steps)

    def _toggle_play(self) -> None:
        if not self._timer.isActive() and self.slider.value() == self.slider.maximum():
            self._seek(0)
        self._set_playing(not self._timer.isActive())

    def _set_playing(self, playing: bool) -> None:
        # A short run plays slowly enough to follow, and a long one skips steps.
        tick = max(_TICK_MS, min(500, 4000 // (self.slider.maximum() + 1)))
        self._timer.start(tick) if playing else self._timer.stop()
        self._play.setIcon(theme.icon("mdi6.pause" if playing else "mdi6.play"))

    def _tick(self) -> None:
        if self.slider.value() == self.slider.maximum() and not self._inspection.solving:
            self.pause()
        elif not self._inspection.busy:
            self._seek(self.slider.value() + max(1, self.slider.maximum() // _PLAY_TICKS))

    def _follow(self) -> None:
        inspection = self._inspection
        position, sight = inspection.position, inspection.sight
        self.levels.setCurrentIndex(_LEVELS.index(position.level))
        self._pages.setCurrentIndex(_LEVELS.index(position.level))
        self._transport.setVisible(position.level != Level.ANSWER)
        forced = inspection.alternative and inspection.alternative.solution
        keys = _ALTERNATIVE_KEYS if forced else _PHOTO_KEYS[position.level]
        self._legend.set_keys([(partial(_paint_key, look), text) for look, text in keys.items()])
        self.rule.setCurrentIndex(list(RULES).index(position.rule))
        for rule, box in self.compare.items():
            box.setChecked(rule == position.rule or rule in position.compared)

        name, step, count, words = "Node", position.node, inspection.node_count, ""
        if position.level == Level.ITERATIONS:
            name, step, count = (
                "Iteration",
                position.iteration,
                len(sight.iterations) if sight else 0,
            )
            words = sight.iteration_words() if sight else ""
        elif sight:
            words = sight.bound_words()
        last = max(0, count - 1)
        self.slider.blockSignals(True)
        self.slider.setRange(0, last)
        self.slider.setValue(min(step, last))
        self.slider.blockSignals(False)
        self.counter.setText(f"{name} {min(step, last):,} of {last:,}" if count else "")
        self.readout.setText(words)
        self.slider.setEnabled(last > 0 and position.level != Level.ANSWER)
        for action in self._steps:
            action.setEnabled(self.slider.isEnabled())
        if position.level == Level.ANSWER:
            self.pause()

    def _show_energies(self) -> None:
        if problem := self._inspection.problem:
            self.energies.set_people_columns([each.number for each in problem.people], "Everyone")
            terms = energy_by_term(problem, problem.solution)
            self.energies.fill_named(
                [(name, [v.sum(), *v]) for name, v in terms.items()], total="Energy"
            )
