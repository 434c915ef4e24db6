"""The four parts' maps side by side with linked zoom, over a strip of the pyramid's scales."""

import itertools

import cv2
import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QIcon, QPixmap, QResizeEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QGraphicsRectItem,
    QGridLayout,
    QListView,
    QListWidget,
    QListWidgetItem,
    QStackedWidget,
    QWidget,
)

from detangle_core.explain.case import Case
from detangle_core.explain.stages import POOLED, Maps
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.networks.part_maps import CLASS_NAMES, PART_OF_CLASS
from detangle_gui.canvas import Canvas, RasterItem, cosmetic_pen
from detangle_gui.canvas.captions import ColourBar, Strip
from detangle_gui.canvas.pictures import heat_map
from detangle_gui.features.inspect.widgets import keep_navigation_keys
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    EmptyState,
    column,
    dress_as_panel,
    label,
    plain_tip,
    row,
    slider,
    widget_of,
)
from detangle_gui.widgets.images import to_image

_THUMBNAIL = QSize(104, 60)
_OPACITY = 75


class _Pane(QWidget):
    """One part's map over the photo, under a caption that gives its value at the cursor."""

    def __init__(self, part: Part) -> None:
        super().__init__()
        name = part.name.capitalize()
        self.name, self.caption, self.canvas = name, label(name), Canvas()
        self.caption.setContentsMargins(8, 2, 8, 2)
        self.caption.setToolTip(f"The probability that a pixel shows anyone's {name.lower()}")
        self.heat, self.frame = RasterItem(), QGraphicsRectItem()
        self.frame.setPen(cosmetic_pen("white", 2, Qt.PenStyle.DashLine))
        for item in (self.heat, self.frame):
            self.canvas.add_overlay(item)
        self.point = QComboBox()
        self.point.hide()
        self.point.setToolTip("The classes of the paper's network that make up this part")
        self.point.addItem("All its points")
        for of_class in (part, Part.BACKGROUND):
            for index in np.flatnonzero(np.equal(PART_OF_CLASS, of_class)).tolist():
                self.point.addItem(CLASS_NAMES[index], index)
        keep_navigation_keys(self.point)
        self.setLayout(column(row(self.caption, self.point), self.canvas, margin=0, spacing=0))


class MapsView(QStackedWidget):
    """A pane for each part. Their canvases are in the case's working pixels."""

    def __init__(self) -> None:
        super().__init__()
        dress_as_panel(self)
        self._case: Case | None = None
        self._shown: np.ndarray | None = None
        self._across = 0
        self.panes = {part: _Pane(part) for part in BODY_PARTS}
        canvases = [pane.canvas for pane in self.panes.values()]
        self.canvas = canvases[0]
        for one, other in itertools.combinations(canvases, 2):
            one.link(other)
        for pane in self.panes.values():
            pane.point.currentIndexChanged.connect(lambda _: self._choose(self.scales.currentRow()))
        for canvas in canvases:
            canvas.hovered.connect(self._read)
            canvas.left.connect(lambda: self._read(-1, -1))
        self._grid = QGridLayout()
        self._grid.setSpacing(2)
        self.scales: QListWidget = QListWidget()
        self.scales.setViewMode(QListView.ViewMode.IconMode)
        self.scales.setMovement(QListView.Movement.Static)
        self.scales.setWrapping(False)
        self.scales.setIconSize(_THUMBNAIL)
        keep_navigation_keys(self.scales)
        self.scales.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scales.setFixedHeight(_THUMBNAIL.height() + self.fontMetrics().height() + 22)
        self.scales.currentRowChanged.connect(self._choose)
        tip = "How strongly the maps cover the photo"
        opacity = slider(0, 100, tip=tip, focus=Qt.FocusPolicy.TabFocus)
        opacity.valueChanged.connect(self._set_opacity)
        keep_navigation_keys(opacity)
        opacity.setValue(_OPACITY)
        key = QFormLayout()
        key.addRow(label("Probability", "note"), ColourBar())
        key.addRow(label("Opacity", "note"), opacity)
        key.setFormAlignment(Qt.AlignmentFlag.AlignVCenter)
        self._foot = Strip(self.scales, key, stretch=[self.scales])
        page = widget_of(column(self._grid, self._foot, margin=0, spacing=0, stretch=[self._grid]))
        self.empty = EmptyState("mdi6.view-grid-outline", "No maps", "")
        self.addWidget(self.empty)
        self.addWidget(page)
        theme.signals.changed.connect(self._draw_thumbnails)

    def show_case(self, case: Case | None) -> None:
        self.setCurrentIndex(1 if case and case.evidence else 0)
        self.empty.text.setText(
            "This trace was saved without them." if case else "They come with the prediction."
        )
        if case is self._case:
            return
        self._case, self._shown = case, None
        self.scales.clear()
        self.frame(None)
        if case and case.evidence:
            for pane in self.panes.values():
                pane.canvas.set_photo(case.photo)
            for maps in case.evidence.maps:
                QListWidgetItem(maps.title, self.scales).setToolTip(plain_tip(_meaning(maps)))
            self._draw_thumbnails()
            self.scales.setCurrentRow(0)
            self._arrange()

    def frame(self, box: QRectF | None) -> None:
        """Draw a box around a place in every pane, or take it away."""
        for pane in self.panes.values():
            pane.frame.setRect(box or QRectF())
            pane.frame.setVisible(box is not None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        """Lay out the panes in one row or in two, whichever shows the photo larger."""
        if not self._case:
            return
        height, width = self._case.photo.shape[:2]
        room = self.height() - self._foot.sizeHint().height()
        caption = 2 * self.fontMetrics().height()
        across = max(
            (2, 4), key=lambda n: min(self.width() / n / width, (room * n / 4 - caption) / height)
        )
        if across != self._across:
            self._across = across
            for place, pane in enumerate(self.panes.values()):
                self._grid.addWidget(pane, *divmod(place, across))
            for place in range(4):
                self._grid.setColumnStretch(place, 1 if place < across else 0)
                self._grid.setRowStretch(place, 1 if place < 4 // across else 0)

    def _set_opacity(self, percent: int) -> None:
        for pane in self.panes.values():
            pane.heat.setOpacity(percent / 100)

    def _choose(self, index: int) -> None:
        if index >= 0 and self._case and self._case.evidence:
            size = self._case.photo.shape[1::-1]
            maps = self._case.evidence.maps[index]
            self._shown = np.stack([cv2.resize(plane, size) for plane in maps.parts])
            for part, pane in self.panes.items():
                pane.point.setVisible(maps.points is not None)
                if maps.points is not None and (point := pane.point.currentData()) is not None:
                    self._shown[part] = cv2.resize(maps.points[point], size)
                pane.heat.set_image(heat_map(self._shown[part] / 255))

    def _draw_thumbnails(self) -> None:
        if not (self._case and self._case.evidence):
            return
        views, (height, width) = self._case.evidence.maps, self._case.photo.shape[:2]
        largest = max((maps.scale for maps in views if maps.scale), default=1.0)
        ratio = self.devicePixelRatioF()
        fit = ratio * min(_THUMBNAIL.width() / width, _THUMBNAIL.height() / height)
        colours = np.array([theme.part_colour(part).getRgbF() for part in BODY_PARTS])[:, :3]
        for index, maps in enumerate(views):
            zoom = fit * (maps.scale or largest) / largest
            size = max(1, round(width * zoom)), max(1, round(height * zoom))
            planes = [
                cv2.resize(maps.parts[p], size, interpolation=cv2.INTER_AREA) for p in BODY_PARTS
            ]
            mixed = (np.dstack(planes) @ colours).clip(0, 255).astype(np.uint8)
            # On a ground of one size, so that the scales line up and their captions have room.
            ground = np.zeros(
                (round(ratio * _THUMBNAIL.height()), round(ratio * _THUMBNAIL.width()), 4), np.uint8
            )
            left = (ground.shape[1] - size[0]) // 2
            ground[-size[1] :, left : left + size[0]] = cv2.cvtColor(mixed, cv2.COLOR_RGB2RGBA)
            picture = QPixmap.fromImage(to_image(ground))
            picture.setDevicePixelRatio(ratio)
            icon = QIcon(picture)
            icon.addPixmap(picture, QIcon.Mode.Selected)
            self.scales.item(index).setIcon(icon)

    def _read(self, x: float, y: float) -> None:
        shown = self._shown
        inside = shown is not None and 0 <= y < shown.shape[1] and 0 <= x < shown.shape[2]
        for part, pane in self.panes.items():
            value = (
                f"  {shown[part, int(y), int(x)] / 255:.2f}" if shown is not None and inside else ""
            )
            pane.caption.setText(pane.name + value)


def _meaning(maps: Maps) -> str:
    if maps.scale:
        return f"What the network sees in the photo at {maps.scale:.0%} of its working size."
    if maps.title == POOLED:
        return "The scales combined into one map for each part."
    return "The pooled maps, after a second network has looked closely at each person."
