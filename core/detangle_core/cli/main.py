"""The `detangle` command line: the table of commands, exit codes, and how errors are printed.

Each command is a module of this package with `add_arguments(parser)` and
`run(arguments) -> int`. Only the one that is called gets imported.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from detangle_core.cli.console import FAILED, INTERRUPTED, WRONG_CALL, WrongCall, tell
from detangle_core.code_version import version
from detangle_core.errors import Cancelled, DetangleError
from detangle_core.files import cause_of
from detangle_core.networks.devices import choose_device

COMMANDS = {
    "run": "label the people and parts in photos",
    "convert": "convert labels from one format to another",
    "summary": "count the photos, people and outliers of a labelled folder",
    "evaluate": "score predictions against the ground truth",
    "learn": "learn the objective's weights from finished labels",
    "train": "train or fine-tune the networks",
    "proxemics": "find who touches whom",
    "download": "get the full networks' pretrained models ahead of time",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 on success, 1 if some input failed, and 2 for a wrong call."""
    words = list(sys.argv[1:] if argv is None else argv)
    _allow_any_name_in_output()
    try:
        arguments = build_parser(words[0] if words else None).parse_args(words)
        choose_device(vars(arguments).get("device") or "auto")
        return int(arguments.command_module.run(arguments))
    except SystemExit as stop:  # how argparse ends --help and wrong calls
        return int(stop.code or 0)
    except DetangleError as error:
        tell(f"error: {error}")
        return WRONG_CALL if isinstance(error, WrongCall) else FAILED
    except OSError as error:  # such as a folder that may not even be looked into
        path = error.filename
        tell(f"error: {path}: {cause_of(error, str(path))}" if path else f"error: {error}")
        return FAILED
    except MemoryError:
        tell("error: there is not enough memory")
        return FAILED
    except (KeyboardInterrupt, Cancelled):
        tell("Interrupted.")
        return INTERRUPTED


def _allow_any_name_in_output() -> None:
    """Windows would write to a file or a pipe in a code page, which lacks most letters."""
    encoding = "utf-8" if os.name == "nt" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def build_parser(called: str | None) -> argparse.ArgumentParser:
    """A parser that lists every command, and knows the arguments of the one that is `called`."""
    parser = argparse.ArgumentParser(
        prog="detangle",
        usage="detangle [PHOTO | FOLDER]\n       detangle COMMAND ...",
        description="Label the people and body parts in photos of people who touch and overlap. "
        "Without a command, the window opens.",
        epilog="`detangle COMMAND --help` describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"detangle {version()}")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", prog="detangle", required=True
    )
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name == called:
            module = importlib.import_module(f"{__package__}.{name}")
            module.add_arguments(command)
            command.set_defaults(command_module=module)
    return parser
