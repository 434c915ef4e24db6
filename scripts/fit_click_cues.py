"""Fit `editing.cues.WEIGHTS` to a simulated user's clicks.

Run it as `python -m scripts.fit_click_cues SET`, on training photos and never on those that are
scored. The clicks depend on the present weights, so a second run may still move them a little.
"""

import argparse
from collections import defaultdict

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.drafts import draft_of, over_photos, parser_for
from benchmarks.effort import correct
from detangle_core import Result
from detangle_core.editing.cues import cues_of
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke
from detangle_core.editing.snapping import window_around
from detangle_core.evaluation.sets import Example
from detangle_core.maps.resampling import resize_labels

ROUNDS = 5
PIXELS_PER_CLICK = 500


def samples_of(example: Example, arguments: argparse.Namespace) -> list[tuple[bool, np.ndarray]]:
    """For each click, whether it gives, and rows of cues, the right answer, and a weight."""
    truth, draft = example.load().labelling, draft_of(example, arguments)
    shape, random = draft.labelling.shape, np.random.default_rng(0)
    true_people, ignore = resize_labels(truth.people, shape), resize_labels(truth.ignore, shape)
    samples = []

    def record(result: Result, stroke: Stroke, true_person: int) -> None:
        seeds = np.zeros(shape, bool)
        column, row = (int(place / result.scale) for place in stroke.middle)
        seeds[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2] = True
        box = window_around(result, seeds)
        cues = cues_of(result, box, seeds, stroke.person, stroke.give)
        wrong_side = ((result.labelling.people == stroke.person) != stroke.give) & ~ignore
        should_change = (true_people == true_person) == stroke.give
        considered, answer = (
            resize_labels(m[box.slices], cues.shape[1:]) for m in (wrong_side, should_change)
        )
        rows = random.permutation(np.vstack([cues[:, considered], answer[considered]]).T)[
            :PIXELS_PER_CLICK
        ]
        # A pixel counts by its share of the person, as it does in the IoU.
        share = (
            wrong_side[box.slices].sum()
            / max(len(rows), 1)
            / max((true_people == true_person).sum(), 1)
        )
        samples.append((stroke.give, np.column_stack([rows, np.full(len(rows), share)])))

    correct(draft, truth, Editor.apply, ROUNDS, before_click=record)
    return samples


def main() -> None:
    by_kind = defaultdict(list)
    for samples in over_photos(samples_of, parser_for(__doc__).parse_args()):
        for give, rows in samples:
            by_kind[give].append(rows)
    for give, clicks in by_kind.items():
        rows = np.concatenate(clicks)
        weight = np.minimum(rows[:, -1] / rows[:, -1].mean(), 4)
        model = LogisticRegression(fit_intercept=False, max_iter=500).fit(
            rows[:, :-2], rows[:, -2], weight
        )
        print(f"{give}: {tuple(model.coef_[0].round(2).tolist())},  # {len(clicks)} clicks")


if __name__ == "__main__":
    main()
