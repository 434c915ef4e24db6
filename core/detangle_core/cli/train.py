"""`detangle train`: train the network on public data, or fine-tune it on finished labels."""

import argparse
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from detangle_core.cli.console import SUCCESS, checking_the_call, tell
from detangle_core.cli.values import existing_path, positive_int
from detangle_core.words import counted

STEPS_FROM_IMAGENET = 7000
STEPS_TO_FINE_TUNE = 500
FINE_TUNING_RATE = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        nargs="+",
        type=existing_path,
        metavar="DATA",
        help="a folder of public data (pascal/, coco/), or of photos with finished labels",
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
        "--fine-tune", action="store_true", help="start from the shipped weights, not ImageNet's"
    )
    start.add_argument(
        "--weights", type=existing_path, metavar="FILE", help="fine-tune these weights"
    )
    parser.add_argument(
        "--steps",
        type=positive_int,
        metavar="N",
        help=f"batches in all (default: {STEPS_FROM_IMAGENET}; {STEPS_TO_FINE_TUNE} to fine-tune)",
    )


def run(arguments: argparse.Namespace) -> int:
    # Imported here, so that --help does not wait for torch.
    from detangle_core.maps.network import load_network
    from detangle_core.maps.sources import shipped_weights
    from detangle_core.training.dataset import Dataset, find_sources
    from detangle_core.training.imagenet import new_network
    from detangle_core.training.trainer import Schedule, Trainer

    with checking_the_call():
        dataset = Dataset([source for folder in arguments.data for source in find_sources(folder)])
        if arguments.fine_tune or arguments.weights:
            network = load_network(arguments.weights or shipped_weights())
            schedule = Schedule(arguments.steps or STEPS_TO_FINE_TUNE, rate=FINE_TUNING_RATE)
        else:
            network, schedule = new_network(), Schedule(arguments.steps or STEPS_FROM_IMAGENET)
    trainer = Trainer(network, dataset, schedule, arguments.out)
    resumed = f", from step {trainer.step}" if trainer.step else ""
    tell(f"Training on {counted(len(dataset), 'photo')}{resumed}. Ctrl+C saves and stops.")
    bar = tqdm(
        total=schedule.steps, initial=trainer.step, unit="step", mininterval=2, smoothing=0.02
    )
    with bar, closing(trainer.run()) as steps:
        for losses in steps:
            bar.set_postfix(loss=f"{sum(losses.values()):.2f}", refresh=False)
            bar.update()
    tell(f"Use the result with --weights {trainer.weights_path}")
    return SUCCESS
