"""`detangle convert`: labels from one format to another."""

import argparse
from pathlib import Path

from detangle_core.cli.console import FAILED, SUCCESS, WrongCall, progress_bar, tell
from detangle_core.cli.values import existing_folder, existing_path
from detangle_core.formats import yolo
from detangle_core.formats.common.classes import CHOICES, Meaning
from detangle_core.formats.png import LAYERS
from detangle_core.formats.transfer.conversion import convert, output_file
from detangle_core.formats.transfer.detection import detect
from detangle_core.formats.transfer.report import Report
from detangle_core.formats.transfer.table import FORMATS, NATIVE, READABLE, WRITABLE
from detangle_core.words import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=existing_path, metavar="SOURCE", help="a file or a folder")
    for flag, name, known, remark in (
        ("--from", "source_format", READABLE, "; detected if left out"),
        ("--to", "out_format", WRITABLE, ""),
    ):
        parser.add_argument(
            flag, dest=name, choices=known, metavar="FORMAT", help=", ".join(known) + remark
        )
    parser.add_argument(
        "--images", required=True, type=existing_folder, metavar="DIR", help="the folder of photos"
    )
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a file for coco and cvat, else a folder"
    )
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        type=_rule,
        metavar="NAME=MEANING",
        help=f"take a class name or pixel value as {', '.join(CHOICES)}; may be repeated",
    )
    for flag, text in (
        ("--dry-run", "print what would be taken and skipped, and write nothing"),
        ("--keep-empty", "also write the photos in which the source marks no person"),
        ("--keep-changed", "also take native labels whose photo has changed since"),
    ):
        parser.add_argument(flag, action="store_true", help=text)
    parser.add_argument(
        "--ids-from",
        type=existing_path,
        metavar="FILE",
        help="for coco and coco-results: use the image and category ids of this ground truth",
    )
    native = parser.add_argument_group("with --to native")
    native.add_argument("--done", action="store_true", help="mark the photos as done")
    native.add_argument(
        "--overwrite", action="store_true", help="replace labels that photos already have"
    )


def run(arguments: argparse.Namespace) -> int:
    if not arguments.dry_run and (arguments.out is None or arguments.out_format is None):
        raise WrongCall("--to and --out are required, except with --dry-run")
    if arguments.source_format is None:
        form = detect(arguments.source)
        arguments.source_format = form.name
        tell(f"Reading {arguments.source} as {form.title}")
    if arguments.out_format is not None:
        _check(arguments)
    with progress_bar() as progress:
        report = convert(
            arguments.source,
            arguments.source_format,
            arguments.out if arguments.out_format else None,
            arguments.out_format,
            images=arguments.images,
            mapping=dict(arguments.map),
            keep_empty=arguments.keep_empty,
            keep_changed=arguments.keep_changed,
            ids_from=arguments.ids_from,
            overwrite=arguments.overwrite,
            done=arguments.done,
            dry_run=arguments.dry_run,
            progress=progress,
        )
    _conclude(report, arguments)
    return SUCCESS if report.complete and report.written else FAILED


def _rule(text: str) -> tuple[str, Meaning]:
    name, _, meaning = text.rpartition("=")
    if not name.strip() or meaning.strip().lower() not in CHOICES:
        raise argparse.ArgumentTypeError(f"{text} is not NAME={'|'.join(CHOICES)}")
    return name.strip(), Meaning(meaning.strip().lower())


def _conclude(report: Report, arguments: argparse.Namespace) -> None:
    """The account is the result of a dry run, and a remark on any other."""
    account, photos = report.account, counted(len(report.written), "photo")
    if arguments.dry_run:
        for (name, meaning), count in account.classes.most_common():
            print(f"{name} -> {meaning}: {count:,}")
        print(f"Taken as pixels: {counted(account.taken, 'shape')}")
    for line in account.lines():
        (print if arguments.dry_run else tell)(line)
    unused = [
        f"--map {name}: nothing that was read has that name" for name in account.mapping.unused()
    ]
    for line in (*report.warning_lines(), *unused):
        tell(f"warning: {line}")
    for line in report.problem_lines():
        tell(f"error: {line}")
    if report.complete and not report.written:
        tell(f"error: {arguments.source}: nothing was taken from it")
    if arguments.dry_run:
        print(f"Would write the labels of {photos}." if report.written else "Would write nothing.")
    else:
        print(
            f"Wrote the labels of {photos} to {arguments.out}"
            if report.written
            else "Wrote nothing."
        )


def _check(arguments: argparse.Namespace) -> None:
    form, out = FORMATS[arguments.out_format], arguments.out
    if out is not None and out.is_file() and form.write_all is None:
        raise WrongCall(f"{out}: is a file, and {form.name} is written to a folder")
    if out is not None and _would_replace_source(arguments):
        raise WrongCall(f"{out}: writing there would replace the source; choose another --out")
    if (arguments.done or arguments.overwrite) and form is not NATIVE:
        raise WrongCall("--done and --overwrite go with --to native")
    if arguments.ids_from is not None and not form.takes_ids:
        raise WrongCall("--ids-from goes with --to coco or --to coco-results")
    if arguments.ids_from is None and form.needs_ids:
        raise WrongCall(f"--to {form.name} needs --ids-from, the COCO file of the ground truth")


def _would_replace_source(arguments: argparse.Namespace) -> bool:
    """A source may hold much that is not read, such as other classes."""
    form, source = FORMATS[arguments.out_format], arguments.source.resolve()
    same_format = form.name.startswith(arguments.source_format)
    if form.write_all is not None:
        file = output_file(form, arguments.out).resolve()
        return file.exists() and (
            any(file.samefile(read) for read in (source, arguments.ids_from) if read)
            or (same_format and source in file.parents)
        )
    if not same_format or form is NATIVE:  # which has --overwrite, and leaves backups
        return False
    out = arguments.out.resolve()
    folders = [out / name for name in {"png": LAYERS, "yolo": [yolo.LABELS]}.get(form.name, ())]
    return out in (source, source.parent if source.is_file() else None) or any(
        map(source.is_relative_to, folders)
    )
