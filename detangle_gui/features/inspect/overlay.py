"""The solver's state, drawn on the photo, and the tool that picks regions from it."""

from collections.abc import Callable
from functools import cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QRegion, QTransform

from detangle_core.explain.case import CaseProblem
from detangle_core.explain.steps import RegionStyle
from detangle_core.solver import NOBODY
from detangle_gui.canvas import Pointer, Tool, cosmetic_pen
from detangle_gui.canvas.drawing import Drawing, outline_path, paint_number, paint_rim, paint_tag
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.widgets import theme

# These lie on the photo, so they are the same in both themes. Only people have a hue.
_WHITE, _BLACK = QColor("white"), QColor("black")
_VEIL = QColor(0, 0, 0, 70)


def faded(colour: QColor, alpha: int) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), alpha)


def paint_region(painter: QPainter, path: QPainterPath, style: RegionStyle, owner: QColor) -> None:
    """Draw a region, here and in the legend."""

    def hatch(colour: QColor, pattern: Qt.BrushStyle) -> None:
        brush = QBrush(colour, pattern)
        undo_zoom = painter.device().devicePixelRatioF() / painter.transform().m11()
        brush.setTransform(QTransform.fromScale(undo_zoom, undo_zoom))
        painter.fillPath(path, brush)

    if style in (RegionStyle.OWNED, RegionStyle.USED):
        painter.fillPath(path, faded(owner, 130))
        painter.strokePath(path, cosmetic_pen(owner, 1.2))
    elif style == RegionStyle.OPEN:
        painter.strokePath(path, cosmetic_pen(faded(_WHITE, 150), 1, Qt.PenStyle.DotLine))
    elif style == RegionStyle.VIOLATING:
        hatch(_BLACK, Qt.BrushStyle.BDiagPattern)
        paint_rim(painter, path, 1.2, Qt.PenStyle.DashLine)
    else:
        if style == RegionStyle.DENIED:
            hatch(_WHITE, Qt.BrushStyle.DiagCrossPattern)
        paint_rim(painter, path, 3.5)


class Overlay(Drawing):
    """The regions and heads of the step, drawn in working pixels and scaled to the photo."""

    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        self._path = cache(self._make_path)
        self.hovered: int | None = None
        self.outlines_only = False
        """Whether regions are left unfilled, so that a layer below them can be read."""

    def reset(self) -> None:
        self._path.cache_clear()
        self.hovered = None
        self.set_extent(QRectF())
        case, pixels = self._inspection.case, self._inspection.session.pixels
        if case and pixels is not None:
            height, width = case.photo.shape[:2]
            self.set_extent(QRectF(0, 0, width, height))
            self.setTransform(
                QTransform.fromScale(pixels.shape[1] / width, pixels.shape[0] / height)
            )

    def draw(self, painter: QPainter) -> None:
        if not (problem := self._inspection.problem):
            return
        marks = self._inspection.marks
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setClipRect(self.extent)
        if not self.outlines_only:
            painter.fillRect(self.extent, _VEIL)
        for region, style, person in marks.regions:
            owner = _WHITE if person == NOBODY else theme.person_colour(problem.number_of(person))
            if self.outlines_only:
                painter.strokePath(self._path(region), cosmetic_pen(owner, 1.2))
            else:
                paint_region(painter, self._path(region), style, owner)
        owners = {row: person for row, style, person in marks.regions if style == RegionStyle.OWNED}
        for row, each in enumerate(problem.regions):
            if each.bones:
                self._draw_bones(painter, problem, row, owners.get(row, NOBODY))
        if self.hovered is not None:
            painter.fillPath(self._path(self.hovered), faded(_WHITE, 60))
        for region in self._inspection.regions:
            path = self._path(region)
            painter.fillPath(path, faded(_WHITE, 0 if self.outlines_only else 50))
            paint_rim(painter, path, 2)
        pointed = self._inspection.pointed
        if pointed:
            self._light_up(painter, [self._path(region) for region in pointed.regions])
        for index, head in enumerate(problem.people):
            ring = QPainterPath()
            ring.addEllipse(QPointF(head.x, head.y), head.radius, head.radius)
            if index in marks.violating:
                paint_rim(painter, ring, 7, Qt.PenStyle.DotLine)
            elif (
                index in marks.decided
                or (pointed and index in pointed.people)
                or head.number == self._inspection.selection.person
            ):
                paint_rim(painter, ring, 5)
            absent = index in marks.absent
            line = Qt.PenStyle.DotLine if absent else Qt.PenStyle.SolidLine
            painter.strokePath(ring, cosmetic_pen(theme.person_colour(head.number), 2, line))
            top = QPointF(head.x, head.y - head.radius)
            paint_number(painter, top, head.number, self.extent, hollow=absent)

    def _draw_bones(self, painter: QPainter, problem: CaseProblem, row: int, column: int) -> None:
        """A named ring on the hand or foot, its forearm or shin, and dashes on to its owner."""
        end, bend = (QPointF(*place) for place in problem.regions[row].bones[:2])
        colour = _WHITE if column == NOBODY else theme.person_colour(problem.number_of(column))
        bone, radius = QPainterPath(end), 6 / painter.transform().m11()
        bone.lineTo(bend)
        bone.addEllipse(end, radius, radius)
        painter.strokePath(bone, cosmetic_pen(_BLACK, 4.5))
        painter.strokePath(bone, cosmetic_pen(colour, 2.5))
        if column != NOBODY:
            link = QPainterPath(bend)
            link.lineTo(problem.people[column].x, problem.people[column].y)
            painter.strokePath(link, cosmetic_pen(_BLACK, 3.5))
            painter.strokePath(link, cosmetic_pen(colour, 2, Qt.PenStyle.DashLine))
        paint_tag(painter, end - QPointF(0, radius), problem.region_name(row), colour, self.extent)

    def _light_up(self, painter: QPainter, paths: list[QPainterPath]) -> None:
        """Darken everything else."""
        rest = QRegion(self.extent.toAlignedRect())
        for path in paths:
            rest -= QRegion(path.toFillPolygon().toPolygon())
        painter.save()
        painter.setClipRegion(rest)
        painter.fillRect(self.extent, faded(_BLACK, 170))
        painter.restore()
        for path in paths:
            paint_rim(painter, path, 1.5)

    def _make_path(self, region: int) -> QPainterPath:
        assert self._inspection.problem
        return outline_path(self._inspection.problem.regions[region].outline)


class RegionPicker(Tool):
    """A click selects a region; clicking again goes through the others at that spot.

    While the Why tab is in view, it also asks about that pixel.
    """

    cursor = Qt.CursorShape.PointingHandCursor
    highlights_people = False

    def __init__(
        self,
        inspection: Inspection,
        overlay: Overlay,
        picked: Callable[[], object],
        hint: Callable[[str], object],
    ) -> None:
        self._inspection, self._overlay = inspection, overlay
        self._picked, self._hint = picked, hint

    def press(self, event: Pointer) -> None:
        if event.button == Qt.MouseButton.LeftButton:
            region, _ = self._next_at(event)
            self._inspection.select_regions([] if region is None else [region])
            session = self._inspection.session
            if session.selection.answering:
                session.ask_at(event.x, event.y)
            elif region is not None:
                self._picked()
            self.move(event)

    def move(self, event: Pointer) -> None:
        region, count = self._next_at(event)
        self._hover(region)
        if region is not None and (problem := self._inspection.problem):
            others = f", one of {count} here; each click takes the next" if count > 1 else ""
            which = f"this {problem.name} region"
            if problem.gives_out_ends:
                which = problem.region_name(region)
            self._hint(f"Click to select {which}{others}.")

    def leave(self) -> None:
        self._hover(None)

    def _hover(self, region: int | None) -> None:
        if region != self._overlay.hovered:
            self._overlay.hovered = region
            self._overlay.update()
            self._hint("")

    def _next_at(self, event: Pointer) -> tuple[int | None, int]:
        """The region that a click would select, and how many lie there."""
        problem, at = self._inspection.problem, self._overlay.mapFromScene(event.x, event.y)
        if not problem or not (here := problem.regions_at(at.x(), at.y())):
            return None, 0
        here.sort(key=lambda region: problem.solution.owner[region] == NOBODY)
        selected = self._inspection.followed
        following = here.index(selected) + 1 if selected in here else 0
        return here[following % len(here)], len(here)
