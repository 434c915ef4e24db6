"""What the window remembers between runs, in one versioned JSON file. No Qt here."""

import json
import os
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from detangle_core.errors import DetangleError
from detangle_core.files import read_bytes, read_json, write_atomically
from detangle_core.stored import NewerVersionError, StoredFormat

FORMAT = StoredFormat("settings", 1)
T = TypeVar("T")


def default_settings_path() -> Path:
    return platformdirs.user_config_path("detangle", appauthor=False) / "settings.json"


class Settings:
    """Named JSON values. `problem` says why the file was not used, if it was not.

    A file from a newer version is never written over, and a damaged one is set aside first.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem = ""
        self._writable = True
        self._changed: dict[str, Any] = {}
        self._values: dict[str, Any] = {}
        try:
            self._values = self._read()
        except DetangleError as error:
            self.problem = f"{error}. The default settings are in use."

    def get(self, key: str, default: T) -> T:
        """The stored value, or `default` if there is none of the default's type."""
        value: Any = self._values.get(key)
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        return value if type(value) is type(default) else default

    def table(self, key: str) -> dict[str, Any]:
        return self.get(key, dict[str, Any]())

    def set(self, key: str, value: Any) -> None:
        self._values[key] = self._changed[key] = value

    def save(self) -> None:
        """Write what changed here over what is on disk, which another window may have changed."""
        if not self._changed or not self._writable:
            return
        try:
            stored = self._read()
        except NewerVersionError:
            raise
        except DetangleError:
            write_atomically(self.path.with_suffix(".damaged.json"), read_bytes(self.path))
            stored = {}
        text = json.dumps({**stored, **self._changed, "version": FORMAT.version}, indent=1)
        write_atomically(self.path, text.encode())
        self._changed.clear()

    def _read(self) -> dict[str, Any]:
        if not os.path.exists(self.path):  # noqa: PTH110 - Path.exists raises without permission
            return {}
        values = read_json(self.path)
        version = values.get("version") if isinstance(values, dict) else None
        try:
            FORMAT.check_version(version, self.path)
        except NewerVersionError:
            self._writable = False
            raise
        return values
