"""The list of photos, with search, filters, scores and a count of what is done."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QModelIndex,
    QObject,
    QRect,
    QRectF,
    QSignalBlocker,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QKeyEvent, QPainter, QPainterPath
from PySide6.QtWidgets import (
    QComboBox,
    QLineEdit,
    QListView,
    QMenu,
    QProgressBar,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from detangle_core.labels.record import Status
from detangle_core.storage.worklist import UNREVIEWED
from detangle_core.words import counted
from detangle_gui.state.open_folder import OpenFolder
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import Tasks
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    ElidedLabel,
    EmptyState,
    add_check,
    column,
    dress_as_panel,
    menu_button,
    pages,
    plain_tip,
    row,
)
from detangle_gui.widgets.tables import Index
from detangle_gui.widgets.thumbnails import ThumbnailRequest, Thumbnails, paint_thumbnail

ALL = "All photos"
BY_NAME, WORST_FIRST = "By name", "Worst score first"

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


class PhotoList(QWidget):
    """The list of the open folder's photos, to which features add filters and orders."""

    order_chosen = Signal()

    def __init__(self, session: Session, tasks: Tasks, work_area: QWidget) -> None:
        super().__init__()
        self._session, self._folder, self._work_area = session, session.folder, work_area
        self._conditions: dict[str, Callable[[Path], bool] | None] = {}
        self._orders: dict[str, tuple[Mapping[Path, float], str]] = {}
        self.order = BY_NAME
        self._following = False
        dress_as_panel(self)
        self.search = QLineEdit(placeholderText="Search names and notes", clearButtonEnabled=True)
        self.search.addAction(
            theme.icon("mdi6.magnify", "muted"), QLineEdit.ActionPosition.LeadingPosition
        )
        self.filters = QComboBox()
        self.filters.setToolTip("Which photos to list, step through and export")
        self.filters.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.filters.setMaxVisibleItems(20)
        self.sort = menu_button("", tip="Order of the photos", fill=self._list_orders)
        self._thumbnails = Thumbnails(self, tasks)
        self._model = _PhotoModel(self, self._folder)
        self.view = QListView(uniformItemSizes=True)
        self.view.setMouseTracking(True)
        self.view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.view.setModel(self._model)
        self.view.setItemDelegate(_PhotoDelegate(self._model, self._folder, self._thumbnails))
        self._empty = EmptyState("mdi6.filter-off-outline", "", "")
        self._pages = pages(self.view, self._empty)
        self.count = ElidedLabel()
        self._progress = QProgressBar(textVisible=False)
        self._progress.setProperty("role", "good")
        top = column(self.search, row(self.filters, self.sort), margin=8)
        foot = column(self.count, self._progress, margin=8)
        self.setLayout(column(top, self._pages, foot, margin=0, spacing=0))
        self._show_order()

        self.add_filter(ALL, None)
        self.add_filter("Unreviewed", self._has_status(*UNREVIEWED))
        for status in Status:
            if not status.is_verdict:
                self.add_filter(status.words, self._has_status(status))
        self.search.textChanged.connect(self._apply)
        self.filters.currentIndexChanged.connect(self._apply)
        self.filters.activated.connect(lambda: work_area.setFocus())
        self.view.clicked.connect(lambda: work_area.setFocus())  # arrows and Enter go there next
        self.view.selectionModel().selectionChanged.connect(self._chosen)
        self._thumbnails.arrived.connect(self.view.viewport().update)
        self._folder.listing_changed.connect(self._reload)
        self._folder.summaries_changed.connect(self._recount)
        session.folder_opened.connect(self._start_afresh)
        session.target_changed.connect(self._follow)

    def shown(self) -> list[Path]:
        """The photos that pass the filter and the search, in the list's order."""
        return list(self._folder.worklist.shown)

    def add_filter(self, name: str, condition: Callable[[Path], bool] | None) -> None:
        """Offer a filter, or replace the one of that name. `condition` must not read files."""
        self._conditions[name] = condition
        if self.filters.findText(name) < 0:
            self.filters.addItem(name)
        elif self.filters.currentText() == name:
            self._apply()

    def remove_filter(self, name: str) -> None:
        if name in self._conditions:
            if self.filters.currentText() == name:
                self.choose_filter(ALL)
            self.filters.removeItem(self.filters.findText(name))
            del self._conditions[name]

    def choose_filter(self, name: str) -> None:
        self.filters.setCurrentText(name)

    def offer_order(self, name: str, scores: Mapping[Path, float], title: str) -> None:
        """Offer an order, or renew its scores. The lowest come first, and those with none last.

        The scores of `WORST_FIRST` also show while the list is in order of name.
        """
        self._orders[name] = dict(scores), title
        self._apply()

    def withdraw_order(self, name: str) -> None:
        if self._orders.pop(name, None) is None:
            return
        if self.order == name:
            self.choose_order(BY_NAME)
        else:
            self._apply()

    def choose_order(self, name: str) -> None:
        self.order = name
        self._show_order()
        self._apply()
        self.order_chosen.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter or Esc in the search gives the keys back to the photo; Esc also clears it."""
        if event.key() == Qt.Key.Key_Escape:
            self.search.clear()
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
            return
        elif self._model.photos and self._folder.worklist.row(self._session.target) is None:
            self._session.go_to(self._model.photos[0])
        self._work_area.setFocus()

    def _list_orders(self, menu: QMenu) -> None:
        for name in (BY_NAME, *self._orders):
            add_check(menu, name, name == self.order, partial(self.choose_order, name))

    def _show_order(self) -> None:
        self.sort.setIcon(theme.icon("mdi6.sort", "text" if self.order == BY_NAME else "accent"))
        self.sort.setToolTip(f"Order of the photos: {self.order.lower()}")

    def _has_status(self, *statuses: Status) -> Callable[[Path], bool]:
        wanted = {status for status in Status if any(map(status.counts_as, statuses))}
        return lambda photo: self._folder.worklist.status(photo) in wanted

    def _start_afresh(self) -> None:
        self._thumbnails.clear()
        with QSignalBlocker(self.search), QSignalBlocker(self.filters):
            self.search.clear()
            self.choose_filter(ALL)
        self.choose_order(BY_NAME)
        self.withdraw_order(WORST_FIRST)
        self._reload()

    def _apply(self) -> None:
        worklist = self._folder.worklist
        worklist.search = self.search.text()
        worklist.condition = self._conditions.get(self.filters.currentText())
        shown = WORST_FIRST if self.order == BY_NAME else self.order
        worklist.scores, self._model.score_title = self._orders.get(shown, ({}, ""))
        worklist.by_score = self.order != BY_NAME
        self._folder.refresh()

    def _reload(self) -> None:
        self._following = True
        self._model.reload()
        if self._session.photos:
            self._empty.set_text("No photo matches", "Change the search or the filter above.")
        else:
            self._empty.set_text("No photos", "This folder holds none.")
        self._pages.setCurrentWidget(self.view if self._model.photos else self._empty)
        self._follow()

    def _follow(self) -> None:
        at = self._folder.worklist.row(self._session.target)
        self._following = True
        self.view.setCurrentIndex(QModelIndex() if at is None else self._model.index(at))
        self._following = False

    def _chosen(self) -> None:
        selected = self.view.selectionModel().selectedIndexes()
        if selected and not self._following:
            self._session.go_to(self._model.photos[selected[0].row()])

    def _recount(self) -> None:
        worklist = self._folder.worklist
        counts, total = worklist.counts(), len(worklist.photos)
        done = counts[Status.DONE] + counts[Status.APPROVED]
        text = f"{done:,} of {total:,} done"
        if len(worklist.shown) != total:
            text += f" · {len(worklist.shown):,} listed"
        elif counts[Status.APPROVED]:
            text += f" · {counts[Status.APPROVED]:,} approved"
        elif counts[Status.FLAGGED]:
            text += f" · {counts[Status.FLAGGED]:,} flagged"
        self.count.setText(text)
        told = (each for each in Status if counts[each] or not each.is_verdict)
        self.count.setToolTip("\n".join(f"{each.words}: {counts[each]:,}" for each in told))
        self._progress.setRange(0, max(1, total))
        self._progress.setValue(done)
        self.view.viewport().update()


class _PhotoModel(QAbstractListModel):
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
            lines = worklist.name(photo), worklist.status(photo).words, scored, summary.notes[:500]
            return plain_tip("\n".join(filter(None, lines)))
        return None


class _PhotoDelegate(QStyledItemDelegate):
    """A thumbnail, the name, the status or the notes, and the score if there is one."""

    def __init__(self, model: _PhotoModel, folder: OpenFolder, thumbnails: Thumbnails) -> None:
        super().__init__(model)
        self._model, self._folder, self._thumbnails = model, folder, thumbnails
        self._icons = {status: theme.icon(*look) for status, look in STATUS_ICONS.items()}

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
        summary, status = worklist.summary(photo), worklist.status(photo)
        self._icons[status].paint(painter, QRect(second.x(), second.y(), 14, height))
        second.setLeft(second.left() + 18)
        painter.setPen(colours.muted)
        comments = counted(summary.open_comments, "open comment") if summary.open_comments else ""
        words = comments or " ".join(summary.notes[:80].split()) or status.words
        words = metrics.elidedText(words, Qt.TextElideMode.ElideRight, second.width())
        painter.drawText(second, align.AlignVCenter, words)
        painter.restore()

    def _draw_thumbnail(self, painter: QPainter, frame: QRect, photo: Path) -> None:
        image = self._thumbnails.fetch(ThumbnailRequest(photo, _THUMBNAIL_FRAME))
        painter.save()
        painter.setClipPath(_rounded(frame, 4), Qt.ClipOperation.IntersectClip)
        painter.fillRect(frame, theme.colours().canvas)
        paint_thumbnail(painter, frame, image)
        painter.restore()


def _rounded(area: QRect, radius: float) -> QPainterPath:
    path = QPainterPath()
    path.addRoundedRect(QRectF(area), radius, radius)
    return path
