"""The pairs of people in the photo: six scores for each, and the true touches to tick."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QPointF, QRectF, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QColor, QHideEvent, QPainter, QPen, QShowEvent
from PySide6.QtWidgets import QCheckBox, QFileDialog, QGridLayout, QProgressBar, QWidget

from detangle_core.proxemics.forest import TOUCHES
from detangle_core.proxemics.pairs import Pair
from detangle_core.words import counted
from detangle_gui.canvas.drawing import Drawing, paint_number
from detangle_gui.features.pairs.touches import PhotoPairs
from detangle_gui.features.services import Services
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    ActionButton,
    EmptyState,
    choose_save_path,
    column,
    heading,
    label,
    note,
    row,
    widget_of,
)
from detangle_gui.widgets.tables import PlainTable

_PAUSE_MS = 200
_LIKELY = 0.25  # below this score the table names no touch

SHOWN_GAPS = 3
_DOT = 4.0


class PairsPanel(QWidget):
    """Finds the pairs, and draws the chosen one on the photo, only while it is shown."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._session = services, services.session
        self.model, self.item = PhotoPairs(services), PairItem(self._people_are_numbered)
        self._people: tuple[int, int] | None = None
        self.empty = EmptyState("mdi6.handshake-outline", "", "")
        self._title, self.closest = heading(""), note()
        self.table = PlainTable(("Pair", "Likeliest", "Ticked"), wide=1)
        self.table.setMinimumHeight(72)
        self.table.itemSelectionChanged.connect(self._choose)
        self._source = note()
        title = row(self._title, None, label("Tick what is true", "note"))
        self._content = widget_of(
            column(self._source, self.table, title, self._make_grid(), self.closest, margin=0)
        )
        add = services.commands.add
        actions = add("pairs.import", self._import), add("pairs.export", self._export)
        files, shown = row(*map(ActionButton, actions)), (self.empty, self._content)
        model = ActionButton(add("pairs.model", self._choose_model))
        self.setLayout(column(*shown, files, model, stretch=shown))

        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self._find)
        self._session.photo_opened.connect(self._enter_photo)
        self._session.result_changed.connect(self._find)
        services.edits.refused.connect(self._find)  # or a refused tick would stay
        self._session.labels_changed.connect(lambda _: self._pause.start())
        services.layers.changed.connect(lambda: self.item.update())
        self._session.activity_changed.connect(self._explain_emptiness)
        self._session.selection.changed.connect(self._follow_selection)
        self.model.changed.connect(self._fill)
        self._fill()

    @property
    def pair(self) -> Pair | None:
        return next((pair for pair in self.model.pairs or () if pair.people == self._people), None)

    def showEvent(self, event: QShowEvent) -> None:
        self._services.canvas.add_overlay(self.item)
        self.model.find()

    def hideEvent(self, event: QHideEvent) -> None:
        self._services.canvas.remove_overlay(self.item)

    def _people_are_numbered(self) -> bool:
        tool, layers = self._services.canvas.tool, self._services.layers
        return bool(tool and tool.numbers_people) or layers.is_shown("heads")

    def _make_grid(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setVerticalSpacing(5)
        grid.setColumnStretch(1, 1)
        self.ticks = {touch: QCheckBox(touch.capitalize()) for touch in TOUCHES}
        self._bars = {touch: QProgressBar(textVisible=False) for touch in TOUCHES}
        self.scores = {touch: label() for touch in TOUCHES}
        for line, (touch, tick) in enumerate(self.ticks.items()):
            tick.setToolTip("Tick it if it is true. It is saved with the ground truth.")
            tick.clicked.connect(self._ticked)
            self._bars[touch].setToolTip("The share of the forest's vote for this touch.")
            self.scores[touch].setAlignment(Qt.AlignmentFlag.AlignRight)
            self.scores[touch].setMinimumWidth(self.fontMetrics().horizontalAdvance("100%"))
            for place, widget in enumerate((tick, self._bars[touch], self.scores[touch])):
                grid.addWidget(widget, line, place)
        self.none = QCheckBox("None of these")
        self.none.setToolTip("A pair with no tick at all is unlabelled, and is not trained on.")
        self.none.clicked.connect(lambda on: self._set(frozenset() if on else None))
        grid.addWidget(self.none, len(TOUCHES), 0)
        for box in (*self.ticks.values(), self.none):
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        return grid

    def _find(self) -> None:
        if self.isVisible():
            self.model.find()

    def _enter_photo(self) -> None:
        self._people = None
        self.model.forget()

    def _fill(self) -> None:
        pairs = self.model.pairs or []
        self.empty.setVisible(not pairs)
        self._content.setVisible(bool(pairs))
        self._explain_emptiness()
        self._source.setText(
            "From the ground truth's masks."
            if self.model.of_truth
            else "Predicted masks. A tick makes them the truth."
        )
        if pairs and self.pair is None:
            self._people = pairs[0].people
        with QSignalBlocker(self.table):
            self.table.clear()
            for place, pair in enumerate(pairs):
                true = ", ".join(touch for touch in TOUCHES if touch in (pair.touches or ()))
                cells = _names(pair), _likeliest(pair), _truth(pair)
                self.table.add_row(*cells, tip=f"Ticked: {true}" if true else "")
                if pair.people == self._people:
                    self.table.choose_row(place)
        self._show_pair()

    def _explain_emptiness(self) -> None:
        if self.model.pairs is not None:
            words = "No two people are close", "Pairs appear where people are within reach."
        elif self._session.activity or self._session.result or self.model.of_truth:
            words = "Looking for pairs…", "They appear once the people are known."
        else:
            words = "No people yet", "Open a photo, then predict or label the people in it."
        self.empty.set_text(*words)

    def _choose(self) -> None:
        place = self.table.current_row()
        if self.model.pairs and place is not None:
            self._people = self.model.pairs[place].people
            self._show_pair()

    def _follow_selection(self) -> None:
        person = self._session.selection.person
        if person not in (self._people or ()):
            theirs = [n for n, pair in enumerate(self.model.pairs or ()) if person in pair.people]
            if theirs:
                self.table.choose_row(theirs[0])

    def _show_pair(self) -> None:
        pair = self.pair
        self.item.set_pair(pair, self.model.scale, self._services.canvas.photo.boundingRect())
        if pair is None:
            return
        self._title.setText(f"People {_names(pair)}")
        for touch, tick in self.ticks.items():
            score = pair.scores.get(touch)
            tick.setChecked(touch in (pair.touches or ()))
            self._bars[touch].setValue(round(100 * (score or 0)))
            self.scores[touch].setText("" if score is None else f"{score:.0%}")
        self.none.setChecked(pair.touches == frozenset())
        for box in (*self.ticks.values(), self.none):
            box.setEnabled(self._session.document is not None)
        self.closest.setText(_closest(pair))

    def _ticked(self) -> None:
        self._set(
            frozenset(touch for touch, tick in self.ticks.items() if tick.isChecked()) or None
        )

    def _set(self, touches: frozenset[str] | None) -> None:
        if self._people:
            self.model.set_touches(self._people, touches)

    def _import(self) -> None:
        start, kinds = str(self._session.root), "UCI Proxemics labels (*.mat)"
        if opened := self._session.folder.touch_file:
            self.model.import_uci(opened)
        elif name := QFileDialog.getOpenFileName(self, "Import touches", start, kinds)[0]:
            self.model.import_uci(Path(name))

    def _export(self) -> None:
        start = (self._session.root or Path()) / "pairs.csv"
        if path := choose_save_path(self, "Export pairs", start, {".csv": "Table"}):
            self.model.export(path)

    def _choose_model(self) -> None:
        start, kinds = str(self._session.root or ""), "Proxemics model (*.safetensors)"
        if name := QFileDialog.getOpenFileName(self, "Choose a model", start, kinds)[0]:
            self.model.use_model(Path(name))


class PairItem(Drawing):
    """A pair's closest gaps, each end in the colour of its part, and the people's numbers."""

    def __init__(self, numbered_elsewhere: Callable[[], bool]) -> None:
        super().__init__()
        self._numbered_elsewhere = numbered_elsewhere
        self.pair: Pair | None = None
        self._scale = 1.0

    def set_pair(self, pair: Pair | None, scale: float, photo: QRectF) -> None:
        margin = max(photo.width(), photo.height())
        self.pair, self._scale = pair, scale
        self.set_extent(photo.adjusted(-margin, -margin, margin, margin))

    def draw(self, painter: QPainter) -> None:
        if self.pair is None:
            return
        view = painter.worldTransform()
        painter.setWorldMatrixEnabled(False)

        def on_photo(point: complex) -> QPointF:
            return QPointF(point.real + 0.5, point.imag + 0.5) * self._scale

        for gap in reversed(self.pair.gaps[:SHOWN_GAPS]):
            ends = view.map(on_photo(gap.start)), view.map(on_photo(gap.end))
            middle, reach = (ends[0] + ends[1]) / 2, 3 * _DOT
            touching = (ends[0] - ends[1]).manhattanLength() < 2 * _DOT
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for colour, width in (("black", 4), ("white", 2)):
                painter.setPen(QPen(QColor(colour), width))
                if touching:
                    painter.drawEllipse(middle, reach, reach)
                else:
                    painter.drawLine(*ends)
            if touching:  # side by side, so that both parts show
                aside = QPointF(_DOT if ends[0].x() > ends[1].x() else -_DOT, 0)
                ends = middle + aside, middle - aside
            painter.setPen(QPen(QColor("black"), 1.5))
            for end, part in zip(ends, gap.parts, strict=True):
                painter.setBrush(theme.part_colour(part))
                painter.drawEllipse(end, _DOT, _DOT)
        if self._numbered_elsewhere():
            return
        painter.setWorldMatrixEnabled(True)
        for person, head in zip(self.pair.people, self.pair.heads, strict=False):
            paint_number(painter, on_photo(head), person, self.extent, hollow=True)


def _names(pair: Pair) -> str:
    return "{} and {}".format(*pair.people)


def _likeliest(pair: Pair) -> str:
    if not pair.scores:
        return "No parts"
    touch = max(pair.scores, key=pair.scores.__getitem__)
    score = pair.scores[touch]
    return f"{touch.capitalize()}, {score:.0%}" if score >= _LIKELY else "None"


def _truth(pair: Pair) -> str:
    if pair.touches is None:
        return ""
    return counted(len(pair.touches), "touch", "touches") if pair.touches else "No touch"


def _closest(pair: Pair) -> str:
    if not pair.gaps:
        return "Scores need a head, a torso or an arm on both people."
    first, second = pair.people
    lines = [
        f"{gap.parts[0].name.capitalize()} of {first} to {gap.parts[1].name.lower()} "
        f"of {second}: {gap.least:.1f}"
        for gap in pair.gaps[:SHOWN_GAPS]
    ]
    return "\n".join(["Closest points, in head radii:", *lines])
