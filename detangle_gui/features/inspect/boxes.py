"""The layer of the detector's boxes, each with its score and the candidate that it became."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath

from detangle_gui.canvas import cosmetic_pen
from detangle_gui.canvas.drawing import Drawing
from detangle_gui.canvas.layers.outlines import paint_rim, paint_tag
from detangle_gui.canvas.view import OVERLAY_Z
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.services import Workspace
from detangle_gui.widgets import theme

KEY = "boxes"
_TIP = (
    "The detector's boxes and their scores. A rejected candidate's is dotted, and one that "
    "scored too low to propose anyone is black and white. Only the full networks have a detector."
)


class BoxesLayer(Drawing):
    """Drawn in the case's working pixels, and scaled to the photo."""

    def __init__(self, workspace: Workspace, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        layers = workspace.services.layers
        layers.add(KEY, "Person boxes", self, opacity=1.0, tip=_TIP, workspace=workspace.name)
        self.setZValue(OVERLAY_Z + 1)  # over the solver's veil
        inspection.problem_changed.connect(self._follow)

    def _follow(self) -> None:
        case = self._inspection.case
        self.setScale(self._inspection.session.scale)
        self.set_extent(QRectF(0, 0, *case.photo.shape[1::-1]) if case else QRectF())

    def draw(self, painter: QPainter) -> None:
        case = self._inspection.case
        if not (case and (stages := case.stages)):
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setClipRect(self.extent)
        candidate_of = {each.box: each for each in stages.candidates.values()}
        tags = []
        for box in reversed(stages.boxes):  # the best on top
            path, candidate = QPainterPath(), candidate_of.get(box)
            path.addRect(QRectF(QPointF(box.x0, box.y0), QPointF(box.x1, box.y1)))
            colour, text = QColor("white"), f"{box.score:.2f}"
            if candidate:
                colour, text = theme.person_colour(candidate.number), f"{candidate.number} · {text}"
                line = Qt.PenStyle.SolidLine if candidate.chosen else Qt.PenStyle.DotLine
                painter.strokePath(path, cosmetic_pen(colour, 2, line))
            else:
                paint_rim(painter, path, 1, Qt.PenStyle.DashLine)
            tags.append((QPointF((box.x0 + box.x1) / 2, box.y1), text, colour))
        for tag in tags:
            paint_tag(painter, *tag, self.extent)
