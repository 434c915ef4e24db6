"""The findings' outlines and the people's numbers on the photo, and the key to the errors."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QIcon, QPainter, QPainterPath, QPixmap

from detangle_core.evaluation.comparison import Comparison
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.mistakes import Mistake, draw_mistakes
from detangle_gui.canvas.drawing import Drawing
from detangle_gui.canvas.layers.outlines import outline_path, paint_number, paint_rim
from detangle_gui.widgets.images import to_image


class FindingMarks(Drawing):
    """Drawn on the grid of the mistakes, and scaled to the photo."""

    def __init__(self) -> None:
        super().__init__()
        self.paths: dict[Finding, QPainterPath] = {}
        self._chosen: Finding | None = None
        self._numbers: dict[int, tuple[float, float]] = {}

    def set_findings(
        self, comparison: Comparison | None, findings: Sequence[Finding], chosen: Finding | None
    ) -> None:
        self.paths = {each: self.paths.get(each) or outline_path(each.outline) for each in findings}
        self._chosen, self._numbers = chosen, comparison.places if comparison else {}
        mistakes = comparison.report.mistakes if comparison else None
        self.setScale(mistakes.scale if mistakes else 1.0)
        self.set_extent(QRectF(0, 0, *mistakes.shape[::-1]) if mistakes else QRectF())

    def finding_at(self, x: float, y: float) -> Finding | None:
        at = self.mapFromScene(x, y)
        return next((each for each, path in self.paths.items() if path.contains(at)), None)

    def draw(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for finding, path in self.paths.items():
            if finding is not self._chosen:
                paint_rim(painter, path, 1, Qt.PenStyle.DashLine)
        if self._chosen in self.paths:
            paint_rim(painter, self.paths[self._chosen], 3)
        for person, place in self._numbers.items():
            paint_number(painter, QPointF(*place), person, self.extent)


def mistake_icon(kind: Mistake) -> QIcon:
    pattern = np.pad(
        draw_mistakes(np.full((12, 12), kind), 1), ((1, 1), (1, 1), (0, 0)), constant_values=150
    )
    icon = QIcon(QPixmap.fromImage(to_image(pattern)))
    icon.addPixmap(icon.pixmap(14), QIcon.Mode.Selected)
    return icon
