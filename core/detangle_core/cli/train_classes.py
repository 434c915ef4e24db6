"""`detangle train --only classes`: learn the user's own classes from finished photos."""

import argparse
from dataclasses import replace
from pathlib import Path

from detangle_core.cli.console import WrongCall, checking_the_call, progress_bar, tell
from detangle_core.cli.labelled import conclude, print_table
from detangle_core.cli.reading import read_choices
from detangle_core.datasets.sets import open_set
from detangle_core.labels.class_file import load_classes
from detangle_core.method.presets import DEFAULT
from detangle_core.networks.class_layer import save_layer
from detangle_core.networks.loading import load
from detangle_core.networks.weights import load_networks
from detangle_core.words import counted


def run(arguments: argparse.Namespace) -> int:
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
    notes = [*(note for each in sets for note in each.remarks), *lesson.notes]
    notes.append(f"Learned from {counted(lesson.photos, 'photo')}. Use it with --weights {path}")
    return conclude(notes, [*(text for each in sets for text in each.failures), *lesson.failures])


def _own_networks(given: Path | None, out: Path) -> Path | None:
    """The weights whose networks give the features. Those that are in `out` already stay there."""
    if out.exists() and load_networks(out):
        if given and not given.samefile(out):
            raise WrongCall(f"{out}: holds trained networks; leave --weights out to build on them")
        return out
    return given if given and load_networks(given) else None
