"""Notices, when the user comes back to the window, that photos were renamed, added or removed."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QGuiApplication

from detangle_core.photos import list_photos
from detangle_core.storage.store import file_stamp
from detangle_gui.features.services import Services
from detangle_gui.state.open_folder import photos_beside
from detangle_gui.state.tasks import LatestTask

_KEY = "folder changed"


class FolderWatch(QObject):
    """Follows the open photo to its new name, and offers to list a changed folder again."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._session, self._messages = services.session, services.messages
        self._work = LatestTask(services.tasks)
        self._stamps: dict[Path, object] = {}
        self._session.folder_opened.connect(self._start_afresh)
        if isinstance(app := QGuiApplication.instance(), QGuiApplication):
            app.applicationStateChanged.connect(self._come_back)

    def _start_afresh(self) -> None:
        self._messages.dismiss(_KEY)
        self._stamps, photos = {}, self._session.photos
        self._work.run(lambda _: _folder_stamps(photos), self._stamps.update, patience=1)

    def _come_back(self, state: Qt.ApplicationState) -> None:
        session, before = self._session, self._stamps
        opened, shown, stamp = session.opened, session.path, session.stamp
        if state != Qt.ApplicationState.ApplicationActive or not (opened and before):
            return
        listed = session.photos

        def look(_: object) -> tuple[dict[Path, object], list[Path], Path | None] | None:
            if (stamps := _folder_stamps(listed)) == before:
                return None
            photos = photos_beside(opened) if opened in listed else list_photos(opened)
            is_there = stamp is None or (shown and file_stamp(shown) == stamp)
            found = (photo for photo in photos if file_stamp(photo) == stamp)
            return stamps, photos, None if is_there else next(found, None)

        def follow(answer: tuple[dict[Path, object], list[Path], Path | None] | None) -> None:
            if answer is None:
                return
            self._stamps, photos, renamed = answer
            if renamed and shown == session.target:
                self._open_again(renamed)
            elif photos != listed:
                offer = "List them again", partial(self._open_again, None)
                text = "Photos were renamed, added or removed since this folder was opened."
                self._messages.info(text, action=offer, key=_KEY, stay=True)
            else:
                session.folder.check_photos()  # they may have exchanged names

        self._work.run(look, follow, on_error=lambda _: None, patience=1)  # opening tells of it

    def _open_again(self, photo: Path | None) -> None:
        session = self._session
        opened, photo = session.opened, photo or session.path
        if target := photo if opened in session.folder.worklist else opened:
            session.open(target, at=photo)


def _folder_stamps(photos: list[Path]) -> dict[Path, object]:
    return {folder: file_stamp(folder) for folder in {photo.parent for photo in photos}}
