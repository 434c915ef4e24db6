"""The `detangle` program: a command if the first word names one, and otherwise the window."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from detangle_core.cli.console import FAILED, WRONG_CALL, WrongCall, tell
from detangle_core.cli.main import COMMANDS
from detangle_core.cli.main import main as run_command
from detangle_core.cli.options import add_network_options, check_network_options
from detangle_gui.app.qt_check import why_qt_cannot_start


def main(argv: Sequence[str] | None = None) -> int:
    """Commands never import Qt, so they run without a display."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] in (*COMMANDS, "-h", "--help", "--version"):
        return run_command(words)
    parser = argparse.ArgumentParser(prog="detangle", description="Open the window.")
    parser.add_argument("path", nargs="?", type=Path, metavar="PHOTO | FOLDER | TRACE")
    add_network_options(parser)
    parser.add_argument("--weights", type=Path, metavar="FILE", help="the network's weights")
    parser.add_argument("--maps", type=Path, metavar="PATH", help="maps to use in its place")
    arguments, extra = parser.parse_known_args(words)
    try:
        _check(arguments, extra)
    except WrongCall as error:
        tell(f"error: {error}")
        return WRONG_CALL
    if problem := why_qt_cannot_start():
        tell(f"error: {problem}")
        return FAILED

    from detangle_gui.app.run import run_window

    return run_window(
        arguments.path,
        weights=arguments.weights,
        maps=arguments.maps,
        network=arguments.network,
        device=arguments.device,
    )


def _check(arguments: argparse.Namespace, extra: list[str]) -> None:
    for path in (arguments.path, arguments.weights, arguments.maps):
        if path is not None and not os.path.exists(path):  # noqa: PTH110 - never raises
            commands = f", nor a command ({', '.join(COMMANDS)})" if path is arguments.path else ""
            raise WrongCall(f"{path}: no such file or folder{commands}")
    if extra:
        raise WrongCall(f"the window opens one photo or folder, so not also: {' '.join(extra)}")
    check_network_options(arguments)
