"""The truth in the pipeline's own terms: whose each head candidate is, and the true assembly."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core import solver
from detangle_core.evaluation.overlap import count_overlap
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.method.assembly.problems import Problem
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.maps.ownership import likeliest
from detangle_core.solver import FREE, Limits

LEAST_SHARE = 0.3  # of a candidate's head or body that must lie on a person to be theirs
_TRUTH_LIMITS = Limits(seconds=2.0, nodes=300, gap=1e-3, recorded_nodes=0)
_NO_PAIRS = np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Oracle:
    """`truth` is at the working size. `candidate_of` gives a true person's head candidate.

    `bystanders` are the candidates on ignored pixels, who are neither right nor wrong.
    """

    scene: Scene
    truth: Labelling
    candidate_of: dict[int, int]
    bystanders: frozenset[int]

    def is_false(self, candidate: int) -> bool:
        return candidate not in self.bystanders and candidate not in self.candidate_of.values()

    def gains(self, problem: Problem) -> np.ndarray:
        """(regions, people): the pixels of a region that are that person's, less all others."""
        pool = self.scene.pool
        owners, ignored = pool.values(self.truth.people), pool.values(self.truth.ignore)
        person_of = {candidate: person for person, candidate in self.candidate_of.items()}
        gains = np.full((len(problem.regions), len(problem.people)), -1.0)
        for column, candidate in enumerate(problem.people):
            if candidate in person_of:
                # Background inside a region is the maps' fault, so it weighs less than a stranger.
                worth = np.where(owners == person_of[candidate], 1, np.where(owners, -1, -0.25))
                gains[:, column] = pool.mean(worth * ~ignored)[problem.regions]
        return gains * pool.area[problem.regions, None]

    def true_answer(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The disjoint regions that best draw the true people: a `problems.Chooser`.

        It heeds neither colour nor size, so it may break those constraints.
        """
        gains = self.gains(problem)
        program = replace(
            problem.program,
            cost=0.5 - gains,  # of equal covers, the one with fewer regions
            person_cost=np.zeros(len(problem.people)),
            size_limit=np.full(len(problem.people), np.inf),
            size_weight=0.0,
            colour_clashes=_NO_PAIRS,
            fixed=np.where(gains > 0, FREE, 0).astype(np.int8),
            person_fixed=np.ones(len(problem.people), np.int8),
        )
        selected = np.array([not self.is_false(person) for person in problem.people], bool)
        return solver.solve(program, limits=_TRUTH_LIMITS).owner, selected


def make_oracle(scene: Scene, truth: Labelling, predicted: Labelling) -> Oracle:
    """Match head candidates to true people, one to one.

    Of several candidates on a person, theirs is the one whose pixels, by the network's evidence
    and in `predicted`, are most like that person's.
    """
    names = np.array([head.person for head in scene.heads] or [0], np.uint16)
    voted = names[likeliest(scene.owner_log_odds)[0]] * scene.foreground
    people = truth.person_ids()
    fit = np.zeros((len(people), len(scene.heads)))
    bystanders = set()
    for column, head in enumerate(scene.heads):
        seen = voted == head.person if head.hidden else head.disc(truth.shape)
        if seen.any() and truth.ignore[seen].mean() > 0.5:
            bystanders.add(head.person)
            continue
        seen &= ~truth.ignore
        # Pixels of a head's disc that lie on another part count half.
        is_right = head.hidden | np.isin(truth.parts[seen], (Part.HEAD, Part.UNKNOWN))
        weights = np.where(is_right, 1.0, 0.5)
        counts = np.bincount(truth.people[seen], weights, max(people, default=0) + 1)
        share = counts[people] / max(seen.sum(), 1)
        fit[:, column] = np.where(share >= LEAST_SHARE, share * (0.05 + 2 * head.confidence), 0)

    columns = {head.person: column for column, head in enumerate(scene.heads)}
    likeness = np.zeros_like(fit)
    for owners in (voted, predicted.people):
        overlap = count_overlap(truth, replace(predicted, people=owners))
        likeness[:, [columns[k] for k in overlap.predicted_ids[1:]]] += overlap.iou()[1:, 1:]
    # A candidate whose body is clearly someone's is theirs, wherever its disc lies.
    fit += likeness * ((fit > 0) | (likeness > 2 * LEAST_SHARE))
    candidate_of = {
        people[row]: scene.heads[column].person
        for row, column in zip(*linear_sum_assignment(fit, maximize=True), strict=True)
        if fit[row, column] > 0
    }
    return Oracle(scene, truth, candidate_of, frozenset(bystanders - {*candidate_of.values()}))
