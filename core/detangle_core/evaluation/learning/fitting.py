"""Parameters from finished labels: the weights, then epsilon, then tau."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from detangle_core.datasets.sets import Example, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.energies import weights_of, with_weights
from detangle_core.evaluation.learning.margin import fit_weights
from detangle_core.evaluation.learning.samples import Samples, draw_samples
from detangle_core.evaluation.metrics import PhotoScore, Scores, score_photo, summarise
from detangle_core.evaluation.oracle import Oracle, consult
from detangle_core.evaluation.running import Predict, at_working_size
from detangle_core.method.assembly.grouping import group
from detangle_core.method.assembly.parameters import SETTINGS, Parameters, Setting
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

MOST_TRAINING_PHOTOS = 60  # their stages stay in memory, and there are only eleven numbers to fit
ROUNDS = 4
TAUS = (0.05, 0.1, 0.2, 0.35, 0.5)
COLOUR_PERCENTILE = 95
_START_SHARE = 0.05  # kept of the starting weights, so that no term is switched off for good
_SEARCH_NODES = 50


@dataclass(frozen=True)
class Learned:
    """`before` and `after` are scores on the photos that were held out."""

    start: Parameters
    parameters: Parameters
    training_photos: tuple[str, ...]
    before: Scores
    after: Scores
    notes: tuple[str, ...]
    failures: tuple[str, ...]

    def changes(self) -> list[tuple[Setting, float, float]]:
        values = [(s, self.start.value(s.key), self.parameters.value(s.key)) for s in SETTINGS]
        return [(setting, old, new) for setting, old, new in values if old != new]

    @property
    def verdict(self) -> str:
        if not self.changes():
            return "Nothing scored better than the starting parameters, so they are unchanged."
        gain = _mean_score(self.after) - _mean_score(self.before)
        return (
            f"On {counted(self.after.photos, 'photo')} held out, the mean of forward and backward "
            f"{'rose' if gain >= 0 else 'fell'} by {abs(gain):.1f} points."
        )


def learn(
    truth: LabelledSet, start: Parameters, predict: Predict, progress: Progress = no_progress
) -> Learned:
    """Fit on two thirds of the photos, and score on the rest. `predict` runs with `start`.

    Each step's proposal is kept only if it raises the score on the training photos.
    """
    rng = np.random.default_rng(0)
    usable = [example for example in truth.examples if example.has_people]
    if len(usable) < 2:
        raise DetangleError(
            f"{truth.folder}: learning needs at least 2 finished photos with people told apart: "
            "one to learn from and one to test on"
        )
    usable = [usable[index] for index in rng.permutation(len(usable))]
    cut = min(2 * len(usable) // 3, MOST_TRAINING_PHOTOS)
    failures = truth.failures

    def prepare(example: Example, report: Progress) -> tuple[str, Oracle]:
        labelling, result = example.load().labelling, predict(example, report)
        return example.name, consult(
            result.scene, at_working_size(labelling, result), result.labelling
        )

    oracles = dict(answers(usable[:cut], prepare, failures, _within(progress, 0, 0.35)))
    if not oracles:
        raise DetangleError(f"{truth.folder}: no photo could be learned from. {failures[0]}")
    search = _Search(list(oracles.values()), start, _within(progress, 0.35, 0.8))
    samples = search.weights(rng)
    notes = [search.epsilon(samples)]
    search.keep_best(search.best.with_value("constraints.tau", tau) for tau in TAUS)
    learned = replace(search.best, solver=start.solver)

    def compare(example: Example, report: Progress) -> tuple[PhotoScore, PhotoScore]:
        labelling, before = example.load().labelling, predict(example, report)
        after = replace(before, labelling=group(before.scene, learned, progress=report)[1])
        first, second = (score_photo(labelling, r.full_labelling()) for r in (before, after))
        return first, second

    pairs = list(answers(usable[cut:], compare, failures, _within(progress, 0.8, 1)))
    if not pairs:
        raise DetangleError(f"{truth.folder}: no photo was left to test on. {failures[-1]}")
    before, after = (summarise(side) for side in zip(*pairs, strict=True))
    notes = [*truth.notes, *filter(None, notes)]
    return Learned(start, learned, tuple(oracles), before, after, tuple(notes), tuple(failures))


class _Search:
    """The best parameters so far on the training photos."""

    def __init__(self, oracles: Sequence[Oracle], start: Parameters, progress: Progress) -> None:
        self._oracles, self._progress, self._passes = oracles, progress, 0
        self.best = start.with_value("solver.nodes", min(start.solver.nodes, _SEARCH_NODES))
        self._best_score = self._score(self.best)

    def weights(self, rng: np.random.Generator) -> list[Samples]:
        """Each round adds negatives drawn under the last round's weights, and solves again."""
        start, current = weights_of(self.best), self.best
        samples: list[Samples] = []
        for _ in range(ROUNDS):
            drawn = [draw_samples(each, current, rng) for each in self._each("Sampling assemblies")]
            samples = list(map(Samples.extended, samples, drawn)) or drawn
            fitted = fit_weights(samples, start)
            current = with_weights(current, fitted + _START_SHARE * (start - fitted))
            self.keep_best([current])
        self.keep_best([with_weights(current, (weights_of(current) + start) / 2)])
        return samples

    def epsilon(self, samples: Sequence[Samples]) -> str:
        """Try the colour distance that nearly all regions of one true part stay within."""
        colours = np.concatenate([each.colours for each in samples])
        if not len(colours):
            return ""
        epsilon = round(float(np.percentile(colours, COLOUR_PERCENTILE)), 2)
        self.keep_best([self.best.with_value("constraints.epsilon", epsilon)])
        kept = self.best.constraints.epsilon == epsilon
        return (
            f"{COLOUR_PERCENTILE}% of the region pairs within a true part are at most {epsilon} "
            f"apart in colour{'' if kept else ', but that limit did not raise the score'}."
        )

    def keep_best(self, candidates: Iterable[Parameters]) -> None:
        for candidate in list(candidates):
            if candidate != self.best and (score := self._score(candidate)) > self._best_score:
                self.best, self._best_score = candidate, score

    def _score(self, parameters: Parameters) -> float:
        scores = (
            score_photo(oracle.truth, group(oracle.scene, parameters)[1])
            for oracle in self._each("Trying parameters")
        )
        return _mean_score(summarise(scores))

    def _each(self, message: str) -> Iterable[Oracle]:
        passes = 2 * ROUNDS + len(TAUS) + 3
        for number, oracle in enumerate(self._oracles):
            self._progress(message, (self._passes + number / len(self._oracles)) / passes)
            yield oracle
        self._passes += 1


def _mean_score(scores: Scores) -> float:
    return ((scores.forward or 0.0) + (scores.backward or 0.0)) / 2


def _within(progress: Progress, first: float, last: float) -> Progress:
    return lambda message, share: progress(message, first + (last - first) * share)
