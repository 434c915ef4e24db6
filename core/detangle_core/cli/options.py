"""Options that several commands share."""

import argparse

from detangle_core.assembly.parameters import PRESETS, Parameters, load_parameters
from detangle_core.cli.console import checking_the_call
from detangle_core.cli.values import existing_path


def add_pipeline_options(parser: argparse._ActionsContainer) -> None:
    """Add --preset or --params (see `chosen_parameters`), --weights and --maps."""
    settings = parser.add_mutually_exclusive_group()
    settings.add_argument(
        "--preset", choices=list(PRESETS), help="a built-in set of parameters (default: default)"
    )
    settings.add_argument(
        "--params", type=existing_path, metavar="FILE", help="a parameters file, in its place"
    )
    parser.add_argument(
        "--weights", type=existing_path, metavar="FILE", help="the network's weights (.safetensors)"
    )
    parser.add_argument(
        "--maps",
        type=existing_path,
        metavar="PATH",
        help="your own part maps in place of the network: an .npz file, or a folder of <stem>.npz",
    )


def chosen_parameters(arguments: argparse.Namespace) -> Parameters:
    if arguments.params is None:
        return PRESETS[arguments.preset or "default"]
    with checking_the_call():
        return load_parameters(arguments.params)
