"""People's skeletons, drawn over the photo."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from detangle_core.labels.poses import BONES, FACE_JOINTS, Joint, Pose
from detangle_gui.canvas.drawing import Drawing, cosmetic_pen
from detangle_gui.widgets import theme

_SHADOW = QColor(0, 0, 0, 190)
_LETTERED = ("wrist", "ankle")
_FACE_SHARE, _LETTERED_SHARE, _POINTED_SHARE = 0.7, 1.5, 1.3


class Skeletons(Drawing):
    """Skeletons in their people's colours. Hidden joints are hollow, and their bones dashed.

    Drafted joints are diamonds on thin bones. `radius` is in screen pixels, and if it is large
    enough, wrists and ankles show their side. `pointed` is a person and the name of a joint.
    """

    def __init__(self, radius: float, is_wanted: Callable[[], bool] = lambda: True) -> None:
        super().__init__()
        self.poses: Mapping[int, Pose] = {}
        self.pointed: tuple[int, str] | None = None
        self._radius, self._is_wanted = radius, is_wanted
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)

    def set_poses(self, poses: Mapping[int, Pose], extent: QRectF) -> None:
        self.poses = poses
        self.set_extent(extent)

    def draw(self, painter: QPainter) -> None:
        if not self._is_wanted():
            return
        painter.setClipRect(self.extent, Qt.ClipOperation.IntersectClip)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for person, pose in self.poses.items():
            # Paler than the person's mask, on which they lie.
            _draw_bones(painter, pose, theme.person_colour(person).lighter(130))
        view = painter.worldTransform()
        painter.resetTransform()
        for person, pose in self.poses.items():
            for name, joint in pose.joints.items():
                self._draw_joint(painter, view.map(centre_of(joint)), person, name)

    def _draw_joint(self, painter: QPainter, at: QPointF, person: int, name: str) -> None:
        pose, colour = self.poses[person], theme.person_colour(person)
        is_lettered = self._radius > 4 and name.endswith(_LETTERED)
        share = _LETTERED_SHARE if is_lettered else _FACE_SHARE if name in FACE_JOINTS else 1
        radius = self._radius * share * (_POINTED_SHARE if self.pointed == (person, name) else 1)
        is_drafted, visible = name in pose.drafted, pose.joints[name].visible
        rim = colour if not visible else _SHADOW if is_drafted else QColor("white")
        painter.setPen(QPen(rim, 1.5))
        painter.setBrush(colour if visible else _SHADOW)
        if is_drafted:
            corners = (1, 0), (0, 1), (-1, 0), (0, -1)
            painter.drawPolygon(QPolygonF([at + QPointF(*c) * 1.25 * radius for c in corners]))
        else:
            painter.drawEllipse(at, radius, radius)
        if is_lettered:
            font = painter.font()
            font.setBold(True)
            font.setPixelSize(10)
            painter.setFont(font)
            painter.setPen(QColor("black" if visible else "white"))
            room = QRectF(at.x() - 10, at.y() - 10, 20, 20)
            painter.drawText(room, Qt.AlignmentFlag.AlignCenter, name[0].upper())


def centre_of(joint: Joint) -> QPointF:
    return QPointF(joint.x + 0.5, joint.y + 0.5)


def _draw_bones(painter: QPainter, pose: Pose, colour: QColor) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    bones = [names for *names, _ in BONES if all(name in pose.joints for name in names)]
    for ink, edge in ((_SHADOW, 1.6), (colour, 0)):
        for names in bones:
            start, end = (pose.joints[name] for name in names)
            hidden = ink is colour and not (start.visible and end.visible)
            line = Qt.PenStyle.DashLine if hidden else Qt.PenStyle.SolidLine
            width = 2.8 if pose.drafted.isdisjoint(names) else 1.4
            painter.setPen(cosmetic_pen(ink, width + edge, line))
            painter.drawLine(QLineF(centre_of(start), centre_of(end)))
        painter.setPen(cosmetic_pen(ink, 2 + edge))
        if pose.head_box is not None:
            x0, y0, x1, y1 = pose.head_box
            painter.drawRect(QRectF(QPointF(x0, y0), QPointF(x1 + 1, y1 + 1)).normalized())
        elif "head_top" in pose.joints and (head := pose.head()):
            painter.drawEllipse(centre_of(Joint(head.x, head.y)), head.radius, head.radius)
