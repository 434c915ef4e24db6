"""Options that several commands share."""

import argparse

from detangle_core.cli.console import WrongCall, checking_the_call, progress_bar, tell
from detangle_core.cli.values import existing_path
from detangle_core.labels.built_in_classes import BUILT_IN
from detangle_core.method.assembly.parameters import NETWORK_KEY, Parameters
from detangle_core.method.assembly.parameters_file import load_parameters
from detangle_core.method.assembly.presets import PRESETS
from detangle_core.networks.device_choice import DEVICES
from detangle_core.networks.loading import LoadedNetworks, check_weights, load
from detangle_core.networks.settings import NETWORKS


def add_pipeline_options(parser: argparse._ActionsContainer) -> None:
    """Add the options that say how drafts are made. `chosen_parameters` reads most of them."""
    settings = parser.add_mutually_exclusive_group()
    settings.add_argument(
        "--preset", choices=list(PRESETS), help="a built-in set of parameters (default: default)"
    )
    settings.add_argument(
        "--params", type=existing_path, metavar="FILE", help="a parameters file, in its place"
    )
    add_network_options(parser)
    parser.add_argument(
        "--weights", type=existing_path, metavar="FILE", help="the network's weights (.safetensors)"
    )
    parser.add_argument(
        "--maps",
        type=existing_path,
        metavar="PATH",
        help="your own part maps in place of the network: an .npz file, or a folder of <stem>.npz",
    )


def add_network_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--network",
        choices=NETWORKS,
        help="full builds on two downloaded models, light ships with Detangle, and paper is the "
        "paper's AlexNet (default: full where it can be had, otherwise light)",
    )
    parser.add_argument(
        "--device", choices=DEVICES, help="where the networks run (default: a GPU if there is one)"
    )


def add_classes_option(parser: argparse._ActionsContainer, purpose: str) -> None:
    parser.add_argument(
        "--classes", metavar="|".join(["FILE", *BUILT_IN]), help=f"a set of classes: {purpose}"
    )


def check_network_options(arguments: argparse.Namespace) -> None:
    if arguments.network and arguments.maps:
        raise WrongCall("--maps take the network's place, so --network cannot go with them")


def chosen_parameters(arguments: argparse.Namespace) -> Parameters:
    parameters = PRESETS[arguments.preset or "default"]
    if arguments.params is not None:
        with checking_the_call():
            parameters = load_parameters(arguments.params)
    check_network_options(arguments)
    return parameters.with_value(NETWORK_KEY, arguments.network or parameters.pyramid.network)


def chosen_networks(arguments: argparse.Namespace, choice: str) -> LoadedNetworks | None:
    """The one set of networks for the whole command, or None if maps take their place."""
    if arguments.maps:
        return None
    if arguments.weights:
        with checking_the_call():
            check_weights(arguments.weights)
    with progress_bar("Downloading the full networks") as progress:
        return load(choice, arguments.weights, progress=progress, tell=tell)
