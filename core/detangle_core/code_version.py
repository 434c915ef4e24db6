"""Tells one state of the library from another, also where the version number is the same."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_version() -> str:
    """A hash of the library's source, which is the same on every system and in every folder."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    files = {path.relative_to(root).as_posix(): path for path in root.rglob("[!.]*.py")}
    for name in sorted(files):
        source = files[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + hashlib.sha256(source).digest())
    return digest.hexdigest()[:12]
