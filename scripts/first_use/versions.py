"""The versions that the project asks for, and those that the running Python has."""

import re
import tomllib
from importlib import metadata, util
from pathlib import Path
from typing import TypeVar

from scripts.first_use.systems import Supported, Version, this_system

ROOT = Path(__file__).resolve().parents[2]
Value = TypeVar("Value")
_LAST_PYTHONS: dict[str, Version] = {"pymaxflow": (3, 13)}  # later ones do without it
_MODULES = {
    "huggingface-hub": "huggingface_hub",
    "markdown-it-py": "markdown_it",
    "opencv-python-headless": "cv2",
    "pillow": "PIL",
    "pymaxflow": "maxflow",
    "pyside6-essentials": "PySide6",
    "pytest-qt": "pytestqt",
    "pytest-xdist": "xdist",
    "pyyaml": "yaml",
    "scikit-image": "skimage",
    "scikit-learn": "sklearn",
}


def lower_bounds(extra: str | None = None) -> dict[str, Version]:
    """Each direct dependency's oldest version, on whichever system allows the oldest."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = project["dependencies"] + (project["optional-dependencies"][extra] if extra else [])
    bounds: dict[str, Version] = {}
    for line in lines:
        if found := re.match(r"([\w-]+)>=([\d.]+)", line):
            name, bound = found[1].lower(), _numbers(found[2])
            bounds[name] = min(bound, bounds.get(name, bound))
    return _needed(bounds, this_system().python)


def locked(system: Supported, python: Version) -> dict[str, str]:
    pins: dict[str, str] = {}
    for name in filter(None, ("tested.txt", system.replacements)):
        text = (ROOT / "requirements" / name).read_text(encoding="utf-8")
        pins |= dict(re.findall(r"(?m)^([\w-]+)==(\S+)", text))
    return _needed(pins, python)


def _needed(versions: dict[str, Value], python: Version) -> dict[str, Value]:
    return {
        name: each for name, each in versions.items() if python <= _LAST_PYTHONS.get(name, python)
    }


def installed(name: str) -> str | None:
    try:
        return (metadata.version(name) or "").partition("+")[0] or None
    except metadata.PackageNotFoundError:
        return None


def is_importable(name: str) -> bool:
    return util.find_spec(_MODULES.get(name, name)) is not None


def are_usable(bounds: dict[str, Version]) -> bool:
    """A module may come from a package of another name, as cv2 does, and is then trusted."""
    return all(
        is_importable(name) and ((version := installed(name)) is None or _numbers(version) >= bound)
        for name, bound in bounds.items()
    )


def _numbers(version: str) -> Version:
    return (*map(int, re.findall(r"\d+", version)), 0, 0, 0)[:4]
