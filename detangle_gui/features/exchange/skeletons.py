"""A data set's skeletons and head boxes, drawn over the photo."""

from collections.abc import Sequence

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from detangle_core.labels.poses import Joint, Pose
from detangle_gui.canvas import cosmetic_pen
from detangle_gui.canvas.drawing import Drawing
from detangle_gui.widgets import theme

_JOINT_RADIUS = 3.0
_SHADOW = QColor(0, 0, 0, 170)


class Skeletons(Drawing):
    """Each skeleton has its person's colour. Hidden joints are hollow, and their bones dashed."""

    def __init__(self) -> None:
        super().__init__()
        self.poses: Sequence[Pose] = ()
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def set_poses(self, poses: Sequence[Pose], shape: tuple[int, ...] = (0, 0)) -> None:
        self.poses = poses
        self.set_extent(QRectF(0, 0, shape[1], shape[0]))

    def draw(self, painter: QPainter) -> None:
        painter.setClipRect(self.extent, Qt.ClipOperation.IntersectClip)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for person, pose in enumerate(self.poses, 1):
            _draw(painter, pose, theme.person_colour(person))


def _draw(painter: QPainter, pose: Pose, colour: QColor) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for ink, width in ((_SHADOW, 4), (colour, 2)):
        for start, end, _ in pose.bones():
            hidden = ink is colour and not (start.visible and end.visible)
            line = Qt.PenStyle.DashLine if hidden else Qt.PenStyle.SolidLine
            painter.setPen(cosmetic_pen(ink, width, line))
            painter.drawLine(QLineF(_centre(start), _centre(end)))
        painter.setPen(cosmetic_pen(ink, width))
        if pose.head_box is not None:
            x0, y0, x1, y1 = pose.head_box
            painter.drawRect(QRectF(QPointF(x0, y0), QPointF(x1 + 1, y1 + 1)).normalized())
        elif "head_top" in pose.joints and (head := pose.head()):
            painter.drawEllipse(_centre(Joint(head.x, head.y)), head.radius, head.radius)
    radius = _JOINT_RADIUS / painter.worldTransform().m11()
    for joint in pose.joints.values():
        painter.setPen(cosmetic_pen(_SHADOW if joint.visible else colour, 1.2))
        painter.setBrush(colour if joint.visible else _SHADOW)
        painter.drawEllipse(_centre(joint), radius, radius)


def _centre(joint: Joint) -> QPointF:
    return QPointF(joint.x + 0.5, joint.y + 0.5)
