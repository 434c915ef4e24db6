"""The panel under the photo: the slider, what happened at this step, and the photo's legend."""

from functools import partial

from PySide6.QtCore import QEvent, QRectF, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QColor, QEnterEvent, QPainter, QPainterPath, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QFrame, QLabel, QSizePolicy, QWidget

from detangle_core.explain.narration import Sentence, narrate
from detangle_core.explain.phrases import define
from detangle_core.explain.steps import RegionStyle, StepLevel
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.overlay import paint_region
from detangle_gui.features.inspect.widgets import Key, KeyRow
from detangle_gui.features.services import Workspace
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    ElidedLabel,
    column,
    plain_tip,
    row,
    show_text,
    slider,
    tool_button,
    widget_of,
)

_MOST_SENTENCES = 3
_LEGEND_WIDTH = 250
_HANDLE = 12  # the slider's, whose middle is where a step lies
_PHOTO_KEYS = {
    StepLevel.ITERATIONS: {
        RegionStyle.OWNED: ("relaxed assignment, by person", define("relaxed assignment")),
        RegionStyle.VIOLATING: ("breaks a constraint", define("violated")),
    },
    StepLevel.NODES: {
        RegionStyle.OWNED: ("fixed to a person", define("fixed")),
        RegionStyle.USED: ("to anyone", define("fixed")),
        RegionStyle.OPEN: ("open", define("open")),
        RegionStyle.GRANTED: ("decided: yes", define("decided")),
        RegionStyle.DENIED: ("no", define("decided")),
    },
    StepLevel.ANSWER: {
        RegionStyle.OWNED: ("the answer, by person", "The assignment that the solver returned")
    },
}
_ALTERNATIVE_KEYS = {
    RegionStyle.OWNED: ("the best with that choice forced", "The answer to “Why not?”"),
    RegionStyle.MOVED: ("changed", "Regions whose owner differs from the solver's answer"),
}
_STORY_TERMS = {
    StepLevel.ITERATIONS: ("price", "relaxed assignment"),
    StepLevel.NODES: ("node", "best", "incumbent"),
    StepLevel.ANSWER: ("incumbent",),
}
_TICK_MS, _PLAY_TICKS = 60, 200


class _SentenceLabel(QLabel):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.setObjectName("sentence")
        self._inspection, self._sentence, self._pointed = inspection, Sentence(""), False

    def say(self, sentence: Sentence) -> None:
        self._sentence = sentence
        show_text(self, sentence.words)
        if self._pointed:
            self._inspection.point_at(sentence)

    def enterEvent(self, event: QEnterEvent) -> None:
        self._pointed = True
        self._inspection.point_at(self._sentence)

    def leaveEvent(self, event: QEvent) -> None:
        self._pointed = False
        self._inspection.point_at(None)


class _Story(QWidget):
    """A step's sentences. Pointing at one lights up what it is about on the photo."""

    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self.sentences = [_SentenceLabel(inspection) for _ in range(_MOST_SENTENCES)]
        self.setLayout(column(*self.sentences, None, margin=0, spacing=1))

    def text(self) -> str:
        return " ".join(each.text() for each in self.sentences).strip()

    def tell(self, sentences: list[Sentence]) -> None:
        for place, each in enumerate(self.sentences):
            each.say(sentences[place] if place < len(sentences) else Sentence(""))

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Keep room for the longest sentences, so that the photo stays put from step to step."""
        metrics = self.fontMetrics()
        wraps = 25 * metrics.horizontalAdvance("regions ") // max(self.width(), 1)
        self.setFixedHeight((_MOST_SENTENCES + min(wraps, 4)) * (metrics.lineSpacing() + 1))


class _RegionHistory(QWidget):
    """A bar under the slider, in the colour of whoever has the selected region at each step."""

    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self.setFixedHeight(6)
        self._inspection, self._reading = inspection, LatestQueue(inspection.tasks)
        self._shown: object = None
        self.owners: list[int] = []
        """The number of the region's owner in each iteration, or 0 for nobody."""
        inspection.sight_changed.connect(self._follow)
        inspection.selection.changed.connect(self._follow)

    def paintEvent(self, event: QPaintEvent) -> None:
        step = (self.width() - _HANDLE) / max(len(self.owners) - 1, 1)
        with QPainter(self) as painter:
            for iteration, owner in enumerate(self.owners):
                area = QRectF(_HANDLE / 2 + (iteration - 0.5) * step, 0, step + 0.5, self.height())
                painter.fillRect(
                    area, theme.person_colour(owner) if owner else theme.colours().border
                )

    def _follow(self) -> None:
        inspection = self._inspection
        sight, stepper, region = inspection.sight, inspection.stepper, inspection.followed
        showing = None
        if sight and region is not None and sight.position.level == StepLevel.ITERATIONS:
            showing = stepper, sight.position.node, sight.position.rule, region
        if showing == self._shown:
            return
        self._shown = showing
        self._reading.forget()
        self._show([])
        if showing and sight and stepper and region is not None:
            self._reading.run(partial(stepper.owner_numbers, sight.position, region), self._show)

    def _show(self, owners: list[int]) -> None:
        self.owners = owners
        self.setToolTip("Who has the selected region in each iteration" if owners else "")
        self.update()


class Timeline(QFrame):
    def __init__(self, workspace: Workspace, inspection: Inspection) -> None:
        super().__init__()
        self.setProperty("role", "panel")
        self._inspection = inspection
        self._legend, self.readout = KeyRow(), ElidedLabel()
        self.slider = slider(0, 0)
        self.story, self.history = _Story(inspection), _RegionHistory(inspection)
        track = column(self.slider, self.history, margin=(0, 4, 0, 0), spacing=0)
        steps = column(row(self._make_buttons(workspace), track), self.story, margin=0, spacing=2)
        self.readout.setFixedHeight(self.slider.sizeHint().height() + 10)
        keys = widget_of(column(self.readout, self._legend, None, margin=0))
        keys.setFixedWidth(_LEGEND_WIDTH)
        self.setLayout(row(steps, keys, margin=(9, 2, 4, 3), spacing=14))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

        for signal in (
            inspection.position_changed,
            inspection.sight_changed,
            inspection.search_grew,
            inspection.alternative_changed,
            inspection.selection.changed,
        ):
            signal.connect(self._follow)
        inspection.problem_changed.connect(self.pause)

    def pause(self) -> None:
        self._set_playing(False)

    def _make_buttons(self, workspace: Workspace) -> QBoxLayout:
        add = workspace.commands.add
        photo_area = workspace.services.shell.photo_area
        self._play = add("inspect.play", self._toggle_play)
        self._steps = [
            add("inspect.first", lambda: self._seek(0), widget=photo_area),
            add("inspect.back", lambda: self._step(-1)),
            self._play,
            add("inspect.forward", lambda: self._step(1)),
            add("inspect.next_change", self._next_change),
            add("inspect.last", lambda: self._seek(self.slider.maximum()), widget=photo_area),
        ]
        move = self._inspection.move
        add("inspect.into", lambda: move(level=StepLevel.ITERATIONS), widget=photo_area)
        add("inspect.out", lambda: move(level=StepLevel.NODES))
        self.slider.valueChanged.connect(self._seek)
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        return row(*map(tool_button, self._steps), spacing=0)

    def _seek(self, step: int) -> None:
        step = max(0, min(step, self.slider.maximum()))
        field = "node" if self._inspection.position.level == StepLevel.NODES else "iteration"
        self._inspection.move(**{field: step})

    def _step(self, steps: int) -> None:
        self.pause()
        self._seek(self.slider.value() + steps)

    def _next_change(self) -> None:
        self.pause()
        self._inspection.go_to_next_change()

    def _toggle_play(self) -> None:
        if not self._timer.isActive() and self.slider.value() == self.slider.maximum():
            self._seek(0)
        self._set_playing(not self._timer.isActive())

    def _set_playing(self, playing: bool) -> None:
        # A short run plays slowly enough to follow, and a long one skips steps.
        tick = max(_TICK_MS, min(500, 4000 // (self.slider.maximum() + 1)))
        if playing:
            self._timer.start(tick)
        else:
            self._timer.stop()
        self._play.setIcon(theme.icon("mdi6.pause" if playing else "mdi6.play"))

    def _tick(self) -> None:
        if self.slider.value() == self.slider.maximum() and not self._inspection.solving:
            self.pause()
        elif not self._inspection.busy:
            self._seek(self.slider.value() + max(1, self.slider.maximum() // _PLAY_TICKS))

    def _follow(self) -> None:
        inspection = self._inspection
        position, sight = inspection.position, inspection.sight
        forced = inspection.alternative and inspection.alternative.solution
        keys = _ALTERNATIVE_KEYS if forced else _PHOTO_KEYS[position.level]
        self._legend.set_keys(
            [Key(partial(_paint_key, style), *key) for style, key in keys.items()]
        )
        waiting = [Sentence("Replaying the solve…")] if inspection.node_count else []
        self.story.tell(narrate(sight, inspection.followed) if sight else waiting)
        self.story.setToolTip(plain_tip(define(*_STORY_TERMS[position.level])))

        step, count, words, terms = 0, 0, "", ("incumbent", "gap")
        if sight and position.level == StepLevel.ITERATIONS:
            step, count = position.iteration, len(sight.iterations)
            words, terms = sight.iteration_words(), ("dual", "best")
        elif position.level == StepLevel.NODES:
            step, count = position.node, inspection.node_count
            words = sight.bound_words() if sight else ""
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, max(0, count - 1))
            self.slider.setValue(step)
        self.readout.setText(words)
        self.readout.setToolTip(plain_tip(f"{words}\n{define(*terms)}"))
        self.slider.setEnabled(count > 1)
        for action in self._steps:
            action.setEnabled(self.slider.isEnabled())
        if position.level == StepLevel.ANSWER:
            self.pause()


def _paint_key(style: RegionStyle, painter: QPainter, area: QRectF) -> None:
    painter.fillRect(area, QColor("#4a4d55"))
    path = QPainterPath()
    path.addRect(area)
    painter.save()
    painter.setClipRect(area)  # half of a rim, or it would fill the key
    owner = QColor("white") if style == RegionStyle.USED else theme.person_colour(1)
    paint_region(painter, path, style, owner)
    painter.restore()
