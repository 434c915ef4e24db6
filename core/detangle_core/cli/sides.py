"""Opening the truth and the predictions of `evaluate`, each with the options meant for it."""

import argparse
import contextlib
import re
from dataclasses import replace
from pathlib import Path

from detangle_core.cli.console import WrongCall, tell
from detangle_core.cli.reading import SIDES, read_choices, side_of
from detangle_core.datasets.pose_sets import open_predicted, open_truth
from detangle_core.datasets.sets import (
    AS_TRUTH,
    LabelledSet,
    format_of,
    has_own_layout,
    open_set,
)
from detangle_core.datasets.sources import ReadChoices
from detangle_core.datasets.table import PNG
from detangle_core.errors import DetangleError
from detangle_core.formats.common.report import Unsettled
from detangle_core.progress import Progress

_VALUE = re.compile(r"[\d#*]")
_TRIED = 12


def open_sides(
    arguments: argparse.Namespace, progress: Progress
) -> tuple[LabelledSet, LabelledSet | None, LabelledSet | None]:
    """The truth, the predictions and those of an earlier run, which are read alike.

    A class name means the same on both sides, but a pixel value seldom does.
    """
    sources = dict(zip(SIDES, (arguments.truth, arguments.predictions), strict=True))
    formats = [side_of(text) for text in arguments.formats]
    rules = [(*side_of(name), meaning) for name, meaning in arguments.map]
    if not arguments.predictions and any(each[0] == "predictions" for each in (*formats, *rules)):
        raise WrongCall("an option starts with predictions:, and no PREDICTIONS are given")
    unsaid = any(side is None for side, _ in formats)
    unsaid |= any(side is None and _VALUE.match(name) for side, name, _ in rules)
    meant = _sides_meant(sources, arguments.images) if unsaid and arguments.predictions else SIDES

    def choices_for(side: str) -> ReadChoices:
        forms = [name for to, name in formats if to == side or (to is None and side in meant)]
        mapping = {
            name: meaning
            for to, name, meaning in rules
            if to == side or (to is None and (side in meant or not _VALUE.match(name)))
        }
        return replace(read_choices(arguments), form=next(reversed(forms), None), mapping=mapping)

    truth = open_truth(arguments.truth, arguments.images, choices_for("truth"), progress)
    saved, earlier = (
        open_predicted(source, truth, choices_for("predictions"), progress) if source else None
        for source in (arguments.predictions, arguments.against)
    )
    return truth, saved, earlier


def unused_rules(*sides: LabelledSet | None) -> list[str]:
    """A line for each rule of --map that no side had a use for."""
    reports = [side.report for side in sides if side]
    maps = [report.mapping for report in reports]
    used = {name for each in maps for name in each.rules.keys() - set(each.unused())}
    return list(dict.fromkeys(line for report in reports for line in report.unused_lines(used)))


def _sides_meant(sources: dict[str, Path], images: Path | None) -> list[str]:
    """The sides to which an option applies that names none.

    They are those that cannot be read without it, or else those of other tools, or else the truth.
    """
    unclear, foreign = [], []
    for side, source in sources.items():
        try:
            form = format_of(source, AS_TRUTH, predictions=side != "truth")
        except DetangleError:
            unclear.append(side)
            continue
        if form is PNG and _is_unclear(source, images):
            unclear.append(side)
        if not has_own_layout(source, form):
            foreign.append(side)
    meant = unclear or foreign or ["truth"]
    tell(
        f"Took --from, and the values in --map, as meant for the {' and the '.join(meant)}. "
        "Start one with truth: or predictions: to say otherwise."
    )
    return meant


def _is_unclear(source: Path, images: Path | None) -> bool:
    with contextlib.suppress(DetangleError):
        masks = open_set(source, images, replace(AS_TRUTH, form=PNG.name, from_command=True))
        for example in masks.examples[:: max(len(masks.examples) // _TRIED, 1)]:
            try:
                example.load()
            except Unsettled:
                return True
    return False
