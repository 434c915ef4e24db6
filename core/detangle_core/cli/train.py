"""`detangle train`: train the networks, fine-tune them, or learn the user's own classes."""

import argparse
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from detangle_core.cli.console import (
    SUCCESS,
    WrongCall,
    checking_the_call,
    conclude,
    print_table,
    progress_bar,
    tell,
)
from detangle_core.cli.options import (
    add_classes_option,
    add_network_options,
    existing_path,
    positive_float,
    positive_int,
)
from detangle_core.cli.reading import (
    add_images_option,
    add_keep_empty_option,
    add_reading_options,
    read_choices,
)
from detangle_core.datasets.sets import LabelledSet, open_set
from detangle_core.labels.class_file import load_classes
from detangle_core.method.presets import DEFAULT
from detangle_core.networks.catalogue import BEST_SET, SETS, SHIPPED_SET
from detangle_core.networks.class_layer import save_layer
from detangle_core.networks.loading import load
from detangle_core.networks.weights import load_networks
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.training.run import TrainingRun
    from detangle_core.training.trainer import Schedule

STEPS_TO_FINE_TUNE = 500
FINE_TUNING_RATE = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        type=existing_path,
        metavar="DATA",
        help="a folder of public data (see the model card), or finished labels in any format",
    )
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="where weights.safetensors goes; a run that was stopped goes on from there",
    )
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--fine-tune",
        action="store_true",
        help="start from the shipped weights, or from those of an earlier round in DIR",
    )
    start.add_argument(
        "--weights", type=existing_path, metavar="FILE", help="fine-tune these weights"
    )
    add_network_options(parser)
    labels = parser.add_argument_group("for your own labels")
    for add_options in (add_images_option, add_reading_options, add_keep_empty_option):
        add_options(labels)
    parser.add_argument(
        "--only",
        choices=(*SETS[BEST_SET].drafts_with, "classes"),
        help="train just this network, or learn your own classes; "
        "nothing else trains outline, joints or hands",
    )
    add_classes_option(parser, "what --only classes learns (default: those of the labels)")
    parser.add_argument(
        "--steps",
        type=positive_int,
        metavar="N",
        help=f"batches for each network (default: {STEPS_TO_FINE_TUNE} to fine-tune, "
        "and otherwise the thousands that the model card gives)",
    )
    parser.add_argument(
        "--rate",
        type=positive_float,
        metavar="R",
        help=f"scales the learning rates (default: 1; {FINE_TUNING_RATE} to fine-tune)",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.only == "classes":
        return _learn_classes(arguments)
    if arguments.classes:
        raise WrongCall("--classes goes with --only classes")
    # Imported here, so that --help does not wait for torch.
    from detangle_core.networks.models.running import on_device
    from detangle_core.training.dataset import find_sources
    from detangle_core.training.run import RECIPES, TrainingRun
    from detangle_core.training.trainer import Schedule

    choice = arguments.network or "default"
    if arguments.only:
        needed = SHIPPED_SET if arguments.only in SETS[SHIPPED_SET].drafts_with else BEST_SET
        if choice not in ("default", needed):
            raise WrongCall(f"--only {arguments.only} trains {SETS[needed].phrase}, not {choice}")
        choice = needed
    fine_tunes = arguments.fine_tune or arguments.weights is not None
    open_labels = partial(_checked_labels, arguments)
    with checking_the_call():
        sources = [
            source for folder in arguments.data for source in find_sources(folder, open_labels)
        ]
        training = TrainingRun(sources, arguments.out, arguments.weights, fine_tunes)
    with progress_bar() as progress:
        network = load(choice, arguments.weights, progress=progress, tell=tell).name
    wanted = [name for name, recipe in RECIPES.items() if recipe.network_set == network]
    with checking_the_call():
        names = training.trainable([arguments.only] if arguments.only else wanted, tell)
    schedules = {
        name: Schedule(
            arguments.steps or (STEPS_TO_FINE_TUNE if fine_tunes else RECIPES[name].steps),
            RECIPES[name].batch,
            arguments.rate or (FINE_TUNING_RATE if fine_tunes else 1.0),
        )
        for name in names
    }
    names = [name for name in names if not training.is_finished(name, schedules[name])]
    if not names and fine_tunes:
        tell(f"The last round in {arguments.out} is finished, so another starts from its weights.")
        names = list(schedules)
        training.begin_another_round(names)
    elif not names:
        tell(f"Nothing was trained: the run in {arguments.out} is finished. Give more --steps.")
    for name in names:
        # If a GPU fails, the processor goes on from the last save.
        on_device(partial(_train, training, name, schedules[name]))
    training.tidy_up()
    tell(f"Use the result with --network {network} --weights {training.weights_path}")
    return SUCCESS


def _checked_labels(arguments: argparse.Namespace, source: Path) -> LabelledSet:
    """A source's finished labels, each read once now so that no bad file ends the training."""
    with progress_bar() as progress:
        labels = open_set(source, arguments.images, read_choices(arguments), progress)
        labels = labels.finished().checked(progress)
    conclude([*labels.notes, *labels.report.unused_lines()], labels.failures)
    return labels


def _train(training: "TrainingRun", name: str, schedule: "Schedule", device: Any) -> None:
    with checking_the_call(), progress_bar() as progress:
        trainer = training.trainer(name, schedule, device, progress)
    photos, held_out = training.photo_counts(name)
    resumed = f", from step {trainer.step}" if trainer.step else ""
    tell(f"Training on {counted(photos, 'photo')}: the {name} network{resumed}.")
    tell("Ctrl+C saves and stops.")
    scores = trainer.validation_losses
    bar = tqdm(
        total=schedule.steps, initial=trainer.step, unit="step", mininterval=2, smoothing=0.02
    )
    with bar, closing(trainer.run()) as steps:
        for losses in steps:
            bar.set_postfix(loss=f"{sum(losses.values()):.2f}", refresh=False)
            bar.update()
            if trainer.step in scores:
                tell(f"Step {trainer.step}: the validation loss is {scores[trainer.step]:.3f}.")
    if not scores:
        tell("There are too few photos to hold some out, so the last weights are kept.")
        return
    best = min(scores, key=scores.__getitem__)
    kept = f"The weights of step {best} are" if best else "No step was better, so the first are"
    tell(f"{kept} kept: a loss of {scores[best]:.3f} on {counted(held_out, 'held-out photo')}.")


def _learn_classes(arguments: argparse.Namespace) -> int:
    # Imported here, so that --help does not wait for torch.
    from detangle_core.training.class_learning import learn_classes

    if arguments.steps or arguments.rate or arguments.network == "paper":
        raise WrongCall("--steps, --rate and --network paper do not go with --only classes")
    if arguments.out.is_file():
        raise WrongCall(f"{arguments.out}: is a file, and --out takes a folder")
    path = arguments.out / "weights.safetensors"
    choices = read_choices(arguments)
    choices = replace(choices, keep_classes=choices.keep_classes or bool(arguments.classes))
    with checking_the_call(), progress_bar() as progress:
        class_set = load_classes(arguments.classes) if arguments.classes else None
        own = _own_networks(arguments.weights, path)
        sets = [open_set(d, arguments.images, choices, progress).finished() for d in arguments.data]
    with progress_bar() as progress:
        choice = arguments.network or "default"
        networks = load(choice, own, arguments.device, progress=progress, tell=tell)
        lesson = learn_classes(sets, class_set, networks, DEFAULT.pyramid.longest_edge, progress)
    save_layer(lesson.layer, path, own)
    rows: list[tuple[str | float, ...]] = [
        (s.name, s.photos, "" if s.iou is None else s.iou, s.advice) for s in lesson.scores
    ]
    if lesson.mean_iou is not None:
        rows.append(("Mean", "", lesson.mean_iou, ""))
    print_table([("Class", "Photos", "Held-out IoU", ""), *rows])
    notes = [*(note for each in sets for note in each.notes), *lesson.notes]
    notes.append(f"Learned from {counted(lesson.photos, 'photo')}. Use it with --weights {path}")
    return conclude(notes, [*(text for each in sets for text in each.failures), *lesson.failures])


def _own_networks(given: Path | None, out: Path) -> Path | None:
    """The weights whose networks give the features. Those that are in `out` already stay there."""
    if out.exists() and load_networks(out):
        if given and not given.samefile(out):
            raise WrongCall(f"{out}: holds trained networks; leave --weights out to build on them")
        return out
    return given if given and load_networks(given) else None
