"""Windows' rules for locked and open files, imitated on any system."""

import errno
import os
from pathlib import Path

import pytest

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.storage.locks import EditLock


def test_the_holder_is_named_although_the_locked_byte_cannot_be_read(tmp_path, monkeypatch):
    def read(descriptor, count, read=os.read):
        if os.lseek(descriptor, 0, os.SEEK_CUR) == 0:
            raise PermissionError(errno.EACCES, "Permission denied")
        return read(descriptor, count)

    first, second = EditLock(tmp_path / "lock"), EditLock(tmp_path / "lock")
    monkeypatch.setenv("LOGNAME", "ann")
    assert first.take()
    with monkeypatch.context() as windows:
        windows.setenv("LOGNAME", "bob")
        windows.setattr(os, "read", read)
        assert not second.take()
    assert "edited by ann," in second.refusal("a.jpg")


@pytest.mark.parametrize(("refusals", "content"), [(3, b"new"), (100, b"old")])
def test_a_save_waits_a_little_for_a_file_that_is_in_use(tmp_path, monkeypatch, refusals, content):
    left = list(range(refusals))

    def replace(path, target, replace=Path.replace):
        if left:
            left.pop()
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = 5
            raise error
        return replace(path, target)

    (file := tmp_path / "labels").write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    if content == b"old":
        with pytest.raises(DetangleError, match="labels: cannot be written: Access is denied"):
            write_atomically(file, b"new")
    else:
        write_atomically(file, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]
