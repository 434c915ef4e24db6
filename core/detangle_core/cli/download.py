"""`detangle download`: get the full networks' models now, for this machine or an offline one."""

import argparse
import shutil
from pathlib import Path

from detangle_core.cli.console import SUCCESS, WrongCall, progress_bar, tell
from detangle_core.files import replacing
from detangle_core.networks.catalogue import BEST_SET, SETS
from detangle_core.networks.hub import FOLDER_VARIABLE, fetch, find


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--to", type=Path, metavar="DIR", help="put the files here, to take to another machine"
    )


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.to and arguments.to.absolute()
    if folder and folder.is_file():
        raise WrongCall(f"{arguments.to}: is a file, and --to takes a folder")
    if folder:
        _copy_those_here(folder)
    with progress_bar("Downloading") as progress:
        paths = fetch(SETS[BEST_SET].files, progress, folder)
    print(*paths, sep="\n")
    if folder:
        tell(f"The files are checked. To use them, set {FOLDER_VARIABLE} to their folder.")
    else:
        tell("The files are checked. The full networks now need no connection.")
    return SUCCESS


def _copy_those_here(folder: Path) -> None:
    for each in SETS[BEST_SET].files:
        source = find(each, folder) or find(each)
        if source and source.parent != folder:
            with source.open("rb") as stream, replacing(folder / each.local_name) as copy:
                shutil.copyfileobj(stream, copy)
