"""Which layers are shown and how strongly. Each is drawn from the session only while it shows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QGraphicsItem

from detangle_core.labels.box import Box
from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_gui.canvas import Canvas, LabelItem, RasterItem, cosmetic_pen, pictures
from detangle_gui.canvas.drawing import Drawing, paint_tag
from detangle_gui.state.session import Session
from detangle_gui.state.settings import Settings
from detangle_gui.widgets import theme

if TYPE_CHECKING:
    from detangle_core.method.maps.heads import Head
    from detangle_core.method.result import Result

_RANGES = {
    Part.TORSO: Qt.PenStyle.DotLine,
    Part.ARM: Qt.PenStyle.DashLine,
    Part.LEG: Qt.PenStyle.DashDotLine,
}
_NO_EMPHASIS = {"by_person": False, "by_class": False, "part_lines": False, "current": 0}


class _HeadsItem(Drawing):
    """Head candidates, and how far the parts of all, or of the one in focus, may reach."""

    def __init__(self) -> None:
        super().__init__()
        self._result: Result | None = None
        self._focus = 0
        self._kept: set[int] = set()

    def set_result(self, result: "Result | None") -> None:
        self._result = result
        self._kept = set(result.labelling.person_ids()) if result else set()
        self.set_extent(QRectF(0, 0, result.shape[1], result.shape[0]) if result else QRectF())

    def set_focus(self, person: int) -> None:
        if person != self._focus:
            self._focus = person
            self.update()

    def draw(self, painter: QPainter) -> None:
        result = self._result
        if result is None:
            return
        painter.setClipRect(self.extent, Qt.ClipOperation.IntersectClip)
        focused = [head for head in result.heads if head.person == self._focus]
        for head in focused or result.heads:
            for part, line in _RANGES.items():
                colour = theme.part_colour(part)
                painter.setPen(cosmetic_pen(colour, 2.5 if focused else 1.2, line))
                reach = result.parameters.reach(part) * head.scale * result.scale
                painter.drawEllipse(QPointF(head.x, head.y) * result.scale, reach, reach)
        for head in result.heads:
            self._draw_head(painter, head, result.scale)

    def _draw_head(self, painter: QPainter, head: "Head", scale: float) -> None:
        kept = head.person in self._kept
        colour = theme.person_colour(head.person) if kept else QColor("lightgray")
        centre, radius = QPointF(head.x, head.y) * scale, head.radius * scale
        line = Qt.PenStyle.DashLine if head.hidden else Qt.PenStyle.SolidLine
        for pen in (cosmetic_pen(QColor(0, 0, 0, 150), 4), cosmetic_pen(colour, 2, line)):
            painter.setPen(pen)
            painter.drawEllipse(centre, radius, radius)
        text = f"{head.person} · {head.confidence:.2f}" + ("" if kept else " · dropped")
        paint_tag(painter, centre - QPointF(0, radius), text, colour, self.extent)


@dataclass
class Layer:
    key: str
    title: str
    item: QGraphicsItem
    opacity: float
    tip: str
    draw: Callable[[], None] | None = None
    workspace: str = ""
    """The only workspace in which it has anything to show, if there is just one."""
    stale: bool = True


class Layers(QObject):
    """The layers, from the bottom: probability, part_map, pool, people, parts, truth, heads.

    While a photo has no ground truth, the "truth" layer shows the predicted parts in its place.
    Each workspace keeps its own choice of layers.
    """

    changed = Signal()
    added = Signal(Layer)

    def __init__(self, session: Session, canvas: Canvas, settings: Settings) -> None:
        super().__init__(session)
        self._session, self._canvas, self._settings = session, canvas, settings
        self._layers: dict[str, Layer] = {}
        self._shown: set[str] = set()
        self._workspace = ""
        self._blank = True
        self._emphasis = _NO_EMPHASIS
        self.highlighted = 0
        self.labels_replace_prediction = False
        self.probability_part = Part.HEAD
        self.probability_scale: int | None = None
        self.probabilities: np.ndarray | None = None
        """The maps behind the probability layer, while it shows."""
        self.truth, self.parts, self.people = LabelItem(), LabelItem(), LabelItem(by_person=True)
        self._heads = _HeadsItem()
        self._region = RasterItem()
        self._hovered_region: int | None = None
        self._add_built_in()
        self._region.setZValue(90)
        canvas.add_overlay(self._region)
        session.photo_opened.connect(self._photo_opened)
        session.labels_changed.connect(self._labels_changed)
        session.result_changed.connect(self.redraw)
        session.selection.changed.connect(self._focus_heads)
        theme.signals.changed.connect(self.redraw)
        canvas.hovered.connect(self._hover)
        canvas.left.connect(self._unhover)

    def __iter__(self) -> Iterator[Layer]:
        return iter(self._layers.values())

    def add(
        self,
        key: str,
        title: str,
        item: QGraphicsItem,
        *,
        opacity: float = 0.6,
        tip: str = "",
        draw: Callable[[], None] | None = None,
        workspace: str = "",
    ) -> None:
        """Put an item on top of the stack. `draw` is called if it shows and the result is new."""
        stored = self._settings.get(f"opacity/{key}", float(opacity))
        layer = Layer(
            key, title, item, stored if 0 < stored <= 1 else opacity, tip, draw, workspace
        )
        self._layers[key] = layer
        item.setZValue(len(self._layers))
        item.setOpacity(layer.opacity)
        self._canvas.add_overlay(item)
        self.added.emit(layer)
        self._apply()

    def is_offered(self, key: str) -> bool:
        return self._layers[key].workspace in ("", self._workspace)

    def is_shown(self, key: str) -> bool:
        return key in self._shown

    def show(self, key: str, on: bool = True) -> None:
        if on != self.is_shown(key):
            self._shown ^= {key}
            self._settings.set(f"layers/{self._workspace}", sorted(self._shown))
            self._apply()

    def set_opacity(self, key: str, opacity: float) -> None:
        self._layers[key].opacity = opacity
        self._settings.set(f"opacity/{key}", opacity)
        self._apply()

    def choose_probability(self, part: Part, scale: int | None = None) -> None:
        """Show one part's map: at the pyramid's scale of that index, or with None pooled."""
        self.probability_part, self.probability_scale = part, scale
        self._layers["probability"].stale = True
        self.show("probability")
        self._apply()

    def replace_prediction(self, on: bool) -> None:
        """Have the layers of the prediction draw the ground truth instead."""
        if on != self.labels_replace_prediction:
            self.labels_replace_prediction = on
            self.redraw()

    def set_outline_only(self, on: bool) -> None:
        for item in self._label_items():
            item.restyle(outline_only=on)

    def emphasise(
        self, *, by_person: bool = False, by_class: bool = False, current: int = 0
    ) -> None:
        """How to draw the ground truth, and the prediction while it stands in for that."""
        emphasis = {
            "by_person": by_person,
            "by_class": by_class,
            "part_lines": by_person,
            "current": current,
        }
        if emphasis != self._emphasis:
            self._emphasis = emphasis
            self._apply()

    def show_classes_as(self, class_set: ClassSet) -> None:
        for item in self._label_items():
            item.show_classes_as(class_set)

    def highlight(self, person: int) -> None:
        """Light up one person, or with 0 nobody."""
        if person != self.highlighted:
            self.highlighted = person
            for item in self._label_items():
                item.restyle(highlighted=person)
            self._focus_heads()

    def enter_workspace(self, name: str, defaults: Iterable[str]) -> None:
        self._workspace = name
        self._shown = set(map(str, self._settings.get(f"layers/{name}", list(defaults))))
        self._apply()

    @property
    def shows_truth(self) -> bool:
        return self.is_shown("truth") and not self._blank

    def label_at(self, x: float, y: float) -> tuple[int, Part]:
        """The person and part drawn uppermost at a point; the person is 0 if there is none."""
        found = (item.label_at(x, y) for item in self._label_items() if item.isVisible())
        return next((each for each in found if each[0]), (0, Part.BACKGROUND))

    def class_at(self, x: float, y: float) -> LabelClass | None:
        shown = (item for item in self._label_items() if item.isVisible())
        return next(filter(None, (item.class_at(x, y) for item in shown)), None)

    def regions_at(self, x: float, y: float) -> list[int]:
        """The pool's regions at a point, smallest first, if that layer shows."""
        result, at = self._session.result, self.working_pixel(x, y)
        return list(result.pool.at(*at)) if result and at and self.is_shown("pool") else []

    def working_pixel(self, x: float, y: float) -> tuple[int, int] | None:
        """The (x, y) in the result's arrays of a point of the photo."""
        result = self._session.result
        if result is None or not (0 <= x < result.shape[1] and 0 <= y < result.shape[0]):
            return None
        height, width = result.labelling.shape
        return int(x * width / result.shape[1]), int(y * height / result.shape[0])

    def _add_built_in(self) -> None:
        def add_picture(
            key: str,
            title: str,
            picture: Callable[["Result"], np.ndarray],
            opacity: float,
            tip: str,
        ) -> None:
            draw = partial(self._put, item := RasterItem(), picture)
            self.add(key, title, item, opacity=opacity, tip=tip, draw=draw)

        tip = "How sure the network is of one part, pooled over its scales or at one of them."
        add_picture("probability", "Probability", self._draw_probability, 0.75, tip)
        tip = "Each pixel's part after the graph cuts, before anyone owns it."
        add_picture("part_map", "Part map", self._draw_part_map, 0.6, tip)
        tip = "The pieces that the solver chooses from. Hover to see the smallest region there."
        add_picture("pool", "Region pool", self._draw_pool, 0.7, tip)
        for key, item, tip in (
            ("people", self.people, "The prediction, with one colour for each person."),
            ("parts", self.parts, "The prediction: colour by part, brightness by person."),
        ):
            draw = partial(self._draw_prediction, item)
            self.add(key, f"Predicted {key}", item, tip=tip, draw=draw)
        tip = "Your labels. Until a photo has some, its prediction shows in their place."
        self.add("truth", "Ground truth", self.truth, tip=tip)
        self.add(
            "heads",
            "Heads and ranges",
            self._heads,
            opacity=1.0,
            tip="Head candidates with their confidence, and how far each part may reach.",
            draw=lambda: self._heads.set_result(self._session.result),
        )

    def _label_items(self) -> tuple[LabelItem, ...]:
        return self.truth, self.parts, self.people

    def _apply(self) -> None:
        standing_in = (
            self._blank and "truth" in self._shown and not self._shown & {"people", "parts"}
        )
        for layer in self:
            stands_in = layer.key == "parts" and standing_in
            shown = layer.key in self._shown or stands_in
            if shown and layer.stale and layer.draw:
                layer.stale = False
                layer.draw()
            layer.item.setVisible(shown)
            layer.item.setOpacity(self._layers["truth"].opacity if stands_in else layer.opacity)
        self.truth.restyle(**self._emphasis)
        self.parts.restyle(**self._emphasis if standing_in else _NO_EMPHASIS)
        self._canvas.repeat_hover()
        self.changed.emit()

    def redraw(self) -> None:
        self._show_region(None)
        self.probabilities = None
        for layer in self:
            layer.stale = True
        self._apply()

    def _photo_opened(self) -> None:
        document = self._session.document
        self._canvas.set_photo(self._session.pixels)
        self.truth.set_labelling(document.labelling if document else None)
        self.truth.set_hidden(document.hidden if document else ())
        self._blank = document is None or document.blank
        self.highlight(0)

    def _labels_changed(self, box: Box | None) -> None:
        document = self._session.document
        if document is None:
            return
        if self.truth.labelling is not document.labelling:
            self.truth.set_labelling(document.labelling)
        if box is not None:
            self.truth.set_hidden(document.hidden)
            self.truth.refresh(box)
            if self.labels_replace_prediction:
                self.redraw()
            self._canvas.repeat_hover()
        if document.blank != self._blank:
            self._blank = document.blank
            self._apply()

    def _hover(self, x: float, y: float) -> None:
        tool = self._canvas.tool
        self.highlight(self.label_at(x, y)[0] if tool is None or tool.highlights_people else 0)
        self._show_region(next(iter(self.regions_at(x, y)), None))

    def _unhover(self) -> None:
        self.highlight(0)
        self._show_region(None)

    def _focus_heads(self) -> None:
        self._heads.set_focus(self.highlighted or self._session.selection.person)

    def _show_region(self, region: int | None) -> None:
        if region != self._hovered_region:
            self._hovered_region = region
            if region is None:
                self._region.set_image(None)
            else:
                self._put(self._region, lambda result: pictures.outlined(result.pool.mask(region)))

    def _put(self, item: RasterItem, picture: Callable[["Result"], np.ndarray]) -> None:
        result = self._session.result
        item.set_image(picture(result) if result else None, self._session.scale)

    def _draw_prediction(self, item: LabelItem) -> None:
        result, document = self._session.result, self._session.document
        if self.labels_replace_prediction:
            item.set_labelling(document.labelling if document else None)
            return
        kept, pixels = self._session.kept_draft, self._session.pixels
        shown = pictures.smoothed(result) if result else kept.labelling if kept else None
        scale = max(pixels.shape[:2]) / max(shown.shape) if shown and pixels is not None else 1.0
        item.set_labelling(shown, scale)

    def _draw_probability(self, result: "Result") -> np.ndarray:
        if (self.probability_scale or 0) >= len(result.maps.scales):
            self.probability_scale = None
        maps, scale = result.maps, self.probability_scale
        self.probabilities = maps.pooled if scale is None else maps.at_scale(scale)
        return pictures.heat_map(self.probabilities[self.probability_part])

    def _draw_part_map(self, result: "Result") -> np.ndarray:
        return pictures.part_picture(result.part_map, theme.label_palette())

    def _draw_pool(self, result: "Result") -> np.ndarray:
        return pictures.pool_picture(result.pool.atoms, result.part_map, theme.label_palette())
