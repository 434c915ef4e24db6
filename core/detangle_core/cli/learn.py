"""`detangle learn`: a parameters file from finished labels."""

import argparse
import json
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
from detangle_core.cli.reading import add_images_option, add_reading_options, read_choices
from detangle_core.datasets.sets import open_set
from detangle_core.evaluation.learn_weights import Learned, learn
from detangle_core.evaluation.predictions import predicting_with
from detangle_core.method.parameters_file import save_parameters
from detangle_core.words import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "truth",
        type=existing_path,
        metavar="TRUTH",
        help="labels in any format; of a detangle-labels folder, the photos marked done",
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="the parameters file to write"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_images_option(parser)
    add_reading_options(parser)
    add_pipeline_options(parser.add_argument_group("where learning starts"))


def run(arguments: argparse.Namespace) -> int:
    if arguments.out.is_dir():
        raise WrongCall(f"{arguments.out}: is a folder, and --out takes a file")
    with checking_the_call(), progress_bar() as progress:
        truth = open_set(arguments.truth, arguments.images, read_choices(arguments), progress)
        truth = truth.finished()
    setup = chosen_setup(arguments, len(truth.examples))
    with progress_bar() as progress:
        learned = learn(truth, setup.parameters, predicting_with(setup), progress)
    if arguments.json:
        print(json.dumps(_to_json(learned)))
    else:
        _print(learned)
    save_parameters(learned.parameters, arguments.out)
    tell(f"Wrote {arguments.out}")
    return conclude(
        [*learned.notes, *truth.report.unused_lines(), learned.verdict], learned.failures
    )


def _to_json(learned: Learned) -> dict[str, object]:
    return {
        "training_photos": learned.training_photos,
        "changes": {setting.key: new for setting, _, new in learned.changes()},
        "before": learned.before.to_json(),
        "after": learned.after.to_json(),
    }


def _print(learned: Learned) -> None:
    print(f"Learned from {counted(len(learned.training_photos), 'photo')}.\n")
    if changes := learned.changes():
        rows = [(setting.key, f"{old:,.10g}", f"{new:,.10g}") for setting, old, new in changes]
        print_table([("Parameter", "Before", "After"), *rows])
        print()
    after = dict(learned.after.named())
    scores = [(name, value, after.get(name, "")) for name, value in learned.before.named()]
    print_table([("On photos held out", "Before", "After"), *scores])
