"""Windows' rules for names, locks and open files. Some are imitated, to run on any system."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from detangle_core.errors import DetangleError
from detangle_core.files import read_bytes, write_atomically
from detangle_core.storage.locks import EditLock
from tests.systems import windows_only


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


@windows_only
def test_a_file_that_another_program_keeps_open_stays_whole_and_is_explained(tmp_path):
    (file := tmp_path / "scores.csv").write_bytes(b"old")
    with file.open("rb"), pytest.raises(DetangleError, match=r"scores\.csv: .* in another program"):
        write_atomically(file, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@windows_only
@pytest.mark.parametrize("name", ["a<b.json", "12:30.json", "what?/a.json", "NUL", "day /a.json"])
def test_a_name_that_windows_forbids_is_pointed_out(tmp_path, name):
    forbidden = name.partition("/")[0]
    with pytest.raises(DetangleError, match=re.escape(f"not allow the name '{forbidden}'")):
        write_atomically(tmp_path / name, b"new")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@windows_only
def test_a_path_that_is_too_long_is_not_just_called_missing(tmp_path):
    with pytest.raises(DetangleError, match="too long for Windows"):
        write_atomically(tmp_path / ("a" * 300), b"new")
    with pytest.raises(DetangleError, match="cannot be read") as missing:
        read_bytes(tmp_path / "console.json")
    assert "Windows" not in str(missing.value).rpartition("cannot be read")[2]


def test_a_folder_in_place_of_a_file_is_called_one(tmp_path):
    with pytest.raises(DetangleError, match=r"cannot be read: .*a (folder|directory)$"):
        read_bytes(tmp_path)


@windows_only
def test_what_a_command_writes_to_a_pipe_keeps_every_letter(tmp_path):
    program = "import sys; from detangle_core.cli.main import main; sys.exit(main())"
    variables = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    command = [sys.executable, "-c", program, "summary", tmp_path / "照片é"]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True)
    assert "照片é" in done.stderr.decode("utf-8")
