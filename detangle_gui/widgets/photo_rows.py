"""The rows of the photo list. Only those in view ever have their thumbnails read."""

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
)
from PySide6.QtGui import QPainter, QPainterPath
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from detangle_core.labels.record import Status
from detangle_core.words import counted
from detangle_gui.state.open_folder import OpenFolder
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip
from detangle_gui.widgets.thumbnails import ThumbnailRequest, Thumbnails

STATUS_ICONS = {
    Status.UNLABELLED: ("mdi6.circle-outline", "muted"),
    Status.IN_PROGRESS: ("mdi6.circle-half-full", "accent"),
    Status.DONE: ("mdi6.check-circle", "good"),
    Status.FLAGGED: ("mdi6.flag", "warning"),
    Status.APPROVED: ("mdi6.check-decagram", "good"),
    Status.SENT_BACK: ("mdi6.arrow-u-left-top-bold", "error"),
}
_PICTURE = QSize(56, 42)
_THUMBNAIL_FRAME = (128, 128)

Index = QModelIndex | QPersistentModelIndex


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
        image = self._thumbnails.fetch(ThumbnailRequest(photo, _THUMBNAIL_FRAME))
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
