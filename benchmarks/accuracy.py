"""The comparison table: both presets, the baselines, and each added term switched off."""

import argparse
from collections import defaultdict

from benchmarks.drafts import draft_of, over_photos, parser_for
from detangle_core import DEFAULT, PAPER, Parameters, detangle, load_photo
from detangle_core.assembly.parameters import METHODS
from detangle_core.evaluation.metrics import PhotoScore, score_photo, summarise
from detangle_core.evaluation.sets import Example

# What each addition becomes when it is switched off.
ADDITIONS = {
    "the second look": {"second_look.most": 0},
    "the ownership cost": {"costs.omega": 0},
    "the own-body reward": {"costs.kappa": 0},
    "costs that grow with area": {
        f"costs.{name}": PAPER.value(f"costs.{name}")
        for name in ("by_area", "alpha", "beta", "gamma", "xi")
    },
    "the detector's boxes": {"heads.least_box_score": 1},
    "filling leftovers": {"finish.fill": False},
    "lifting the colour limit": {"constraints.epsilon": PAPER.constraints.epsilon},
}
SECONDS = 0.3  # for each problem: the printed constraints make some that would take hours


def rows() -> dict[str, tuple[Parameters, str]]:
    table = {"`default`": (DEFAULT, "assembly")}
    table |= {words: (DEFAULT, name) for name, words in METHODS.items() if name != "assembly"}
    for words, changes in ADDITIONS.items():
        parameters = DEFAULT.with_value("solver.seconds", SECONDS)
        for key, value in changes.items():
            parameters = parameters.with_value(key, value)
        table[f"`default` without {words}"] = parameters, "assembly"
    return table | {"`paper`": (PAPER.with_value("solver.seconds", SECONDS), "assembly")}


def score_rows(example: Example, arguments: argparse.Namespace) -> dict[str, PhotoScore]:
    assert example.photo is not None
    truth, photo = example.load().labelling, load_photo(example.photo)
    draft = draft_of(example, arguments)
    return {
        name: score_photo(
            truth,
            detangle(photo, parameters, method=method, previous=draft).full_labelling(),
            has_people=example.has_people,
            with_reach=True,
        )
        for name, (parameters, method) in rows().items()
        if example.has_people or name in ("`default`", "`paper`")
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
