"""Copying and writing files, and the two sets that are used just as they are downloaded."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.training.public_data import read_joints


def require(files: Sequence[Path]) -> None:
    """Fail before any slow work, and say how much is missing."""
    if missing := [file for file in files if not file.is_file()]:
        others = f", and {len(missing) - 1:,} more of {len(files):,}" if missing[1:] else ""
        raise DetangleError(f"{missing[0]} is missing{others}; see docs/benchmarks/data.md")


def copy_files(files: Sequence[Path], folder: Path) -> None:
    require(files)
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)


def save_image(image: Image.Image, path: Path, **options: Any) -> None:
    path.parent.mkdir(exist_ok=True)
    image.save(path, **options)


def save_json(content: Any, path: Path) -> None:
    path.write_text(json.dumps(content), encoding="utf-8")


def build_lsp(download: Path, out: Path) -> None:
    copy_files([download / "joints.mat"], out)
    numbers = range(1, len(read_joints(download / "joints.mat")) + 1)
    copy_files([download / "images" / f"im{number:05}.jpg" for number in numbers], out / "images")


def build_clothing(download: Path, out: Path) -> None:
    """Only the photos that have a mask."""
    copy_files([download / "label_list.mat"], out)
    below = Path("annotations", "pixel-level")
    masks = sorted((download / below).glob("[!.]*.mat"))
    if not masks:
        raise DetangleError(f"{download / below}: holds no .mat files")
    copy_files(masks, out / below)
    copy_files([download / "photos" / f"{mask.stem}.jpg" for mask in masks], out / "photos")
