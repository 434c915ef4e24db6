"""The pictures on a canvas: the photo, a labelling, and any other raster."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from PySide6.QtCore import QRectF

from detangle_core.labels.box import Box
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import Style, class_fills, colourise
from detangle_gui.canvas.tiles import BLEED, ScreenPatch, TiledItem
from detangle_gui.widgets import theme

_SHARP_ZOOM = 4
"""From this many logical pixels per photo pixel, the photo's pixels show as squares."""


class PhotoItem(TiledItem):
    """The photo, averaged when it is shrunk, with brightness and contrast for viewing only."""

    def __init__(self) -> None:
        super().__init__()
        self._halvings: list[np.ndarray] = []
        self._tones: np.ndarray | None = None

    def set_photo(self, rgb: np.ndarray | None) -> None:
        self._halvings = [] if rgb is None else [np.ascontiguousarray(rgb)]
        height, width = (0, 0) if rgb is None else rgb.shape[:2]
        self.set_extent(width, height)

    def set_tones(self, brightness: float, contrast: float) -> None:
        """Set both from -1 to 1. Brightness is a gamma curve, so it mostly lightens shadows."""
        bent = np.linspace(0, 1, 256) ** (3.0**-brightness)
        curve = ((bent - 0.5) * 3.0**contrast + 0.5).clip(0, 1)
        self._tones = (255 * curve).round().astype(np.uint8) if brightness or contrast else None
        self.invalidate()

    def render(self, patch: ScreenPatch) -> np.ndarray:
        if patch.zoom >= _SHARP_ZOOM * patch.density:
            rgb = self.sample(self._halvings[0], patch)
        else:
            rgb = self._smooth(patch)
        return rgb if self._tones is None else cv2.LUT(rgb, self._tones)

    def _smooth(self, patch: ScreenPatch) -> np.ndarray:
        source = self._halved(max(0, math.floor(-math.log2(patch.zoom))))
        area, extent = patch.area, self.boundingRect()
        step_x = source.shape[1] / extent.width() / patch.zoom
        step_y = source.shape[0] / extent.height() / patch.zoom
        x, y = (area.x() + 0.5) * step_x - 0.5, (area.y() + 0.5) * step_y - 0.5
        # OpenCV warps only images under 32,767 pixels a side, so it gets a crop.
        left, top = max(0, int(x) - 1), max(0, int(y) - 1)
        crop = source[
            top : int(y + area.height() * step_y) + 3, left : int(x + area.width() * step_x) + 3
        ]
        return cv2.warpAffine(
            crop,
            np.array([[step_x, 0, x - left], [0, step_y, y - top]]),
            (area.width(), area.height()),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def _halved(self, times: int) -> np.ndarray:
        while len(self._halvings) <= times and min(self._halvings[-1].shape[:2]) > 1:
            last = self._halvings[-1]
            self._halvings.append(
                cv2.resize(last, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            )
        return self._halvings[min(times, len(self._halvings) - 1)]


class RasterItem(TiledItem):
    """An RGB or RGBA array over the photo."""

    def __init__(self) -> None:
        super().__init__()
        self.image: np.ndarray | None = None

    def set_image(self, image: np.ndarray | None, scale: float = 1.0) -> None:
        """`scale` is photo pixels per element of `image`. None clears it."""
        self.image = image
        height, width = (0, 0) if image is None else image.shape[:2]
        self.set_extent(width * scale, height * scale)

    def render(self, patch: ScreenPatch) -> np.ndarray:
        assert self.image is not None
        return self.sample(self.image, patch)


class LabelItem(TiledItem):
    """A labelling, read in place: after editing its arrays, call `refresh` with the changed box."""

    def __init__(self, *, by_person: bool = False) -> None:
        super().__init__()
        self.labelling: Labelling | None = None
        self.style = Style(by_person=by_person)
        self._shown_as = NO_CLASSES
        self._fills: np.ndarray | None = None

    def set_labelling(self, labelling: Labelling | None, scale: float = 1.0) -> None:
        """`scale` is photo pixels per pixel of the labelling. None clears it."""
        self.labelling, self._fills = labelling, None
        height, width = (0, 0) if labelling is None else labelling.shape
        self.set_extent(width * scale, height * scale)

    def show_classes_as(self, class_set: ClassSet) -> None:
        """Draw classes with the colours, merges and deletions of this set."""
        if class_set is not self._shown_as:
            self._shown_as, self._fills = class_set, None
            self.invalidate()

    def refresh(self, box: Box | None = None) -> None:
        """Redraw a `Box` of photo pixels, or everything."""
        if box is None:
            self.invalidate()
        else:
            self.invalidate(QRectF(box.left, box.top, box.right - box.left, box.bottom - box.top))

    def restyle(self, **changes: Any) -> None:
        """Change fields of the `Style`."""
        style = replace(self.style, **changes)
        if style != self.style:
            self.style = style
            self.invalidate()

    def set_hidden(self, people: Iterable[int]) -> None:
        self.restyle(hidden=frozenset(people))

    def setOpacity(self, opacity: float) -> None:
        """Opacity is kept in the style, because fills fade sooner than outlines do."""
        self.restyle(opacity=opacity)

    def label_at(self, x: float, y: float) -> tuple[int, Part]:
        """The shown person, 0 for none, and their part at a point of the photo."""
        if self.labelling is not None and (at := self._shown_pixel(x, y)):
            return int(self.labelling.people[at]), Part(self.labelling.parts[at])
        return 0, Part.BACKGROUND

    def class_at(self, x: float, y: float) -> LabelClass | None:
        labelling, at = self.labelling, self._shown_pixel(x, y)
        if labelling is None or labelling.classes is None or not at or not labelling.classes[at]:
            return None
        return self._shown_as.resolved(labelling.class_set.classes[labelling.classes[at] - 1])

    def _shown_pixel(self, x: float, y: float) -> tuple[int, int] | None:
        extent = self.boundingRect()
        if self.labelling is None or not (0 <= x < extent.width() and 0 <= y < extent.height()):
            return None
        height, width = self.labelling.shape
        at = int(y * height / extent.height()), int(x * width / extent.width())
        return None if int(self.labelling.people[at]) in self.style.hidden else at

    def render(self, patch: ScreenPatch) -> np.ndarray:
        assert self.labelling is not None
        margin = min(round(2 * patch.density), BLEED)
        wider = patch.grown(margin)
        shown = self.labelling if self.style.by_class else replace(self.labelling, classes=None)
        if shown.classes is not None and self._fills is None:
            self._fills = class_fills(shown.class_set, self._shown_as)
        sampled = shown.map_planes(lambda plane: self.sample(plane, wider))
        style = replace(self.style, palette=theme.label_palette())
        origin = wider.area.x(), wider.area.y()
        rgba = colourise(sampled, style, outline=margin, origin=origin, fills=self._fills)
        return rgba[margin:-margin, margin:-margin]
