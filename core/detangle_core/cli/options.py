"""The options and the types of arguments that several commands share."""

import argparse
import contextlib
import math
from pathlib import Path

from detangle_core.cli.console import WrongCall, checking_the_call, progress_bar, tell
from detangle_core.labels.class_file import BUILT_IN
from detangle_core.method.parameters import NETWORK_KEY, Parameters
from detangle_core.method.parameters_file import load_parameters
from detangle_core.method.predicting import Setup
from detangle_core.method.presets import PRESETS
from detangle_core.networks.devices import DEVICES
from detangle_core.networks.loading import LoadedNetworks, check_weights, load
from detangle_core.networks.settings import CHOICES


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
        choices=CHOICES,
        help="full builds on downloaded models, light ships with Detangle, and paper is the "
        "paper's AlexNet (default: full where it can be had, otherwise light)",
    )
    parser.add_argument(
        "--device", choices=DEVICES, help="where the networks run (default: a GPU if there is one)"
    )


def add_classes_option(parser: argparse._ActionsContainer, purpose: str) -> None:
    parser.add_argument(
        "--classes", metavar="|".join(["FILE", *BUILT_IN]), help=f"a set of classes: {purpose}"
    )


def chosen_setup(arguments: argparse.Namespace, photos: int) -> Setup:
    """How a command that works through this many photos predicts them."""
    if arguments.maps is not None and not arguments.maps.is_dir() and photos > 1:
        raise WrongCall(f"{arguments.maps}: holds one photo's maps; give a folder of <stem>.npz")
    parameters = chosen_parameters(arguments)
    networks = chosen_networks(arguments, parameters.pyramid.network)
    return Setup(parameters, networks=networks, maps=arguments.maps)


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


def chosen_networks(
    arguments: argparse.Namespace, choice: str, with_sam: bool | None = None
) -> LoadedNetworks | None:
    """The one set of networks for the whole command, or None if maps take their place."""
    if arguments.maps:
        return None
    if arguments.weights:
        with checking_the_call():
            check_weights(arguments.weights)
    with progress_bar("Downloading the full networks") as progress:
        return load(choice, arguments.weights, with_sam=with_sam, progress=progress, tell=tell)


def existing_path(text: str) -> Path:
    """An argparse type for a file or folder that must be there."""
    path = Path(text)
    if not path.exists():
        raise argparse.ArgumentTypeError(f"{path}: no such file or folder")
    return path


def existing_folder(text: str) -> Path:
    if not (path := existing_path(text)).is_dir():
        raise argparse.ArgumentTypeError(f"{path}: is a file, and a folder is needed")
    return path


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of 1 or more")
    return int(text)


def positive_float(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
