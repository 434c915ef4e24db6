"""The plots of a node's iterations and of a search's bounds."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from detangle_core.explain.phrases import RULES, define
from detangle_core.explain.steps import StepLevel
from detangle_core.solver.relaxation import StepRule
from detangle_gui.canvas import cosmetic_pen
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.overlay import faded
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip

_TRIAL_COLOURS = {
    StepRule.DEFLECTED: "#12a5b0",
    StepRule.POLYAK: "#a560e8",
    StepRule.DIMINISHING: "#d6609a",
    StepRule.FIXED: "#8a8f99",
}
_LEAST_GAP = 1e-7


def rule_colour(rule: StepRule | None) -> QColor:
    return theme.colours().accent if rule is None else QColor(_TRIAL_COLOURS[rule])


class _Axis(pg.AxisItem):
    """Whole steps along the bottom, and the window's own number format up the side."""

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        spacings = super().tickSpacing(low, high, size)[:2]
        if self.orientation == "bottom":
            return [(max(1.0, step), offset) for step, offset in spacings]
        return spacings

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return [
                f"1e{value + 0:.0f}".replace("-", "−") if value == round(value) else ""
                for value in values
            ]
        decimals = max(0, -int(np.floor(np.log10(spacing)))) if spacing > 0 else 0
        return [f"{value + 0:,.{decimals}f}".replace("-", "−") for value in values]


class _Plots(pg.GraphicsLayoutWidget):
    """Plots that share a cursor, which a click or a drag moves."""

    def __init__(self, seek: Callable[[int], object]) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(130)
        self.ci.setContentsMargins(2, 2, 8, 4)
        self.ci.setSpacing(2)
        self._seek = seek
        self._cursors: dict[pg.PlotItem, pg.InfiniteLine] = {}
        self._titles: dict[pg.PlotItem, str] = {}
        self.scene().sigMouseClicked.connect(self._clicked)

    def paint(self, painter: QPainter) -> None:
        """Paint for export: without the cursor, and with lines as thick as on the screen."""
        factor = painter.device().devicePixelRatioF() / self.devicePixelRatioF()
        self._restyle(factor, cursors=False)
        self.render(painter, QRectF(self.rect()))
        self._restyle(1 / factor, cursors=True)

    def _restyle(self, thicken: float, *, cursors: bool) -> None:
        for plot, cursor in self._cursors.items():
            cursor.setVisible(cursors)
            for item in plot.items:
                if isinstance(item, pg.PlotDataItem | pg.InfiniteLine):
                    pen = QPen(item.pen if isinstance(item, pg.InfiniteLine) else item.opts["pen"])
                    pen.setWidthF(pen.widthF() * thicken)
                    item.setPen(pen)

    def _add(self, title: str, terms: tuple[str, ...], **place: int) -> pg.PlotItem:
        axes = {side: _Axis(side, maxTickLength=-3) for side in ("left", "bottom")}
        plot = self.addPlot(axisItems=axes, enableMenu=False, **place)
        plot.getAxis("left").enableAutoSIPrefix(False)
        if not place["row"]:  # its title is a legend, which needs the room over the axis too
            plot.layout.removeItem(plot.titleLabel)
            plot.layout.addItem(plot.titleLabel, 0, 0, 1, 2)
        plot.titleLabel.setToolTip(plain_tip(define(*terms)))
        cursor = self._cursors[plot] = pg.InfiniteLine(movable=True)
        cursor.setZValue(5)
        cursor.sigDragged.connect(lambda: self._seek(max(0, round(cursor.value()))))
        self._titles[plot] = title
        return plot

    def _clear(self) -> None:
        colours = theme.colours()
        self.setBackground(colours.panel)
        for plot, cursor in self._cursors.items():
            plot.clear()
            plot.addItem(cursor, ignoreBounds=True)
            cursor.setPen(cosmetic_pen(colours.text, 1))
            cursor.setHoverPen(cosmetic_pen(colours.accent, 3))
            self._set_title(plot)
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(colours.border)
                plot.getAxis(side).setTextPen(colours.muted)

    def _set_title(self, plot: pg.PlotItem, *keys: tuple[QColor, str], title: str = "") -> None:
        """The title is also the legend, so that nothing covers a curve."""
        words = [f'<span style="color:{ink.name()}">{text}</span>' for ink, text in keys]
        plot.setTitle(
            " &nbsp;&nbsp;".join(filter(None, [title or self._titles[plot], *words])),
            color=theme.colours().muted,
            size=f"{self.font().pointSizeF() * 0.95:.1f}pt",
            justify="left",
        )
        plot.titleLabel.setMaximumHeight(20)
        plot.titleLabel.setMinimumWidth(1)
        plot.titleLabel.updateMin = lambda: None  # a long title must not widen the plot
        plot.layout.setRowFixedHeight(0, 20)

    def _point_at(self, step: int) -> None:
        for cursor in self._cursors.values():
            cursor.setValue(step)

    def _clicked(self, event: pg.GraphicsScene) -> None:
        for plot in self._cursors:
            if plot.scene() and plot.vb.sceneBoundingRect().contains(event.scenePos()):
                self._seek(max(0, round(plot.vb.mapSceneToView(event.scenePos()).x())))


class IterationPlots(_Plots):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__(lambda iteration: inspection.move(iteration=iteration))
        self._inspection = inspection
        self._solving_lp = LatestQueue(inspection.tasks)
        self._drawn: object = None
        self._as_gap = False
        self.linear_bound: float | None = None
        self.dual = self._add("", ("dual", "best", "incumbent", "LP"), row=0, col=0)
        self.step = self._add("Step size", ("step size",), row=1, col=0)
        self.norm = self._add("Subgradient norm", ("subgradient norm", "excess"), row=2, col=0)
        self.ci.layout.setRowStretchFactor(0, 3)
        self._steps_shown = True
        self.show_steps(False)
        for small in (self.step, self.norm):
            small.setLogMode(y=True)
            small.setMouseEnabled(False, False)
            small.hideButtons()
            small.setMinimumHeight(68)
            small.getAxis("bottom").setStyle(showValues=False)
            small.getAxis("left").setWidth(42)
        inspection.sight_changed.connect(self._follow)
        theme.signals.changed.connect(self._draw)
        self._draw()

    def _follow(self) -> None:
        sight = self._inspection.sight
        if sight and sight.position.level != StepLevel.ITERATIONS:
            return
        showing = None
        if sight:
            showing = sight.replay, sight.position.node, sight.position.rule, set(sight.runs)
        if showing != self._drawn:
            self._drawn, self.linear_bound = showing, None
            self._solving_lp.forget()
            self._draw()
            if sight and sight.moment:
                node = sight.position.node
                self._solving_lp.run(lambda: sight.replay.linear_bound(node), self._take_bound)
        self._point_at(sight.iteration if sight else 0)

    def _take_bound(self, bound: float | None) -> None:
        self.linear_bound = bound
        self._draw()

    def show_steps(self, on: bool) -> None:
        """Show or hide the plots of the step size and the subgradient's norm."""
        if on != self._steps_shown:
            self._steps_shown = on
            self.setMinimumHeight(260 if on else 130)
            for place, small in enumerate((self.step, self.norm), 1):
                if on:
                    self.ci.addItem(small, row=place, col=0)
                else:
                    self.ci.removeItem(small)

    def show_gap(self, on: bool) -> None:
        self._as_gap = on
        self._draw()

    def _draw(self) -> None:
        self._clear()
        if not (sight := self._inspection.sight) or not len(sight.iterations):
            return
        logs = {rule: sight.runs[rule].iterations for rule in RULES if rule in sight.runs}
        for rule, log in logs.items():
            for plot, field in ((self.step, "step"), (self.norm, "norm")):
                _plot_positive(plot, log[field], rule_colour(rule))
        for plot in (self.step, self.norm):
            if span := plot.vb.childrenBounds()[1]:
                # Only powers of ten are labelled, so there must be some in view.
                plot.setYRange(np.floor(span[0]), np.ceil(span[1] + 1e-9), padding=0.15)
        as_gap = self._as_gap and self.linear_bound is not None
        self.dual.setLogMode(y=as_gap)
        if as_gap:
            self._draw_gaps(logs)
        else:
            self._draw_energies(logs, sight.position.rule)
        for plot in self._cursors:
            plot.setXRange(-0.5, max(map(len, logs.values())) - 0.5, padding=0.01)

    def _draw_gaps(self, logs: dict[StepRule | None, np.ndarray]) -> None:
        assert self.linear_bound is not None
        for rule, log in logs.items():
            gap = (self.linear_bound - log["best"]) / max(abs(self.linear_bound), 1.0)
            _plot_positive(self.dual, np.maximum(gap, _LEAST_GAP), rule_colour(rule), 2)
        self._set_title(self.dual, title="Best dual's gap to the LP bound, as a share of it")
        self.dual.enableAutoRange(y=True)

    def _draw_energies(self, logs: dict[StepRule | None, np.ndarray], own: StepRule | None) -> None:
        colours, log, ink = theme.colours(), logs[own], rule_colour(own)
        keys = [(faded(ink, 120), "─ dual"), (ink, "━ best"), (colours.good, "┅ incumbent")]
        # The first few values can lie so far down that they would flatten all the rest.
        ends = [log["incumbent"][-1], log["incumbent"][len(log) // 2], log["best"][len(log) // 20]]
        if self.linear_bound is not None:
            self.dual.addItem(pg.InfiniteLine(self.linear_bound, 0, cosmetic_pen(colours.error, 1)))
            keys.append((colours.error, "─ LP"))
            ends.append(self.linear_bound)
        dashed = cosmetic_pen(colours.good, 2, Qt.PenStyle.DashLine)
        self.dual.plot(
            np.arange(len(log) + 1) - 0.5, log["incumbent"], pen=dashed, stepMode="center"
        )
        self.dual.plot(log["dual"], pen=cosmetic_pen(faded(ink, 120), 1), **_dots(log, ink))
        for rule, each in logs.items():
            self.dual.plot(each["best"], pen=cosmetic_pen(rule_colour(rule), 2), antialias=True)
            ends += each["best"][-1:].tolist()
        self._set_title(self.dual, *keys)
        margin = max(0.08 * np.ptp(ends), 1e-4 * abs(ends[0]), 1e-6)
        self.dual.setYRange(min(ends) - margin, max(ends) + margin, padding=0)


def _dots(values: np.ndarray, ink: QColor) -> dict[str, object]:
    """Curve options that mark each value, if there are few."""
    marks = {"symbol": "o", "symbolSize": 5, "symbolBrush": ink, "symbolPen": None}
    return {**marks, "antialias": True} if len(values) <= 40 else {}


def _plot_positive(plot: pg.PlotItem, values: np.ndarray, ink: QColor, width: int = 1) -> None:
    if (values > 0).any():
        positive = np.where(values > 0, values, np.nan)
        plot.plot(positive, pen=cosmetic_pen(ink, width), connect="finite", **_dots(values, ink))


class SearchPlot(_Plots):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__(inspection.go_to_node)
        self._inspection = inspection
        self.bounds = self._add("", ("incumbent", "global bound", "best"), row=0, col=0)
        for signal in (inspection.problem_changed, inspection.search_grew, theme.signals.changed):
            signal.connect(self._draw)
        inspection.position_changed.connect(self._follow)

    def _follow(self) -> None:
        self._point_at(self._inspection.position.node)

    def _draw(self) -> None:
        self._clear()
        if not (problem := self._inspection.problem):
            return
        colours, nodes, keys = theme.colours(), problem.solution.trace.nodes, []
        if not len(nodes) or not np.isfinite(nodes["incumbent"]).all():
            return
        sample = np.unique(np.linspace(0, len(nodes) - 1, 1500).astype(int))
        own = np.minimum(nodes["bound"], nodes["incumbent"])[sample]
        size = 6 if len(nodes) < 100 else 3
        dots = pg.ScatterPlotItem(sample, own, size=size, pen=None, brush=faded(colours.muted, 150))
        self.bounds.addItem(dots)
        for field, name, ink in (
            ("incumbent", "incumbent", colours.good),
            ("global_bound", "global bound", colours.accent),
        ):
            jumps = np.flatnonzero(np.diff(nodes[field])) + 1
            at = np.union1d(sample, jumps if len(jumps) < 500 else sample)
            edges = np.append(at, len(nodes)) - 0.5
            self.bounds.plot(edges, nodes[field][at], pen=cosmetic_pen(ink, 2), stepMode="center")
            keys.append((ink, f"━ {name}"))
        self._set_title(self.bounds, *keys, (colours.muted, "• node's bound"))
        self.bounds.enableAutoRange()
        self._follow()
