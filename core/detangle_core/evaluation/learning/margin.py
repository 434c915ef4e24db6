"""The max-margin linear program of the paper's appendix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from detangle_core.errors import DetangleError
from detangle_core.evaluation.learning.samples import Samples


def fit_weights(samples: Sequence[Samples], start: np.ndarray) -> np.ndarray:
    """The weights v that set each photo's true assembly furthest below its wrong ones:

        maximise sum_i u_i   subject to   v . (w_negative - w_true) >= loss + u_i
                                          for each negative of photo i,   u <= 0,   v >= 0

    The paper fixes the scale by sum v = 1 and has no loss. Where no weights separate the truth,
    that program is best served by putting them all on a term that seldom differs. A margin that
    grows with the loss fixes the scale without that fault.

    The answer is scaled to the total effect of `start`. A term that is off in `start`, or that
    never differs, keeps its weight.
    """
    rows = np.concatenate([each.differences for each in samples])
    spread = np.sqrt((rows**2).sum(axis=0) / max(len(rows), 1))
    live = (start > 0) & (spread > 0)
    weights = start.astype(float)
    if not live.any():
        return weights
    photo = np.repeat(np.arange(len(samples)), [len(each.losses) for each in samples])
    margins = sparse.coo_array(
        (np.ones(len(rows)), (np.arange(len(rows)), photo)), shape=(len(rows), len(samples))
    )
    terms = int(live.sum())
    answer = linprog(
        np.concatenate([np.zeros(terms), -np.ones(len(samples))]),
        A_ub=sparse.hstack([sparse.coo_array(-rows[:, live] / spread[live]), margins]),
        b_ub=-np.concatenate([each.losses for each in samples]),
        bounds=[(0, None)] * terms + [(None, 0)] * len(samples),
    )
    if not answer.success:
        raise DetangleError(f"the linear program for the weights failed: {answer.message}")
    shares = np.maximum(answer.x[:terms], 0)
    if shares.any():
        weights[live] = shares / shares.sum() * (start * spread)[live].sum() / spread[live]
    return weights
