"""The format and version of a weights file. Importing this does not load torch."""

from pathlib import Path

from detangle_core.errors import DetangleError

FORMAT = "detangle-weights"
VERSION = 3  # version 1 held only the photo network, and version 2 also the person and paper ones
METADATA = {"format": FORMAT, "version": str(VERSION)}


def check_version(path: Path, metadata: dict[str, str]) -> None:
    if metadata.get("format") != FORMAT:
        raise DetangleError(f"{path}: these weights were not written by `detangle train`")
    if metadata.get("version") not in [str(known + 1) for known in range(VERSION)]:
        raise DetangleError(
            f"{path}: weights of version {metadata.get('version')} need a newer Detangle"
        )
