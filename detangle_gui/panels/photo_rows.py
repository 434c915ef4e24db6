"""The rows of the photo list. Only those in view ever have their thumbnails read."""

from collections import OrderedDict
from pathlib import Path
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    QRect,
    QRectF,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QImage, QPainter, QPainterPath
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from detangle_core.errors import DetangleError
from detangle_core.labels.record import Status
from detangle_core.photos import load_thumbnail
from detangle_core.words import counted
from detangle_gui.canvas.tiles import to_image
from detangle_gui.state.open_folder import OpenFolder
from detangle_gui.state.tasks import LookAheadQueue, Tasks
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip

STATUS_ICONS = {
    Status.UNLABELLED: ("mdi6.circle-outline", "muted"),
    Status.IN_PROGRESS: ("mdi6.circle-half-full", "accent"),
    Status.DONE: ("mdi6.check-circle", "good"),
    Status.FLAGGED: ("mdi6.flag", "warning"),
    Status.APPROVED: ("mdi6.check-decagram", "good"),
    Status.SENT_BACK: ("mdi6.arrow-u-left-top-bold", "error"),
}
_PICTURE = QSize(56, 42)
_THUMBNAIL_EDGE = 128
_MOST_KEPT = 200
_MOST_WAITING = 40

Index = QModelIndex | QPersistentModelIndex


class Thumbnails(QObject):
    """A bounded cache that fills in the background, with the latest requests first."""

    arrived = Signal()

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self._kept: OrderedDict[Path, QImage] = OrderedDict()
        self._queue = LookAheadQueue(tasks, lambda photo, _: _thumbnail(photo), self._keep)

    def get(self, photo: Path) -> QImage | None:
        """None while it is on its way, and a null image if the photo is unreadable."""
        if photo in self._kept:
            self._kept.move_to_end(photo)
            return self._kept[photo]
        others = [each for each in self._queue.wanted if each != photo]
        self._queue.want([photo, *others[:_MOST_WAITING]])
        return None

    def clear(self) -> None:
        self._kept.clear()
        self._queue.want([])

    def _keep(self, photo: Path, image: QImage) -> None:
        self._kept[photo] = image
        if len(self._kept) > _MOST_KEPT:
            self._kept.popitem(last=False)
        self.arrived.emit()


def _thumbnail(photo: Path) -> QImage:
    try:
        return to_image(load_thumbnail(photo, _THUMBNAIL_EDGE))
    except DetangleError:
        return QImage()


class PhotoModel(QAbstractListModel):
    def __init__(self, parent: QObject, folder: OpenFolder) -> None:
        super().__init__(parent)
        self._folder = folder
        self.photos: list[Path] = []
        self.score_title = ""

    def reload(self) -> None:
        self.beginResetModel()
        self.photos = self._folder.worklist.shown
        self.endResetModel()

    def rowCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008 - Qt's signature
        return 0 if parent.isValid() else len(self.photos)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        worklist, photo = self._folder.worklist, self.photos[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return worklist.name(photo)
        if role == Qt.ItemDataRole.ToolTipRole:
            summary, score = worklist.summary(photo), worklist.scores.get(photo)
            scored = "" if score is None else f"{self.score_title}: {score:.5g}"
            lines = (worklist.name(photo), summary.status.words, scored, summary.notes[:500])
            return plain_tip("\n".join(filter(None, lines)))
        return None


class PhotoDelegate(QStyledItemDelegate):
    """A thumbnail, the name, the status or the notes, and the score if there is one."""

    def __init__(self, model: PhotoModel, folder: OpenFolder, thumbnails: Thumbnails) -> None:
        super().__init__(model)
        self._model, self._folder, self._thumbnails = model, folder, thumbnails
        self._icons = {status: theme.icon(*look) for status, look in STATUS_ICONS.items()}
        self._broken = theme.icon("mdi6.image-broken-variant", "error")

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(120, max(_PICTURE.height(), 2 * option.fontMetrics.height()) + 10)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        colours, worklist = theme.colours(), self._folder.worklist
        photo = self._model.photos[index.row()]
        area = option.rect.adjusted(4, 1, -4, -1)
        painter.save()
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillPath(_rounded(area, 6), colours.selected)
        elif option.state & QStyle.StateFlag.State_MouseOver:
            painter.fillPath(_rounded(area, 6), colours.hover)
        frame = QRect(area.topLeft(), _PICTURE).translated(
            5, (area.height() - _PICTURE.height()) // 2
        )
        self._draw_thumbnail(painter, frame, photo)

        metrics, align = option.fontMetrics, Qt.AlignmentFlag
        height = metrics.height()
        first = QRect(frame.right() + 9, area.center().y() - height, 0, height)
        first.setRight(area.right() - 6)
        second = first.translated(0, height + 1)
        painter.setPen(colours.text)
        name = metrics.elidedText(worklist.name(photo), Qt.TextElideMode.ElideMiddle, first.width())
        painter.drawText(first, align.AlignVCenter, name)
        if (score := worklist.scores.get(photo)) is not None:
            painter.drawText(second, align.AlignVCenter | align.AlignRight, f"{score:.5g}")
            second.setRight(second.right() - metrics.horizontalAdvance(f"{score:.5g}") - 6)
        summary = worklist.summary(photo)
        self._icons[summary.status].paint(painter, QRect(second.x(), second.y(), 14, height))
        second.setLeft(second.left() + 18)
        painter.setPen(colours.muted)
        comments = counted(summary.open_comments, "open comment") if summary.open_comments else ""
        words = comments or " ".join(summary.notes[:80].split()) or summary.status.words
        words = metrics.elidedText(words, Qt.TextElideMode.ElideRight, second.width())
        painter.drawText(second, align.AlignVCenter, words)
        painter.restore()

    def _draw_thumbnail(self, painter: QPainter, frame: QRect, photo: Path) -> None:
        image = self._thumbnails.get(photo)
        painter.save()
        painter.setClipPath(_rounded(frame, 4), Qt.ClipOperation.IntersectClip)
        painter.fillRect(frame, theme.colours().canvas)
        if image is not None and image.isNull():
            self._broken.paint(painter, frame.adjusted(10, 10, -10, -10))
        elif image is not None:
            size = image.size().scaled(frame.size(), Qt.AspectRatioMode.KeepAspectRatio)
            target = QRect(frame.topLeft(), size)
            target.moveCenter(frame.center())
            painter.drawImage(target, image)
        painter.restore()


def _rounded(area: QRect, radius: float) -> QPainterPath:
    path = QPainterPath()
    path.addRoundedRect(QRectF(area), radius, radius)
    return path
