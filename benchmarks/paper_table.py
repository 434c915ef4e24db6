"""The paper's table: the assembly and its baselines, on the same maps and head candidates.

A set whose labels have both people and parts also gets the per-person part scores.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.drafts import over_photos, parser_for
from benchmarks.grabcut import boxes_and_grabcut
from benchmarks.readings import LIMITED_PAPER
from detangle_core import DEFAULT, Labelling, Result, detangle, load_photo
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.metrics import SCORE_NAMES, PhotoScore, score_photo, summarise
from detangle_core.method.assembly.grouping import group
from detangle_core.method.parameters import NETWORK_KEY

SETUPS = {
    (words, preset): parameters.with_value(NETWORK_KEY, network)
    for network, words in (("default", "Detangle's"), ("paper", "The paper's"))
    for preset, parameters in (("`default`", DEFAULT), ("`paper`", LIMITED_PAPER))
}
GRABCUT = "Boxes and GrabCut"
COLUMNS = ("forward", "backward", "part_forward", "part_backward")


def labellings(result: Result) -> Iterator[tuple[str, Labelling]]:
    scene, parameters = result.scene, result.parameters
    everyone = replace(scene, certain={head.person for head in scene.heads})
    yield "Assembly", result.labelling
    yield "Connected", group(scene, parameters, "connected")[1]
    yield "Greedy", group(scene, parameters, "greedy")[1]
    yield "Nearest head", group(everyone, parameters, "nearest")[1]
    yield "Nearest sure head", group(scene, parameters, "nearest")[1]
    if parameters == DEFAULT:
        yield GRABCUT, boxes_and_grabcut(result)


def score_rows(example: LabelledPhoto, _: argparse.Namespace) -> dict[tuple[str, ...], PhotoScore]:
    assert example.photo is not None
    truth, photo, scores = example.load().labelling, load_photo(example.photo), {}
    for setup, parameters in SETUPS.items():
        result = detangle(photo, parameters)
        for method, labelling in labellings(result):
            found = replace(result, labelling=labelling).full_labelling()
            scores[*setup, method] = score_photo(truth, found)
    return scores


def main() -> None:
    scores = defaultdict(list)
    for photo in over_photos(score_rows, parser_for(__doc__).parse_args()):
        for row, score in photo.items():
            scores[row].append(score)
    totals = {row: summarise(photos).to_json() for row, photos in scores.items()}
    columns = [name for name in COLUMNS if any(name in total for total in totals.values())]
    print(f"| Network | Preset | Method | {' | '.join(SCORE_NAMES[name] for name in columns)} |")
    print(f"|---|---|---|{'---:|' * len(columns)}")
    for row, total in totals.items():
        if row[-1] == GRABCUT:  # it gives no parts
            total = {name: total[name] for name in ("forward", "backward")}
        print(f"| {' | '.join([*row, *(str(total.get(name, '')) for name in columns)])} |")


if __name__ == "__main__":
    main()
