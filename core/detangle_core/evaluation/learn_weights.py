"""Parameters from finished labels: the weights of the objective, then epsilon, then tau."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from detangle_core import solver
from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.metrics import PhotoScore, Scores, score_photo, summarise
from detangle_core.evaluation.oracle import Oracle, make_oracle
from detangle_core.evaluation.predictions import Predict, truth_at_working_size
from detangle_core.method.assembly.costs import PERSON_TERM_WEIGHTS, SIZE_WEIGHT, TERM_WEIGHTS
from detangle_core.method.assembly.grouping import group
from detangle_core.method.assembly.problems import Problem, in_two_rounds
from detangle_core.method.parameters import HEAVIEST, SETTINGS, Parameters, Setting
from detangle_core.method.regions.pool import colour_distances
from detangle_core.progress import Progress, no_progress
from detangle_core.solver import NOBODY, Limits
from detangle_core.words import counted

MOST_TRAINING_PHOTOS = 60  # their stages stay in memory, and there are only eleven numbers to fit
ROUNDS = 4
TAUS = (0.05, 0.1, 0.2, 0.35, 0.5)
COLOUR_PERCENTILE = 95
_START_SHARE = 0.05  # kept of the starting weights, so that no term is switched off for good
_SEARCH_NODES = 50

NEGATIVES_PER_PROBLEM = 24
LEAST_WRONG = 0.02  # of the people's pixels; an assembly nearer the truth is no negative
_QUICK = Limits(seconds=1.0, nodes=20, gap=0.01, recorded_nodes=0)

SIZE_TERM = "size"
WEIGHT_OF_TERM = TERM_WEIGHTS | PERSON_TERM_WEIGHTS | {SIZE_TERM: SIZE_WEIGHT}


@dataclass(frozen=True, eq=False)
class Samples:
    """`differences` has a row w_negative - w_true per wrong assembly, in `WEIGHT_OF_TERM` order.

    `losses` is the share of the people's pixels that each gets wrong beyond the true one.
    `colours` holds the distance between each two regions of one true part of one person.
    """

    differences: np.ndarray
    losses: np.ndarray
    colours: np.ndarray

    def extended(self, more: "Samples") -> "Samples":
        """These samples and the negatives of another draw from the same photo."""
        differences = np.concatenate([self.differences, more.differences])
        return Samples(differences, np.concatenate([self.losses, more.losses]), self.colours)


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
            f"{truth.source}: learning needs at least 2 finished photos with people told apart: "
            "one to learn from and one to test on"
        )
    usable = [usable[index] for index in rng.permutation(len(usable))]
    cut = min(2 * len(usable) // 3, MOST_TRAINING_PHOTOS)
    failures = truth.failures

    def prepare(example: LabelledPhoto, report: Progress) -> tuple[str, Oracle]:
        labelling, result = example.load().labelling, predict(example, report)
        return example.name, make_oracle(
            result.scene, truth_at_working_size(labelling, result), result.labelling
        )

    oracles = dict(answers(usable[:cut], prepare, failures, _within(progress, 0, 0.35)))
    if not oracles:
        raise DetangleError(f"{truth.source}: no photo could be learned from. {failures[0]}")
    search = _Search(list(oracles.values()), start, _within(progress, 0.35, 0.8))
    samples = search.weights(rng)
    notes = [search.epsilon(samples)]
    search.keep_best(search.best.with_value("constraints.tau", tau) for tau in TAUS)
    learned = replace(search.best, solver=start.solver)

    def compare(example: LabelledPhoto, report: Progress) -> tuple[PhotoScore, PhotoScore]:
        labelling, before = example.load().labelling, predict(example, report)
        after = replace(before, labelling=group(before.scene, learned, progress=report)[1])
        first, second = (score_photo(labelling, r.full_labelling()) for r in (before, after))
        return first, second

    pairs = list(answers(usable[cut:], compare, failures, _within(progress, 0.8, 1)))
    if not pairs:
        raise DetangleError(f"{truth.source}: no photo was left to test on. {failures[-1]}")
    before, after = (summarise(side) for side in zip(*pairs, strict=True))
    notes = [*truth.notes, *filter(None, notes)]
    return Learned(start, learned, tuple(oracles), before, after, tuple(notes), tuple(failures))


def draw_samples(oracle: Oracle, parameters: Parameters, rng: np.random.Generator) -> Samples:
    """Draw wrong assemblies, each of which meets the constraints and errs in one problem.

    Half are the truth with a few regions moved at random. The others are what the solver picks
    under weights scattered around those of `parameters`: the mistakes that it really makes.
    """
    scene, weights = oracle.scene, weights_of(parameters)
    histogram = parameters.constraints.histogram
    pixels = max(int((oracle.truth.people > 0).sum()), 1)
    losses: list[float] = []
    differences, colours = [np.zeros((0, len(weights)))], [np.zeros(0)]

    def sample(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        owner, selected = oracle.true_answer(problem)
        used = np.flatnonzero(owner != NOBODY)
        if not len(used):
            return owner, selected
        distances = colour_distances(scene.pool, problem.regions[used], scene.photo, histogram)
        colours.append(distances[np.triu(owner[used, None] == owner[used], 1)])
        gains, true = oracle.gains(problem), _term_energies(problem, owner, selected)
        for number in range(NEGATIVES_PER_PROBLEM):
            if number % 2:
                wrong, chosen = _moved_at_random(problem, owner, selected, rng)
            else:
                wrong, chosen = _solved(problem, weights * rng.lognormal(0, 1, len(weights)))
            loss = (_gain(gains, owner) - _gain(gains, wrong)) / pixels
            if loss > LEAST_WRONG:
                losses.append(loss)
                differences.append((_term_energies(problem, wrong, chosen) - true)[None])
        return owner, selected

    in_two_rounds(scene, with_weights(parameters, np.ones(len(weights))), sample)
    return Samples(np.concatenate(differences), np.array(losses), np.concatenate(colours))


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


def weights_of(parameters: Parameters) -> np.ndarray:
    """The weight of each term, in the order of `WEIGHT_OF_TERM`."""
    return np.array([parameters.value(key) for key in WEIGHT_OF_TERM.values()], float)


def with_weights(parameters: Parameters, weights: np.ndarray) -> Parameters:
    """The parameters with these weights, rounded to three significant digits to be readable."""
    for key, weight in zip(WEIGHT_OF_TERM.values(), weights, strict=True):
        parameters = parameters.with_value(key, float(f"{min(weight, HEAVIEST):.3g}"))
    return parameters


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
            samples = list(map(Samples.extended, samples, drawn)) if samples else drawn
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
        ending = "" if kept else ", but that limit did not raise the score"
        return (
            f"{COLOUR_PERCENTILE}% of the region pairs within a true part are at most {epsilon} "
            f"apart in colour{ending}."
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


def _term_energies(problem: Problem, owner: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """The objective's terms in the order of `WEIGHT_OF_TERM`."""
    rows = np.flatnonzero(owner != NOBODY)
    energies = {name: term[rows, owner[rows]].sum() for name, term in problem.terms.items()}
    energies |= {name: term[selected].sum() for name, term in problem.person_terms.items()}
    energies[SIZE_TERM] = solver.energy(problem.program, owner, selected).size
    return np.array([energies.get(name, 0.0) for name in WEIGHT_OF_TERM], float)


def _gain(gains: np.ndarray, owner: np.ndarray) -> float:
    used = np.flatnonzero(owner != NOBODY)
    return float(gains[used, owner[used]].sum())


def _solved(problem: Problem, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = dict(zip(WEIGHT_OF_TERM, weights, strict=True))
    program = replace(
        problem.program,
        cost=np.sum([weight[name] * term for name, term in problem.terms.items()], axis=0),
        person_cost=sum(
            (weight[name] * term for name, term in problem.person_terms.items()),
            np.zeros(len(problem.people)),
        ),
        size_weight=weight[SIZE_TERM],
    )
    solution = solver.solve(program, limits=_QUICK)
    return solution.owner, solution.selected


def _moved_at_random(
    problem: Problem, owner: np.ndarray, selected: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give a few regions to random people, and drop regions until no constraint is broken."""
    program, owner = problem.program, owner.copy()
    used = np.flatnonzero(owner != NOBODY)
    moved = [*rng.choice(used, rng.integers(1, 4)), rng.integers(len(owner))]
    owner[moved] = rng.integers(NOBODY, len(problem.people), len(moved))
    chosen = selected | np.isin(np.arange(len(selected)), owner)
    while broken := [v for v in solver.violations(program, owner, chosen) if v.regions]:
        owner[[rng.choice(violation.regions) for violation in broken]] = NOBODY
    return owner, chosen
