"""Keeping two programs from editing the same labels, also when two accounts run them."""

import errno
import getpass
import hashlib
import os
import threading
import unicodedata
import weakref
from contextlib import suppress
from pathlib import Path

from filelock import lock_descriptor, unlock_descriptor

from detangle_core.files import make_shared_folder

_LONGEST_NAME = 64
# Windows locks byte 0 and lets nobody else read it, so the holder's name follows a mark at byte 1.
_NAME_AT, _MARK = 1, b"\n"
_NO_LINKS = getattr(os, "O_NOFOLLOW", 0)


def digest(path: Path) -> str:
    """A short file name that stands for a path."""
    return hashlib.sha256(os.fsencode(path.as_posix())).hexdigest()[:24]


def folded(path: Path) -> Path:
    """One spelling for the names that Windows or macOS takes for the same file."""
    return Path(unicodedata.normalize("NFC", str(path).casefold()))


class EditLock:
    """A lock that the operating system holds for us, so that a killed program leaves none.

    After `take` has failed, `obstacle` says why if the lock could not even be tried. Otherwise
    `holder` names the account that has it, if that is known and is not our own.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._release: weakref.finalize | None = None
        self._guard = threading.Lock()
        self.obstacle = self.holder = ""

    @property
    def is_ours(self) -> bool:
        return self._release is not None

    def take(self) -> bool:
        """False if someone else holds the lock, or might without our knowing."""
        with self._guard:
            self.obstacle = self.holder = ""
            try:
                return self._release is not None or self._acquire()
            except OSError as error:
                # A network disk answers EBADF when asked to lock a file that is open for reading.
                if error.errno in (errno.EACCES, errno.EPERM, errno.EBADF) and self._matters():
                    self.obstacle = (
                        f"this account may not use the lock {self._path}. "
                        f"Ask the owner of {self._path.parent} for permission to write in it"
                    )
                # Otherwise the disk is read-only, full or without locks. Saving reports the first
                # two, and notices another writer by the file's stamp.
                return not self.obstacle

    def refusal(self, name: object) -> str:
        """Why the photo `name` cannot be edited, after `take` has failed."""
        if self.obstacle:
            return f"{name} cannot be edited, because {self.obstacle}."
        if self.holder:
            return (
                f"{name} is being edited by {self.holder}, in another window. "
                "You can edit it once they go to another photo."
            )
        return (
            f"{name} is being edited in another window. "
            "Go to another photo there, or close it, to edit this one here."
        )

    def release(self) -> None:
        with self._guard:
            if self._release is not None:
                self._release()
                self._release = None

    def is_held_elsewhere(self) -> bool:
        """Whether another program has the lock. Asking creates no file."""
        if self._release is not None or not os.access(self._path, os.F_OK):
            return False
        taken = self.take()
        self.release()
        return not taken

    def _acquire(self) -> bool:
        descriptor = open_shared(self._path)
        try:
            if lock_descriptor(descriptor, blocking=False):
                self._release = weakref.finalize(self, _unlock, descriptor)
                _write_holder(descriptor, account_name())
            else:
                self.holder = _read_holder(descriptor)
        finally:
            if self._release is None:
                os.close(descriptor)
        return self._release is not None

    def _matters(self) -> bool:
        """Whether another program may hold the lock, or we could write what it guards."""
        folder = self._path.parent
        if not os.path.lexists(folder):
            return False
        hidden = not os.access(folder, os.X_OK)
        return hidden or os.path.lexists(self._path) or os.access(folder.parent, os.W_OK)


def open_shared(path: Path) -> int:
    """A descriptor of a file that is made, if need be, for every account that shares its folder."""
    make_shared_folder(path.parent)
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        try:
            return os.open(path, os.O_RDWR | _NO_LINKS)
        except OSError:  # another account's file, which can be locked all the same
            return os.open(path, os.O_RDONLY | _NO_LINKS)
    with suppress(OSError, AttributeError):  # not every system has permissions
        os.fchmod(descriptor, path.parent.stat().st_mode & 0o666)
    return descriptor


def account_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # the last on Windows, which has no `pwd`
        return ""


def _write_holder(descriptor: int, account: str) -> None:
    with suppress(OSError):  # the name is only for messages
        if os.fstat(descriptor).st_nlink == 1:  # and not a link to a file that matters
            os.ftruncate(descriptor, 0)
            os.lseek(descriptor, _NAME_AT, os.SEEK_SET)
            os.write(descriptor, _MARK + os.fsencode(account))


def _read_holder(descriptor: int) -> str:
    with suppress(OSError):
        os.lseek(descriptor, _NAME_AT, os.SEEK_SET)
        name = os.read(descriptor, _LONGEST_NAME).partition(_MARK)[2].decode(errors="replace")
        if name.isprintable() and name != account_name():
            return name
    return ""


def _unlock(descriptor: int) -> None:
    _write_holder(descriptor, "")
    with suppress(OSError):
        unlock_descriptor(descriptor)
    os.close(descriptor)
