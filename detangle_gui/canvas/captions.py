"""The captions in a canvas's corner and the strips under it, which say what is shown."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QFrame, QWidget

from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_gui.canvas import Canvas, pictures
from detangle_gui.canvas.layer_stack import Layers
from detangle_gui.state.session import Session
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import Item, column, label, row, show_text
from detangle_gui.widgets.images import to_image

MAPPED_PARTS = (*BODY_PARTS, Part.BACKGROUND)


class CornerLabel(QFrame):
    """A caption in a canvas's top left corner. The mouse passes through it."""

    def __init__(self, canvas: Canvas, text: str = "") -> None:
        super().__init__(canvas)
        self.setProperty("role", "card")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.title, self.notes = label(), label(role="warning", wrap=True)
        self.setLayout(column(self.title, self.notes, margin=(8, 2, 8, 3), spacing=0))
        self.move(8, 8)
        self.set_text(text)

    def set_text(self, title: str, notes: str = "") -> None:
        self.title.setText(title)
        show_text(self.notes, notes)
        self.notes.setFixedWidth(min(320, self.fontMetrics().size(0, notes).width() + 4))
        self.adjustSize()
        self.setVisible(bool(title))


class Badge(CornerLabel):
    """Says whether the canvas shows ground truth or a prediction, and what was found."""

    def __init__(self, session: Session, layers: Layers, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._session, self._layers = session, layers
        layers.changed.connect(self._refresh)
        session.activity_changed.connect(self._refresh)

    def _refresh(self) -> None:
        result, layers = self._session.result, self._layers
        predicted = layers.parts.isVisible() or layers.people.isVisible()
        if layers.labels_replace_prediction:
            self.set_text("Your labels" if predicted else "")
        elif layers.shows_truth:
            self.set_text(
                "Ground truth over prediction" if predicted and result else "Ground truth"
            )
        elif result and predicted:
            count = len(result.labelling.person_ids())
            people = {0: "nobody", 1: "1 person"}.get(count, f"{count} people")
            self.set_text(f"Prediction · {people}", "\n".join(result.notes))
        elif self._session.kept_draft and predicted:
            self.set_text("Prediction · kept from earlier")
        else:
            self.set_text("Predicting…" if self._session.activity and not result else "")


class ColourBar(QWidget):
    """The heat map's colours from 0 to 1, with a marker at one value."""

    WIDTH = 120

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(self.WIDTH, 20)
        self._value: float | None = None
        self._ramp = to_image(pictures.heat_map(np.linspace(0, 1, 256)[None]))

    def point_at(self, value: float | None) -> None:
        self._value = value
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        digit = self.fontMetrics().horizontalAdvance("0") + 4
        bar = QRectF(digit, 5, self.width() - 2 * digit, 10)
        with QPainter(self) as painter:
            painter.drawImage(bar, self._ramp)
            painter.setPen(theme.colours().muted)
            align = Qt.AlignmentFlag
            for text, side in (("0", align.AlignLeft), ("1", align.AlignRight)):
                painter.drawText(self.rect(), side | align.AlignVCenter, text)
            if self._value is not None:
                x = bar.left() + self._value * bar.width()
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme.colours().text)
                painter.drawPolygon(
                    QPolygonF([QPointF(x - 5, 0), QPointF(x + 5, 0), QPointF(x, 7)])
                )


class Strip(QFrame):
    """A row under the canvas, for keys and controls that would hide people on the photo."""

    def __init__(self, *items: Item, stretch: Sequence[Item] = ()) -> None:
        super().__init__()
        self.setObjectName("strip")
        self.line = row(*items, margin=(8, 2, 6, 2), stretch=stretch)
        self.setLayout(self.line)


class Legend(Strip):
    """The colour bar of the probability layer, with every part's value under the cursor."""

    def __init__(self, layers: Layers, canvas: Canvas) -> None:
        self._layers = layers
        self._title, self._bar = label(), ColourBar()
        super().__init__(self._title, self._bar, None)
        self.values = {part: label("–") for part in MAPPED_PARTS}
        for part, value in self.values.items():
            value.setFixedWidth(self.fontMetrics().horizontalAdvance("0.000") + 6)
            self.line.addWidget(label(part.name.capitalize(), "note"))
            self.line.addWidget(value)
        layers.changed.connect(self._refresh)
        canvas.hovered.connect(self._read)
        canvas.left.connect(lambda: self._read(-1, -1))
        self.hide()

    def _refresh(self) -> None:
        layers = self._layers
        self.setVisible(layers.is_shown("probability") and layers.probabilities is not None)
        self._title.setText(f"P({layers.probability_part.name.lower()})")

    def _read(self, x: float, y: float) -> None:
        if self.isHidden():
            return
        maps, at = self._layers.probabilities, self._layers.working_pixel(x, y)
        here = None if maps is None or at is None else maps[:, at[1], at[0]]
        for part, value in self.values.items():
            value.setText("–" if here is None else f"{here[part]:.3f}")
        self._bar.point_at(None if here is None else float(here[self._layers.probability_part]))
