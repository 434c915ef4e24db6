"""The labelled photos that the accuracy benchmarks run on, and their first drafts."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from os import environ
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

from detangle_core import DEFAULT, Result, detangle, load_maps
from detangle_core.datasets.sets import LabelledPhoto, open_set
from detangle_core.evaluation.metrics import PhotoScore, summarise

Answer = TypeVar("Answer")


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="a labelled set: images/, and people/ or parts/")
    parser.add_argument("--maps", type=Path, help="a folder of <stem>.npz in place of the network")
    parser.add_argument("--every", type=int, default=1, help="use only every n-th photo")
    parser.add_argument("--jobs", type=int, default=2, help="processes, with one thread each")
    return parser


def draft_of(example: LabelledPhoto, arguments: argparse.Namespace) -> Result:
    assert example.photo is not None
    maps = load_maps(arguments.maps / f"{example.name}.npz") if arguments.maps else None
    return detangle(example.photo, DEFAULT, maps=maps)


def over_photos(
    work: Callable[[LabelledPhoto, argparse.Namespace], Answer], arguments: argparse.Namespace
) -> Iterator[Answer]:
    examples = open_set(arguments.folder).examples[:: arguments.every]
    environ["OMP_NUM_THREADS"] = environ["OPENCV_FOR_THREADS_NUM"] = "1"
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        answers = pool.map(work, examples, [arguments] * len(examples))
        yield from tqdm(answers, total=len(examples), leave=False, disable=None)


def print_scores(heading: str, rows: Iterable[str], photos: Iterable[list[PhotoScore]]) -> None:
    """A table of forward IoU, backward IoU and reach. Each photo has one score for each row."""
    by_row = list(zip(*photos, strict=True))
    print(f"| {heading} | forward | backward | reach |\n|---|---:|---:|---:|")
    for name, scores in zip(rows, by_row, strict=True):
        total = summarise(scores)
        print(f"| {name} | {total.forward:.1f} | {total.backward:.1f} | {total.reach:.1f} |")
