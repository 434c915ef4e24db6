"""`detangle convert`: labels from one format to another."""

import argparse
from pathlib import Path

from detangle_core.cli.console import FAILED, SUCCESS, WrongCall, progress_bar, tell
from detangle_core.cli.values import existing_folder, existing_path
from detangle_core.formats.png import LAYERS
from detangle_core.formats.transfer.conversion import convert, output_file
from detangle_core.formats.transfer.table import FORMATS, NATIVE, READABLE, WRITABLE
from detangle_core.words import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=existing_path, metavar="SOURCE", help="a file or a folder")
    for flag, name, known in (
        ("--from", "source_format", READABLE),
        ("--to", "out_format", WRITABLE),
    ):
        parser.add_argument(
            flag, dest=name, required=True, choices=known, metavar="FORMAT", help=", ".join(known)
        )
    parser.add_argument(
        "--images", required=True, type=existing_folder, metavar="DIR", help="the folder of photos"
    )
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="PATH",
        help="a file for coco and cvat, else a folder",
    )
    native = parser.add_argument_group("with --to native")
    native.add_argument("--done", action="store_true", help="mark the photos as done")
    native.add_argument(
        "--overwrite", action="store_true", help="replace labels that photos already have"
    )


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    with progress_bar() as progress:
        report = convert(
            arguments.source,
            arguments.source_format,
            arguments.out,
            arguments.out_format,
            images=arguments.images,
            overwrite=arguments.overwrite,
            done=arguments.done,
            progress=progress,
        )
    for line in report.skipped_lines():
        tell(line)
    for line in report.problem_lines():
        tell(f"error: {line}")
    if report.written:
        print(f"Wrote the labels of {counted(len(report.written), 'photo')} to {arguments.out}")
    else:
        print("Wrote nothing.")
    return SUCCESS if report.complete else FAILED


def _check(arguments: argparse.Namespace) -> None:
    form, out = FORMATS[arguments.out_format], arguments.out
    if out.is_file() and form.write_all is None:
        raise WrongCall(f"{out}: is a file, and {form.name} is written to a folder")
    if _would_replace_source(arguments):
        raise WrongCall(f"{out}: writing there would replace the source; choose another --out")
    if (arguments.done or arguments.overwrite) and form is not NATIVE:
        raise WrongCall("--done and --overwrite go with --to native")


def _would_replace_source(arguments: argparse.Namespace) -> bool:
    """A source may hold much that is not read, such as other classes."""
    form, source = FORMATS[arguments.out_format], arguments.source.resolve()
    same_format = arguments.source_format == form.name
    if form.write_all is not None:
        file = output_file(form, arguments.out).resolve()
        return file.exists() and (file.samefile(source) or (same_format and source in file.parents))
    if not same_format or form is NATIVE:  # which has --overwrite, and leaves backups
        return False
    out = arguments.out.resolve()
    folders = [out / layer for layer in LAYERS] if form.name == "png" else []
    return out in (source, source.parent if source.is_file() else None) or any(
        map(source.is_relative_to, folders)
    )
