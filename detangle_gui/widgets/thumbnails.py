"""A cache of the photos' small pictures, which are drawn in the background as they are needed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cachetools import LRUCache
from PySide6.QtCore import QObject, QPoint, QRect, QSize, Qt, Signal
from PySide6.QtGui import QImage, QPainter

from detangle_core.datasets.overview.census import file_keys
from detangle_core.datasets.overview.drafts import DraftFile
from detangle_core.errors import DetangleError
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.palette import Style
from detangle_core.labels.pictures import WHOLE_PHOTO, Size, draw_thumbnails
from detangle_core.storage.store import LabelStore
from detangle_gui.state.tasks import LookAheadQueue, Tasks
from detangle_gui.widgets import theme
from detangle_gui.widgets.images import to_image

_MOST_WAITING = 40  # of the requests that `fetch` makes
_MOST_FETCHED = 200


class ThumbnailRequest(NamedTuple):
    """All that the pictures of a photo depend on. Without a `store`, no labels are drawn.

    `file_key` tells the versions of the label file apart. The `draft` stands in for no labels.
    """

    photo: Path
    frame: Size
    store: LabelStore | None = None
    labels_name: str = ""
    file_key: int = 0
    style: Style | None = None
    class_set: ClassSet | None = None
    draft: DraftFile | None = None


class _Thumbnail(NamedTuple):
    image: QImage
    answers: tuple[ThumbnailRequest, ...]
    is_draft: bool = False


class Thumbnails(QObject):
    """The pictures of one view, which may `want` all that it shows or `fetch` each as it paints."""

    arrived = Signal(object)
    """The photo whose pictures have been drawn."""

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self._kept: LRUCache[tuple[Path, int], _Thumbnail] = LRUCache(math.inf)
        self._room = _MOST_FETCHED  # it follows the size of the view, so `_trim` enforces it
        self._queue = LookAheadQueue(tasks, lambda job, _: _draw(*job), self._keep)

    @property
    def busy(self) -> bool:
        return bool(self._queue.wanted)

    def get(self, photo: Path, person: int = WHOLE_PHOTO) -> QImage | None:
        """The latest picture, even if it is outdated. An unreadable photo gives a null image."""
        kept = self._kept.get((photo, person))
        return kept.image if kept else None

    def shows_draft(self, photo: Path) -> bool:
        kept = self._kept.get((photo, WHOLE_PHOTO))
        return bool(kept and kept.is_draft)

    def fetch(self, request: ThumbnailRequest) -> QImage | None:
        """Like `get`, but a missing picture is drawn next."""
        if self._lacks(request, WHOLE_PHOTO):
            job = request, (WHOLE_PHOTO,)
            others = [each for each in self._queue.wanted if each != job]
            self._queue.want([job, *others[:_MOST_WAITING]])
        return self.get(request.photo)

    def want(self, pictures: Iterable[tuple[ThumbnailRequest, int]]) -> None:
        """Draw these people's pictures, most urgent first, and keep room for as many others."""
        pictures = list(pictures)
        missing: dict[ThumbnailRequest, tuple[int, ...]] = defaultdict(tuple)
        for request, person in pictures:
            if self._lacks(request, person):
                missing[request] += (person,)
        self._room = 2 * len(pictures)
        self._trim()
        self._queue.want(missing.items())

    def clear(self) -> None:
        self._kept.clear()
        self._queue.want([])

    def _lacks(self, request: ThumbnailRequest, person: int) -> bool:
        kept = self._kept.get((request.photo, person))
        return kept is None or request not in kept.answers

    def _keep(self, job: tuple[ThumbnailRequest, object], drawn: dict[int, _Thumbnail]) -> None:
        photo = job[0].photo
        for person, thumbnail in drawn.items():
            self._kept[photo, person] = thumbnail
        self._trim()
        self.arrived.emit(photo)

    def _trim(self) -> None:
        while len(self._kept) > self._room:
            self._kept.popitem()


def paint_thumbnail(painter: QPainter, frame: QRect, image: QImage | None) -> QRect | None:
    """Fit a picture into a frame and return its place, or mark an unreadable photo's frame."""
    if image is None:
        return None
    fitted = image.size().scaled(frame.size(), Qt.AspectRatioMode.KeepAspectRatio)
    place = QRect(QPoint(), QSize(24, 24) if image.isNull() else fitted)
    place.moveCenter(frame.center())
    if image.isNull():
        theme.icon("mdi6.image-broken-variant", "error").paint(painter, place)
        return None
    painter.drawImage(place, image)
    return place


def _draw(request: ThumbnailRequest, people: tuple[int, ...]) -> dict[int, _Thumbnail]:
    """The photo is read once for all its people."""
    answers, record = [request], None
    if request.store:
        # The file may be newer than the request says, and then need not be drawn a second time.
        (key,) = file_keys(request.store, [request.labels_name])
        answers.append(request._replace(file_key=int(key)))
        with suppress(DetangleError):  # the overview's figures report a damaged file
            record = request.store.read(Path(request.labels_name))
    labelling = record.labelling if record else None
    is_blank = labelling is None or not labelling.people.any()
    draft = request.draft.labelling() if request.draft and is_blank else None
    try:
        pictures = draw_thumbnails(
            request.photo,
            people,
            request.frame,
            draft or labelling,
            request.style,
            request.class_set,
        )
    except DetangleError:
        return dict.fromkeys(people, _Thumbnail(QImage(), tuple(answers)))
    return {
        person: _Thumbnail(to_image(pixels), tuple(answers), draft is not None)
        for person, pixels in pictures.items()
    }
