"""The colour bar of the probability layer, with every part's value under the cursor."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layers import pictures
from detangle_gui.canvas.layers.stack import Layers
from detangle_gui.canvas.tiles import to_image
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, heading, label

MAPPED_PARTS = (*BODY_PARTS, Part.BACKGROUND)


class _ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(140, 20 + self.fontMetrics().height())
        self.value: float | None = None
        self._ramp = to_image(pictures.heat_map(np.linspace(0, 1, 256)[None]))

    def paintEvent(self, event: QPaintEvent) -> None:
        bar = QRectF(0, 7, self.width(), 11)
        with QPainter(self) as painter:
            painter.drawImage(bar, self._ramp)
            painter.setPen(theme.colours().muted)
            align = Qt.AlignmentFlag
            for text, side in (
                ("0", align.AlignLeft),
                ("0.5", align.AlignHCenter),
                ("1", align.AlignRight),
            ):
                painter.drawText(self.rect(), side | align.AlignBottom, text)
            if self.value is not None:
                x = self.value * bar.width()
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme.colours().text)
                painter.drawPolygon(
                    QPolygonF([QPointF(x - 5, 0), QPointF(x + 5, 0), QPointF(x, 7)])
                )


class Legend(QFrame):
    def __init__(self, layers: Layers, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._layers = layers
        self.setProperty("role", "card")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._title = heading("")
        self._bar = _ColourBar()
        self.values = {part: label("–") for part in MAPPED_PARTS}
        table = QGridLayout()
        for line, (part, value) in enumerate(self.values.items()):
            table.addWidget(label(part.name.capitalize(), "note"), line, 0)
            table.addWidget(value, line, 1, Qt.AlignmentFlag.AlignRight)
        self.setLayout(column(self._title, self._bar, table, margin=8))
        table.setVerticalSpacing(0)
        self._canvas = canvas
        layers.changed.connect(self._refresh)
        canvas.view_changed.connect(self._place)
        canvas.hovered.connect(self._read)
        canvas.left.connect(lambda: self._read(-1, -1))
        self._refresh()

    def _refresh(self) -> None:
        layers = self._layers
        self.setVisible(layers.is_shown("probability") and layers.probabilities is not None)
        self._title.setText(f"P({layers.probability_part.name.lower()})")
        self._place()

    def _place(self) -> None:
        self.adjustSize()
        self.move(self._canvas.width() - self.width() - 8, 8)

    def _read(self, x: float, y: float) -> None:
        if self.isHidden():
            return
        maps, at = self._layers.probabilities, self._layers.working_pixel(x, y)
        here = None if maps is None or at is None else maps[:, at[1], at[0]]
        for part, value in self.values.items():
            value.setText("–" if here is None else f"{here[part]:.3f}")
        self._bar.value = None if here is None else float(here[self._layers.probability_part])
        self._bar.update()
