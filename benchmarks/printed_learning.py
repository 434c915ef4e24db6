"""The weights that the appendix's linear program gives, as printed and as Detangle solves it.

Both learn from the same samples of every second photo, and are scored on the others.
"""

import argparse

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.drafts import draft_of, parser_for
from detangle_core import DEFAULT
from detangle_core.datasets.sets import LabelledPhoto, open_set
from detangle_core.evaluation.learn_weights import (
    WEIGHT_OF_TERM,
    Samples,
    draw_samples,
    fit_weights,
    weights_of,
    with_weights,
)
from detangle_core.evaluation.metrics import score_photo, summarise
from detangle_core.evaluation.oracle import Oracle, make_oracle
from detangle_core.evaluation.predictions import truth_at_working_size
from detangle_core.method.assembly.grouping import group


def printed_weights(samples: list[Samples]) -> np.ndarray:
    """Maximise sum u, with v . (w_negative - w_true) >= u_i, sum v = 1 and v >= 0."""
    samples = [each for each in samples if len(each.losses)]
    rows = np.concatenate([each.differences for each in samples])
    photo = np.repeat(np.arange(len(samples)), [len(each.losses) for each in samples])
    margins = sparse.coo_array((np.ones(len(rows)), (np.arange(len(rows)), photo)))
    is_weight = np.arange(rows.shape[1] + len(samples)) < rows.shape[1]
    answer = linprog(
        np.where(is_weight, 0, -1),
        A_ub=sparse.hstack([sparse.coo_array(-rows), margins]),
        b_ub=np.zeros(len(rows)),
        A_eq=is_weight[None].astype(float),
        b_eq=[1],
        bounds=[(0 if each else None, None) for each in is_weight],
    )
    return np.maximum(answer.x[is_weight], 0)


def oracle_of(example: LabelledPhoto, arguments: argparse.Namespace) -> Oracle:
    draft = draft_of(example, arguments)
    return make_oracle(
        draft.scene, truth_at_working_size(example.load().labelling, draft), draft.labelling
    )


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    examples = open_set(arguments.folder).examples[:: arguments.every]
    oracles, random = [oracle_of(each, arguments) for each in examples], np.random.default_rng(0)
    samples = [draw_samples(oracle, DEFAULT, random) for oracle in oracles[::2]]
    start = weights_of(DEFAULT)
    print("| Weights | forward | backward | Largest shares of their sum |\n|---|---:|---:|---|")
    for name, weights in {
        "`default`": start,
        "The printed program": start.sum() * printed_weights(samples),
        "With a margin that grows with the loss": fit_weights(samples, start),
    }.items():
        parameters = with_weights(DEFAULT, weights).with_value("solver.nodes", 50)
        total = summarise(
            score_photo(o.truth, group(o.scene, parameters)[1]) for o in oracles[1::2]
        )
        shares = sorted(zip(weights / weights.sum(), WEIGHT_OF_TERM, strict=True), reverse=True)
        largest = ", ".join(f"{term} {share:.0%}" for share, term in shares[:3])
        print(f"| {name} | {total.forward or 0:.1f} | {total.backward or 0:.1f} | {largest} |")


if __name__ == "__main__":
    main()
