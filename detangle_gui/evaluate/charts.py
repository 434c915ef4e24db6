"""The curves over IoU thresholds, and bars for a few signed numbers."""

from collections.abc import Callable, Sequence

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from detangle_gui.canvas import cosmetic_pen
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip


class Curves(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.setFixedHeight(150)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("The percentage of people whose IoU is above each threshold.")
        self.setAntialiasing(True)
        self.setMouseEnabled(x=False, y=False)
        self.hideButtons()
        self.setRange(xRange=(0, 1), yRange=(0, 100), padding=0.08)
        self.getAxis("left").setTicks([[(y, f"{y}%") for y in (0, 50, 100)]])
        self.getAxis("bottom").setTicks([[(x / 4, f"{x / 4:g}") for x in range(5)]])
        self.getAxis("left").setStyle(hideOverlappingLabels=False)
        self.showGrid(x=True, y=True, alpha=0.6)
        self._legend = self.addLegend(offset=(4, -6), verSpacing=-8)
        self._curves: dict[str, list[float]] = {}
        theme.signals.changed.connect(self._draw)

    def set_curves(self, curves: dict[str, list[float]]) -> None:
        self._curves = curves
        self._draw()

    def _draw(self) -> None:
        colours = theme.colours()
        self.clear()
        self.setBackground(colours.panel)
        self._legend.setLabelTextColor(colours.text)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(colours.border)
            self.getAxis(side).setTextPen(colours.muted)
        for side, pen in (
            ("forward", cosmetic_pen(colours.accent, 2)),
            ("backward", cosmetic_pen(colours.warning, 2, Qt.PenStyle.DashLine)),
        ):
            if side in self._curves:
                self.plot(self._curves["thresholds"], self._curves[side], pen=pen, name=side)


class Bars(QWidget):
    """A name, a bar and a number on each line. The largest is in the accent colour.

    `define` gives a name's tooltip, and the line named `link` can be clicked.
    """

    link_clicked = Signal()

    def __init__(self, number_format: str, define: Callable[[str], str], link: str = "") -> None:
        super().__init__(mouseTracking=True)
        self._define, self._link = define, link
        self.rows: Sequence[tuple[str, float]] = ()
        self._format = number_format

    def set_rows(self, rows: Sequence[tuple[str, float]]) -> None:
        self.rows = rows
        self.setFixedHeight(len(rows) * self._line_height())
        self.setAccessibleDescription(", ".join(f"{n} {v:{self._format}}" for n, v in rows))
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        name, shapes = self._name_at(event), Qt.CursorShape
        self.setToolTip(plain_tip(self._define(name)) if name else "")
        self.setCursor(shapes.PointingHandCursor if name == self._link else shapes.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._name_at(event) == self._link:
            self.link_clicked.emit()

    def _name_at(self, event: QMouseEvent) -> str | None:
        line = int(event.position().y() // self._line_height())
        return self.rows[line][0] if 0 <= line < len(self.rows) else None

    def _line_height(self) -> int:
        return self.fontMetrics().height() + 1

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.rows:
            return
        colours, metrics, height = theme.colours(), self.fontMetrics(), self._line_height()
        names, values = zip(*self.rows, strict=True)
        numbers = [f"{value:{self._format}}".replace("-", "−") for value in values]
        left = max(map(metrics.horizontalAdvance, names)) + 8
        room = max(self.width() - left - max(map(metrics.horizontalAdvance, numbers)) - 8, 0)
        low, high = min(0, *values), max(0, *values)
        unit = room / ((high - low) or 1)
        align = Qt.AlignmentFlag
        with QPainter(self) as painter:
            font = self.font()
            for line, (name, value, number) in enumerate(zip(names, values, numbers, strict=True)):
                font.setUnderline(name == self._link)
                painter.setFont(font)
                painter.setPen(colours.accent if name == self._link else colours.text)
                area = QRectF(0, line * height, self.width(), height)
                painter.drawText(area, align.AlignVCenter | align.AlignLeft, name)
                painter.drawText(area, align.AlignVCenter | align.AlignRight, number)
                bar = QRectF(left - low * unit, area.center().y() - 4, value * unit, 8)
                painter.fillRect(
                    bar.normalized(), colours.accent if value == high else colours.disabled
                )
