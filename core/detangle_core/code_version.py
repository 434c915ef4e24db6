"""The version number, and a hash that tells two states of the library with one number apart."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path


def version() -> str:
    try:
        return metadata.version("detangle-people")
    except metadata.PackageNotFoundError:
        return "(from a checkout)"


@cache
def code_version() -> str:
    """A hash of the library's source, which is the same on every system and in every folder."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    files = {path.relative_to(root).as_posix(): path for path in root.rglob("[!.]*.py")}
    for name in sorted(files):
        source = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:12]
