"""The curves over IoU thresholds."""

import pyqtgraph as pg
from PySide6.QtCore import Qt

from detangle_gui.canvas import cosmetic_pen
from detangle_gui.widgets import theme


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
