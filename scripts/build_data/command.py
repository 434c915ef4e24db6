"""The arguments, and which download makes which folder."""

import argparse
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from detangle_core.cli.console import FAILED, INTERRUPTED, SUCCESS, tell
from detangle_core.errors import DetangleError
from detangle_core.files import read_text
from scripts.build_data import coco, copying, pascal

Builder = Callable[[Path], None]
_HERE = Path(__file__).resolve().parent
_DOWNLOADS = {
    "--coco": "COCO 2017: the folder with annotations/, train2017/ and val2017/",
    "--voc": "PASCAL VOC 2010 or 2012: the folder with JPEGImages/ and Annotations/",
    "--pascal-part": "PASCAL-Part: the folder with Annotations_Part/",
    "--lsp": "LSP-extended: the folder with joints.mat and images/",
    "--clothing": "Clothing Co-Parsing: the folder with label_list.mat and photos/",
}


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.build_data",
        description="Build the benchmark and training folders from the downloads that you name.",
    )
    for flag, meaning in _DOWNLOADS.items():
        parser.add_argument(flag, type=Path, metavar="FOLDER", help=meaning)
    add_folder = partial(parser.add_argument, type=Path, metavar="FOLDER")
    add_folder("--out", default=_HERE.parents[1] / "data", help="default: data/ in the checkout")
    add_folder("--ids", default=_HERE / "ids", help="lists of photos, in place of the project's")
    parser.add_argument("--only", choices=("dev", "train"), help="leave out the other folders")
    arguments = parser.parse_args(words)
    if bool(arguments.voc) != bool(arguments.pascal_part):
        parser.error("--voc has the photos and --pascal-part their labels, so give both")
    builders = {
        name: build
        for name, build in _builders(arguments).items()
        if name.startswith(arguments.only or "")
    }
    if not builders:
        parser.error("name at least one download that these folders are made from")
    try:
        for name, build in builders.items():
            _build(arguments.out / name, build)
    except DetangleError as error:
        tell(f"error: {error}")
        return FAILED
    except OSError as error:
        tell(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    return SUCCESS


def _builders(arguments: argparse.Namespace) -> dict[str, Builder]:
    def listed(name: str, build: Callable[[list[str], Path], None]) -> dict[str, Builder]:
        ids = arguments.ids / f"{name.replace('/', '-')}.txt"
        return {name: lambda out: build(read_text(ids).split(), out)}

    builders: dict[str, Builder] = {}
    if arguments.coco:
        people = coco.Download(arguments.coco)
        builders |= listed("dev/tangled", partial(coco.build_tangled, people))
        builders |= listed("train/coco", partial(coco.build_training, people))
    if arguments.voc:
        sources = arguments.voc, arguments.pascal_part
        builders |= listed("dev/parts", partial(pascal.build_parts, *sources))
        builders |= listed("train/pascal", partial(pascal.build_training, *sources))
    if arguments.lsp:
        builders["train/lsp"] = partial(copying.build_lsp, arguments.lsp)
    if arguments.clothing:
        builders["train/clothing-co-parsing"] = partial(copying.build_clothing, arguments.clothing)
    return dict(sorted(builders.items()))


def _build(folder: Path, build: Builder) -> None:
    """A folder gets its name only when it is complete, so nothing is ever scored on a part."""
    if folder.exists():
        tell(f"{folder} is already there. Delete it to build it again.")
        return
    unfinished = folder.with_name(f".{folder.name}.unfinished")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(parents=True)
    tell(f"Building {folder}.")
    try:
        build(unfinished)
        unfinished.rename(folder)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
