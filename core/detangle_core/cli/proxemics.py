"""`detangle proxemics train | predict | evaluate`: who touches whom."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from detangle_core.batch.job import RunSettings, plan
from detangle_core.cli.console import (
    WrongCall,
    checking_the_call,
    conclude,
    print_table,
    progress_bar,
    tell,
)
from detangle_core.cli.options import (
    add_pipeline_options,
    chosen_setup,
    existing_folder,
    existing_path,
)
from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers, holds_labels, open_set
from detangle_core.errors import DetangleError
from detangle_core.evaluation.predictions import predicting_with
from detangle_core.evaluation.spreadsheet import csv_text, write_csv
from detangle_core.progress import Progress
from detangle_core.proxemics.forest import grow_forest, load_forest, save_forest
from detangle_core.proxemics.known_pairs import KnownPairs, from_joints, from_labels, from_photos
from detangle_core.proxemics.pairs import Pair, find_pairs, pair_rows, score_labels
from detangle_core.words import counted

JOINTS_CAVEAT = (
    "These masks are drawn from the true joints, and the joints are the true ones with a "
    "detector's errors. So the figure does not compare with the "
    "paper's 45.2, which is measured on predicted masks."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    train, predict, evaluate = (
        actions.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        for name, summary in (
            ("train", "grow a model from touch labels"),
            ("predict", "score the six touches of each pair of people"),
            ("evaluate", "measure average precision over ten random halves"),
        )
    )
    _add_sources(train)
    train.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="the model to write (.safetensors)"
    )
    train.set_defaults(action=_train)

    predict.add_argument(
        "inputs",
        nargs="+",
        type=existing_path,
        metavar="INPUT",
        help="photos or folders of them; or one folder of labels, whose masks are then used",
    )
    predict.add_argument(
        "--model", type=existing_path, metavar="FILE", help="your own model, from `train`"
    )
    predict.add_argument("--out", type=Path, metavar="FILE", help="a CSV file in place of stdout")
    add_pipeline_options(predict.add_argument_group("for photos"))
    predict.set_defaults(action=_predict)

    _add_sources(evaluate)
    evaluate.add_argument("--json", action="store_true", help="print one JSON object")
    evaluate.set_defaults(action=_evaluate)


def run(arguments: argparse.Namespace) -> int:
    if getattr(arguments, "out", None) and arguments.out.is_dir():
        raise WrongCall(f"{arguments.out}: is a folder, and --out takes a file")
    return int(arguments.action(arguments))


def _add_sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=existing_path,
        metavar="SOURCE",
        help="UCI's labels.mat, or a detangle-labels folder with touch labels",
    )
    masks = parser.add_mutually_exclusive_group()
    masks.add_argument(
        "--from-joints", action="store_true", help="draw UCI's masks from its labelled joints"
    )
    masks.add_argument(
        "--images", type=existing_folder, metavar="DIR", help="predict them from its photos in DIR"
    )
    add_pipeline_options(parser.add_argument_group("with --images"))


def _known_pairs(arguments: argparse.Namespace, progress: Progress, *, rough: bool) -> KnownPairs:
    known = KnownPairs()
    for source in arguments.sources:
        if source.is_dir():
            with checking_the_call():
                truth = open_set(source)
            known += from_labels(truth, progress)
        elif arguments.from_joints:
            known += from_joints(source, roughened=rough, progress=progress)
        elif arguments.images:
            predict = predicting_with(chosen_setup(arguments, photos=2))  # that is, several
            known += from_photos(source, arguments.images, predict, progress)
        else:
            raise WrongCall(f"{source}: UCI's labels hold no masks; add --from-joints or --images")
    if not known.pairs:
        reason = next(iter(known.failures + known.notes), "Set them in the window's Pairs panel.")
        raise DetangleError(f"{arguments.sources[0]}: no pair has usable touch labels. {reason}")
    return known


def _train(arguments: argparse.Namespace) -> int:
    with progress_bar() as progress:
        known = _known_pairs(arguments, progress, rough=True)
        progress("Growing the forest", 1)
        photos, features, touches = known.arrays()
        forest = grow_forest(features, touches)
    save_forest(forest, arguments.out)
    examples = f"{counted(len(photos), 'example')} from {counted(len(set(photos)), 'photo')}"
    print(f"Trained on {examples}. Wrote {arguments.out}")
    return conclude(known.notes, known.failures)


def _evaluate(arguments: argparse.Namespace) -> int:
    from detangle_core.proxemics.experiment import run_experiment  # scikit-learn is slow to load

    with progress_bar() as progress:
        known = _known_pairs(arguments, progress, rough=False)
        outcome = run_experiment(known, progress)
    if arguments.json:
        print(json.dumps(outcome | {"from_joints": arguments.from_joints}))
    else:
        print(f"{counted(outcome['pairs'], 'pair')} in {counted(outcome['photos'], 'photo')}.\n")
        print_table(
            [
                ("Touch", "Average precision"),
                *outcome["ap"].items(),
                ("Mean", outcome["mean_ap"]),
                ("Mean without hand-torso", outcome["mean_ap_without_hand_torso"] or "none"),
                ("Chance", outcome["chance"]),
            ]
        )
    notes = [*known.notes, JOINTS_CAVEAT] if arguments.from_joints else known.notes
    return conclude(notes, known.failures)


def _predict(arguments: argparse.Namespace) -> int:
    with checking_the_call():
        forest = load_forest(arguments.model)
        labels = _labels_in(arguments.inputs)
        examples = labels.examples if labels else _photos_in(arguments.inputs)
    failures = labels.failures if labels else []
    with progress_bar() as progress:
        if labels:
            photos = score_labels(examples, forest, failures, progress)
        else:
            predict = predicting_with(chosen_setup(arguments, len(examples)))

            def work(example: LabelledPhoto, report: Progress) -> tuple[str, list[Pair]]:
                result = predict(example, report)
                people, poses = result.labelling.person_ids(), result.drafted_poses()
                zoom, found = 1 / result.scale, result.labelling.without_gaps()  # as `run` numbers
                small = {people.index(k) + 1: pose.scaled(zoom, zoom) for k, pose in poses.items()}
                return example.name, find_pairs(found, forest, poses=small)

            photos = answers(examples, work, failures, progress)
        rows = list(pair_rows(photos))
    if arguments.out:
        write_csv(rows, arguments.out)
        tell(f"Wrote {counted(len(rows) - 1, 'pair')} to {arguments.out}")
    else:
        print(csv_text(rows), end="")
    return conclude(labels.notes if labels else [], failures)


def _labels_in(inputs: Sequence[Path]) -> LabelledSet | None:
    if not any(map(holds_labels, inputs)):
        return None
    if len(inputs) > 1:
        raise DetangleError("a folder of labels must be the only INPUT")
    return open_set(inputs[0])


def _photos_in(inputs: Sequence[Path]) -> Sequence[LabelledPhoto]:
    return [LabelledPhoto(job.stem, job.photo) for job in plan(inputs, RunSettings())]
