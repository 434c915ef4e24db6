"""The comparison table: the assembly, the baselines, and each added term switched off."""

import argparse
from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.drafts import draft_of, over_photos, parser_for
from detangle_core import DEFAULT, Labelling, Parameters, Result, detangle, load_photo
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.metrics import PhotoScore, score_photo, summarise
from detangle_core.method.assembly.painting import likeliest_people, obeying_pins
from detangle_core.method.doubt import confidences_of
from detangle_core.method.parameters import METHODS

# What each addition becomes when it is switched off.
ADDITIONS = {
    "the second look": {"second_look.most": 0},
    "the ownership cost": {"costs.omega": 0},
    "the own-body reward": {"costs.kappa": 0},
    "filling leftovers": {"finish.fill": False},
}
SURE, NEW, SMALL = 0.5, 0.4, 0.006  # a confidence, a share of the mask, and one of the photo
SECONDS = 0.3  # for each problem: the printed constraints make some that would take hours


def rows() -> dict[str, tuple[Parameters, str]]:
    table = {"`default`": (DEFAULT, "assembly")}
    table |= {words: (DEFAULT, name) for name, words in METHODS.items() if name != "assembly"}
    for words, changes in ADDITIONS.items():
        parameters = DEFAULT.with_value("solver.seconds", SECONDS)
        for key, value in changes.items():
            parameters = parameters.with_value(key, value)
        table[f"`default` without {words}"] = parameters, "assembly"
    return table


def vote_without_doubles(draft: Result) -> Labelling:
    """A vote among those who are left once each mask that surer ones mostly hold is dropped."""
    scene, kept = draft.scene, []
    taken, people = np.zeros_like(scene.foreground), np.zeros_like(draft.labelling.people)
    for index in np.argsort([-head.confidence for head in scene.heads], kind="stable").tolist():
        mask = scene.foreground & (scene.owner_log_odds[index] > 0)
        new = (mask & ~taken).sum()
        if scene.heads[index].confidence >= SURE and new > max(NEW * mask.sum(), SMALL * mask.size):
            kept.append(index)
            taken |= mask
    least_odds = draft.parameters.finish.least_odds
    people[scene.foreground] = likeliest_people(scene, kept, scene.foreground, least_odds)
    return obeying_pins(scene, people, scene.part_map)


def score_rows(example: LabelledPhoto, arguments: argparse.Namespace) -> dict[str, PhotoScore]:
    assert example.photo is not None
    truth, photo = example.load().labelling, load_photo(example.photo)
    draft = draft_of(example, arguments)
    results = {
        name: detangle(photo, parameters, method=method, previous=draft)
        for name, (parameters, method) in rows().items()
        if example.has_people or name == "`default`"
    }
    if example.has_people:
        results["Vote without doubles"] = replace(draft, labelling=vote_without_doubles(draft))
    return {
        name: score_photo(
            truth,
            result.full_labelling(),
            confidences_of(result),
            has_people=example.has_people,
            with_reach=True,
        )
        for name, result in results.items()
    }


def main() -> None:
    scores = defaultdict(list)
    for photo in over_photos(score_rows, parser_for(__doc__).parse_args()):
        for name, score in photo.items():
            scores[name].append(score)
    columns = [
        "forward",
        "backward",
        "reach",
        "mask_ap",
        "part_miou",
        "head",
        "torso",
        "arm",
        "leg",
    ]
    totals = {name: summarise(photos) for name, photos in scores.items()}
    columns = [name for name in columns if getattr(totals["`default`"], name) is not None]
    print(f"| | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for name, total in totals.items():
        print(f"| {name} | {' | '.join(f'{getattr(total, column):.1f}' for column in columns)} |")


if __name__ == "__main__":
    main()
