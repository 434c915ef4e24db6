"""`detangle evaluate`: scores for saved predictions, or scores and a diagnosis of the pipeline."""

import argparse
import json
from pathlib import Path

from detangle_core.cli.console import WrongCall, checking_the_call, progress_bar
from detangle_core.cli.labelled import conclude, print_table, runner_for
from detangle_core.cli.options import add_pipeline_options
from detangle_core.cli.reading import add_images_option, add_reading_options
from detangle_core.cli.sides import open_sides, unused_rules
from detangle_core.cli.values import existing_path
from detangle_core.diagnosis.assessment import Assessment, assess_files, assess_pipeline
from detangle_core.diagnosis.reports import check_report_name, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "predictions",
        nargs="?",
        type=existing_path,
        metavar="PREDICTIONS",
        help="the output of `detangle run`, or labels in any format; without it, the photos are "
        "labelled now, and the stage that lost each person is named",
    )
    parser.add_argument(
        "truth",
        type=existing_path,
        metavar="TRUTH",
        help="a file or folder of labels in any format",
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
    add_images_option(parser)
    add_reading_options(parser, sides=True)
    add_pipeline_options(parser.add_argument_group("without PREDICTIONS"))


def run(arguments: argparse.Namespace) -> int:
    with checking_the_call(), progress_bar() as progress:
        for report in arguments.report:
            check_report_name(report)
        truth, saved = open_sides(arguments, progress)
    for name in ("preset", "params", "network", "weights", "maps"):
        if saved and vars(arguments)[name]:
            raise WrongCall(f"--{name} cannot change saved PREDICTIONS")
    pictures = any(report.suffix.lower() == ".html" for report in arguments.report)
    with progress_bar() as progress:
        if saved:
            assessment = assess_files(saved, truth, pictures=pictures, progress=progress)
        else:
            runner = runner_for(arguments, len(truth.examples))
            assessment = assess_pipeline(truth, runner, pictures=pictures, progress=progress)
    if arguments.json:
        print(json.dumps(assessment.to_json()))
    else:
        _print(assessment)
    for report in arguments.report:
        write_report(assessment, report)
    return conclude([*assessment.notes, *unused_rules(truth, saved)], assessment.failures)


def _print(assessment: Assessment) -> None:
    print_table(assessment.scores.named())
    if assessment.causes:
        print()
        rows = [(t.cause.words, t.people, t.forward, t.backward) for t in assessment.causes]
        print_table([("Points lost to", "People", "Forward", "Backward"), *rows])
    print()
    worst = [(photo.name, 100 * photo.score.quality) for photo in assessment.photos[:5]]
    print_table([("Worst photos", "Score"), *worst])
