"""`detangle evaluate`: scores for saved predictions, or scores and a diagnosis of the pipeline."""

import argparse
import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from detangle_core.cli.console import (
    WrongCall,
    checking_the_call,
    conclude,
    print_table,
    progress_bar,
    tell,
)
from detangle_core.cli.options import add_pipeline_options, chosen_setup, existing_path
from detangle_core.cli.reading import (
    SIDES,
    add_images_option,
    add_joint_order_option,
    add_reading_options,
    read_choices,
    side_of,
)
from detangle_core.datasets.pose_sets import open_predicted, open_truth
from detangle_core.datasets.sets import AS_TRUTH, LabelledSet, format_of, has_own_layout, open_set
from detangle_core.datasets.sources import ReadChoices
from detangle_core.datasets.table import PNG
from detangle_core.errors import DetangleError
from detangle_core.evaluation.assessment import GROUPINGS, Assessment, assess_files, assess_pipeline
from detangle_core.evaluation.changes import SetChange, set_change
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.metrics import SCORE_NAMES
from detangle_core.evaluation.predictions import predicting_with
from detangle_core.evaluation.reports import check_report_name, write_report
from detangle_core.evaluation.spreadsheet import Row
from detangle_core.formats.common.report import Unsettled
from detangle_core.progress import Progress

_LISTED = 5
_VALUE = re.compile(r"[\d#*]")
_TRIED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "predictions",
        nargs="?",
        type=existing_path,
        metavar="PREDICTIONS",
        help="the output of `detangle run`, or masks or joints in any format; without it, the "
        "photos are drafted now, and the stage behind each mistake is named",
    )
    parser.add_argument(
        "truth",
        type=existing_path,
        metavar="TRUTH",
        help="a file or folder of labels in any format, or of joints",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--report",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="also write an .html or a .csv report; may be given twice",
    )
    parser.add_argument(
        "--against",
        type=existing_path,
        metavar="EARLIER",
        help="the predictions of another run: say what was mended and what broke since",
    )
    add_images_option(parser)
    add_reading_options(parser, sides=True)
    add_joint_order_option(parser)
    add_pipeline_options(parser.add_argument_group("without PREDICTIONS"))


def run(arguments: argparse.Namespace) -> int:
    with checking_the_call(), progress_bar() as progress:
        for report in arguments.report:
            check_report_name(report)
        truth, saved, earlier = _open_sides(arguments, progress)
    for name in ("preset", "params", "network", "weights", "maps"):
        if saved and vars(arguments)[name]:
            raise WrongCall(f"--{name} cannot change saved PREDICTIONS")
    pictures = any(report.suffix.lower() == ".html" for report in arguments.report)
    with progress_bar() as progress:
        if saved:
            assessment = assess_files(saved, truth, pictures=pictures, progress=progress)
        else:
            predict = predicting_with(chosen_setup(arguments, len(truth.examples)))
            assessment = assess_pipeline(truth, predict, pictures=pictures, progress=progress)
        before = assess_files(earlier, truth, progress=progress) if earlier else None
    change = set_change(before, assessment) if before else None
    if arguments.json:
        print(json.dumps(assessment.to_json() | ({"changes": change.to_json()} if change else {})))
    else:
        tables = [*_tables(assessment), *(_change_tables(change) if change else ())]
        for number, table in enumerate(table for table in tables if len(table) > 1):
            if number:
                print()
            print_table(table)
    for report in arguments.report:
        write_report(assessment, report, change)
    notes, failures = assessment.notes, assessment.failures
    if before:
        notes += tuple(f"The earlier run: {note}" for note in before.notes if note not in notes)
        failures += tuple(f"the earlier run: {e}" for e in before.failures if e not in failures)
    return conclude([*notes, *_unused_rules(truth, saved)], failures)


def _tables(assessment: Assessment) -> Iterator[Sequence[Row]]:
    yield assessment.scores.named()
    yield [("Class", "IoU"), *assessment.scores.class_rows()]
    for by in GROUPINGS:
        yield [(f"Mistakes by {by}", "Findings", "Pixels"), *assessment.totals(by)]
    yield _largest("Largest mistakes", assessment.findings)
    lost = [(t.cause.words, t.people, t.forward, t.backward) for t in assessment.causes]
    yield [("Points lost to", "People", "Forward", "Backward"), *lost]
    for measure, photos in assessment.by_measure.items():
        worst = [(photo.name, 100 * photo.score.quality) for photo in photos[:_LISTED]]
        yield [("Worst photos", measure), *worst]


def _change_tables(change: SetChange) -> Iterator[Sequence[Row]]:
    scores = [(SCORE_NAMES[key], old, new, new - old) for key, (old, new) in change.scores.items()]
    yield [("Against the earlier run", "Before", "After", "Change"), *scores]
    for side, listed in change.findings.items():
        yield _largest(f"{side.capitalize()}: {len(listed):,}", listed)


def _largest(title: str, findings: list[tuple[str, Finding]]) -> list[Row]:
    rows = [(f"{name}: {each.words()}", each.pixels) for name, each in findings[:_LISTED]]
    return [(title, "Pixels"), *rows]


def _open_sides(
    arguments: argparse.Namespace, progress: Progress
) -> tuple[LabelledSet, LabelledSet | None, LabelledSet | None]:
    """The truth, the predictions and those of an earlier run, which are read alike.

    A class name means the same on both sides, but a pixel value seldom does.
    """
    sources = dict(zip(SIDES, (arguments.truth, arguments.predictions), strict=True))
    formats = [side_of(text) for text in arguments.formats]
    rules = [(*side_of(name), meaning) for name, meaning in arguments.map]
    if not arguments.predictions and any(each[0] == "predictions" for each in (*formats, *rules)):
        raise WrongCall("an option starts with predictions:, and no PREDICTIONS are given")
    unsaid = any(side is None for side, _ in formats)
    unsaid |= any(side is None and _VALUE.match(name) for side, name, _ in rules)
    meant = _sides_meant(sources, arguments.images) if unsaid and arguments.predictions else SIDES

    def choices_for(side: str) -> ReadChoices:
        forms = [name for to, name in formats if to == side or (to is None and side in meant)]
        mapping = {
            name: meaning
            for to, name, meaning in rules
            if to == side or (to is None and (side in meant or not _VALUE.match(name)))
        }
        return replace(read_choices(arguments), form=next(reversed(forms), None), mapping=mapping)

    truth = open_truth(arguments.truth, arguments.images, choices_for("truth"), progress)
    saved, earlier = (
        open_predicted(source, truth, choices_for("predictions"), progress) if source else None
        for source in (arguments.predictions, arguments.against)
    )
    return truth, saved, earlier


def _unused_rules(*sides: LabelledSet | None) -> list[str]:
    """A line for each rule of --map that no side had a use for."""
    reports = [side.report for side in sides if side]
    maps = [report.mapping for report in reports]
    used = {name for each in maps for name in each.rules.keys() - set(each.unused())}
    return list(dict.fromkeys(line for report in reports for line in report.unused_lines(used)))


def _sides_meant(sources: dict[str, Path], images: Path | None) -> list[str]:
    """The sides to which an option applies that names none.

    They are those that cannot be read without it, or else those of other tools, or else the truth.
    """
    unclear, foreign = [], []
    for side, source in sources.items():
        try:
            form = format_of(source, AS_TRUTH, predictions=side != "truth")
        except DetangleError:
            unclear.append(side)
            continue
        if form is PNG and _is_unclear(source, images):
            unclear.append(side)
        if not has_own_layout(source, form):
            foreign.append(side)
    meant = unclear or foreign or ["truth"]
    tell(
        f"Took --from, and the values in --map, as meant for the {' and the '.join(meant)}. "
        "Start one with truth: or predictions: to say otherwise."
    )
    return meant


def _is_unclear(source: Path, images: Path | None) -> bool:
    with contextlib.suppress(DetangleError):
        masks = open_set(source, images, replace(AS_TRUTH, form=PNG.name, from_command=True))
        for example in masks.examples[:: max(len(masks.examples) // _TRIED, 1)]:
            try:
                example.load()
            except Unsettled:
                return True
    return False
