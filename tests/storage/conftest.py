import errno
import os
from pathlib import Path

import pytest


@pytest.fixture
def failing_disk(monkeypatch):
    """Maps a folder to the error number with which writes below it fail."""
    folders = {}
    real_open, real_replace = Path.open, Path.replace

    def fault_of(path):
        return next((code for top, code in list(folders.items()) if path.is_relative_to(top)), 0)

    def faulty_open(path, mode="r", *arguments, **options):
        if "w" in mode and (code := fault_of(path)):
            if code == errno.ENOSPC:
                real_open(path, mode).close()
            raise OSError(code, os.strerror(code))
        return real_open(path, mode, *arguments, **options)

    def faulty_replace(path, target):
        if (code := fault_of(path)) not in (0, errno.ENOSPC):  # renaming needs no space
            raise OSError(code, os.strerror(code))
        return real_replace(path, target)

    monkeypatch.setattr(Path, "open", faulty_open)
    monkeypatch.setattr(Path, "replace", faulty_replace)
    return folders
