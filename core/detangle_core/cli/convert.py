"""`detangle convert`: labels from one format to another."""

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path

from detangle_core.cli.console import FAILED, SUCCESS, WrongCall, progress_bar, tell
from detangle_core.cli.options import existing_folder, existing_path
from detangle_core.cli.reading import (
    add_joint_order_option,
    add_keep_empty_option,
    add_reading_options,
    read_choices,
)
from detangle_core.datasets.conversion import convert, would_replace
from detangle_core.datasets.detection import detect_either
from detangle_core.datasets.table import FORMATS, NATIVE, POSE_SETS, READABLE, WRITABLE, Format
from detangle_core.formats.common.report import Report
from detangle_core.labels.record import Status
from detangle_core.words import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=existing_path, metavar="SOURCE", help="a file or a folder")
    parser.add_argument(
        "--to", dest="out_format", choices=WRITABLE, metavar="FORMAT", help=", ".join(WRITABLE)
    )
    parser.add_argument(
        "--images", required=True, type=existing_folder, metavar="DIR", help="the folder of photos"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="a file for coco, cvat, mpii and uci, else a folder",
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="print what would be taken and skipped, and write nothing",
    )
    parser.add_argument(
        "--status",
        action="append",
        default=[],
        choices=[status.value for status in Status if status is not Status.UNLABELLED],
        metavar="STATUS",
        help="take only photos that are in-progress, done (or approved), flagged, approved or "
        "sent-back; may be repeated",
    )
    parser.add_argument(
        "--with-names", action="store_true", help="also write who labelled and who reviewed"
    )
    parser.add_argument(
        "--split",
        type=_share,
        metavar="SHARE",
        help="in YOLO, set this share of the photos aside for validation, such as 0.2",
    )
    add_reading_options(parser, formats=READABLE + POSE_SETS)
    add_joint_order_option(parser)
    add_keep_empty_option(parser)
    native = parser.add_argument_group("with --to native")
    native.add_argument("--done", action="store_true", help="mark the photos as done")
    native.add_argument(
        "--overwrite", action="store_true", help="replace labels that photos already have"
    )


def run(arguments: argparse.Namespace) -> int:
    if not arguments.dry_run and (arguments.out is None or arguments.out_format is None):
        raise WrongCall("--to and --out are required, except with --dry-run")
    choices = replace(read_choices(arguments), statuses=list(map(Status, arguments.status)))
    if choices.form:
        form = FORMATS[choices.form]
    else:
        only_joints = arguments.out_format and not FORMATS[arguments.out_format].has_masks
        form = detect_either(arguments.source, prefer_joints=bool(only_joints))
        title = form.joints_title if only_joints else form.title
        tell(f"Reading {arguments.source} as {title or form.title}")
    if arguments.out_format is not None:
        _check(arguments, form)
    with progress_bar() as progress:
        report = convert(
            arguments.source,
            form.name,
            arguments.out if arguments.out_format else None,
            arguments.out_format,
            images=arguments.images,
            choices=choices,
            overwrite=arguments.overwrite,
            done=arguments.done,
            with_names=arguments.with_names,
            split=arguments.split,
            dry_run=arguments.dry_run,
            progress=progress,
        )
    _print_report(report, arguments)
    return SUCCESS if report.complete and report.written else FAILED


def _share(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < (share := float(text)) < 1:
            return share
    raise argparse.ArgumentTypeError(f"{text} is not a share between 0 and 1, such as 0.2")


def _print_report(report: Report, arguments: argparse.Namespace) -> None:
    """Say what was skipped and assumed, on stdout in a dry run and otherwise on stderr."""
    photos = counted(len(report.written), "photo")
    if arguments.dry_run:
        for (name, meaning), count in report.classes.most_common():
            print(f"{name} -> {meaning}: {count:,}")
        print(f"Taken as pixels: {counted(report.taken, 'shape')}")
    for line in report.remark_lines():
        if arguments.dry_run:
            print(line)
        else:
            tell(line)
    if report.keepable:
        names = ", ".join(map(repr, list(report.keepable)[:3]))
        tell(f"--keep-classes also takes the source's own classes and attributes, such as {names}")
    for line in (*report.warning_lines(), *report.unused_lines()):
        tell(f"warning: {line}")
    for line in report.problem_lines():
        tell(f"error: {line}")
    if report.complete and not report.written:
        tell(f"error: {arguments.source}: nothing was taken from it")
    if arguments.dry_run:
        print(f"Would write the labels of {photos}." if report.written else "Would write nothing.")
    elif report.written:
        print(f"Wrote the labels of {photos} to {arguments.out}")
    else:
        print("Wrote nothing.")


def _check(arguments: argparse.Namespace, source_form: Format) -> None:
    form, out = FORMATS[arguments.out_format], arguments.out
    if out is not None and out.is_file() and form.write_all is None:
        raise WrongCall(f"{out}: is a file, and {form.name} is written to a folder")
    sources = [(arguments.source, source_form)]
    if arguments.ids_from and form.write_all:
        sources.append((arguments.ids_from, form))
    if out is not None and any(would_replace(*source, form, out) for source in sources):
        raise WrongCall(f"{out}: writing there would replace the source; choose another --out")
    if (arguments.done or arguments.overwrite) and form is not NATIVE:
        raise WrongCall("--done and --overwrite go with --to native")
    if arguments.split and form.split is None:
        raise WrongCall(f"{form.name} has no splits, so leave out --split")
    if arguments.with_names and not form.holds_names:
        raise WrongCall(f"{form.name} has no place for names, so leave out --with-names")
    if arguments.ids_from and not (form.takes_ids or source_form.needs_ids):
        raise WrongCall("--ids-from goes with --to coco, and with coco-results on either side")
    if arguments.ids_from is None and form.needs_ids:
        raise WrongCall(f"--to {form.name} needs --ids-from, the COCO file of the ground truth")
