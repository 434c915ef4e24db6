"""A picture drawn in tiles of screen pixels, so that its cost does not depend on its own size.

Tiles belong to the current zoom. Panning reuses them, and an edit renders again only the screen
pixels that it touched.
"""

from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache
from PySide6.QtCore import QPoint, QRect, QRectF
from PySide6.QtGui import QImage, QPainter, QTransform
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from detangle_gui.widgets.images import to_image

TILE = 256
_SPARE_TILES = 48
BLEED = 8
"""Screen pixels around an edit that may change with it, since outlines have a width."""


@dataclass(frozen=True)
class ScreenPatch:
    """A rectangle of screen pixels, counted from the photo's corner.

    `zoom` is screen pixels per photo pixel, and `density` screen pixels per logical one.
    """

    area: QRect
    zoom: float
    density: float

    def grown(self, margin: int) -> "ScreenPatch":
        return ScreenPatch(
            self.area.adjusted(-margin, -margin, margin, margin), self.zoom, self.density
        )


@dataclass
class _Tile:
    image: QImage
    stale: QRect


class TiledItem(QGraphicsItem):
    """A picture whose subclass gives `render`, and calls `invalidate` when its data changes."""

    def __init__(self) -> None:
        super().__init__()
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemUsesExtendedStyleOption)
        self._extent = QRectF()
        self._tiles: LRUCache[tuple[int, int], _Tile] = LRUCache(_SPARE_TILES)
        self._zoom = self._density = 1.0

    def render(self, patch: ScreenPatch) -> np.ndarray:
        """The patch as RGB or RGBA, uint8."""
        raise NotImplementedError

    def sample(self, array: np.ndarray, patch: ScreenPatch) -> np.ndarray:
        """The element of `array`, stretched over the item, under each pixel of the patch."""
        area = patch.area
        rows = _indices(area.y(), area.height(), self._extent.height() * patch.zoom, array.shape[0])
        columns = _indices(
            area.x(), area.width(), self._extent.width() * patch.zoom, array.shape[1]
        )
        return array[rows, columns[0] : columns[-1] + 1].take(columns - columns[0], axis=1)

    def set_extent(self, width: float, height: float) -> None:
        self.prepareGeometryChange()
        self._extent = QRectF(0, 0, width, height)
        self.invalidate()

    def invalidate(self, area: QRectF | None = None) -> None:
        """Have `area` (in photo pixels), or everything, rendered again when it is next painted."""
        if area is None:
            self._tiles.clear()
            self.update()
            return
        stale = _scaled(area, self._zoom).toAlignedRect().adjusted(-BLEED, -BLEED, BLEED, BLEED)
        for left, top in list(self._tiles):
            if stale.intersects(QRect(left, top, TILE, TILE)):
                tile = self._tiles[left, top]
                tile.stale |= stale & QRect(QPoint(left, top), tile.image.size())
        self.update(_scaled(QRectF(stale), 1 / self._zoom))

    def boundingRect(self) -> QRectF:
        return self._extent

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        view = painter.worldTransform()
        density = painter.device().devicePixelRatioF()
        zoom = view.m11() * density
        if (zoom, density) != (self._zoom, self._density):
            self._zoom, self._density = zoom, density
            self._tiles.clear()
        size = _scaled(self._extent, zoom).size().toSize()
        whole = QRect(QPoint(), size)
        exposed = _scaled(option.exposedRect, zoom).toAlignedRect() & whole
        if exposed.isEmpty():
            return
        origin = QPoint(round(view.dx() * density), round(view.dy() * density))
        corners = [
            (left, top)
            for top in range(exposed.top() // TILE * TILE, exposed.bottom() + 1, TILE)
            for left in range(exposed.left() // TILE * TILE, exposed.right() + 1, TILE)
        ]
        if len(corners) + _SPARE_TILES > self._tiles.maxsize:
            kept, self._tiles = self._tiles, LRUCache(len(corners) + _SPARE_TILES)
            self._tiles.update(kept)
        painter.setWorldTransform(QTransform.fromScale(1 / density, 1 / density))
        for left, top in corners:
            image = self._image(QRect(left, top, TILE, TILE) & whole)
            painter.drawImage(origin + QPoint(left, top), image)
        painter.setWorldTransform(view)

    def _image(self, area: QRect) -> QImage:
        key = area.left(), area.top()
        tile = self._tiles.get(key)
        if tile is None:
            tile = self._tiles[key] = _Tile(self._rendered(area), QRect())
        elif not tile.stale.isEmpty():
            with QPainter(tile.image) as painter:
                painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Source)
                painter.drawImage(tile.stale.topLeft() - area.topLeft(), self._rendered(tile.stale))
            tile.stale = QRect()
        return tile.image

    def _rendered(self, area: QRect) -> QImage:
        return to_image(self.render(ScreenPatch(area, self._zoom, self._density)))


def _indices(start: int, count: int, screen_length: float, length: int) -> np.ndarray:
    centres = np.arange(start + 0.5, start + count) * (length / screen_length)
    return centres.astype(np.intp).clip(0, length - 1)


def _scaled(area: QRectF, factor: float) -> QRectF:
    return QRectF(area.topLeft() * factor, area.size() * factor)
