"""The real integer programs of a folder of photos, for the solver's benchmarks."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from detangle_core.method.maps.npz import load_maps
from detangle_core.method.parameters import Parameters
from detangle_core.method.pipeline import detangle
from detangle_core.photos import list_photos
from detangle_core.solver import Program


def photo_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("photos", type=Path, help="a folder of photos")
    parser.add_argument("--maps", type=Path, help="a folder of STEM.npz, to skip the network")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth photo")
    return parser


def programs_of(
    arguments: argparse.Namespace, parameters: Parameters, nodes: int = 20
) -> Iterator[Program]:
    # The limbs' programs depend on the torsos chosen: a node limit keeps that quick and repeatable.
    parameters = parameters.with_value("solver.nodes", nodes).with_value("solver.seconds", 3600)
    for photo in list_photos(arguments.photos)[:: arguments.every]:
        maps = load_maps(arguments.maps / f"{photo.stem}.npz") if arguments.maps else None
        for problem in detangle(photo, parameters, maps=maps).assembly.problems:
            yield problem.program
