"""A finding in words, with the energy terms behind it and the place to look."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from detangle_core import solver
from detangle_core.assembly.problems import SolvedProblem
from detangle_core.diagnosis.energies import term_energies
from detangle_core.diagnosis.findings import Cause, Finding, Spot
from detangle_core.diagnosis.oracle import Oracle
from detangle_core.evaluation.metrics import Match
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.pipeline import Result
from detangle_core.solver import NOBODY, Limits
from detangle_core.solver.assignment import Constraint

_FORCED_LIMITS = Limits(seconds=1.0, nodes=200, recorded_nodes=0)
_CONSTRAINTS = {
    Constraint.COLOUR: "the colour limit ε",
    Constraint.SIZE_LIMIT: "the size limit b",
    Constraint.FIXED: "a pin",
}


@dataclass(frozen=True, eq=False)
class Explainer:
    result: Result
    oracle: Oracle
    mended: dict[Cause, Labelling]

    def lost(self, match: Match, losses: dict[Cause, float]) -> Finding:
        """The finding for a true person, by the cause that costs them most."""
        body = self.oracle.truth.people == match.person
        candidate = self.oracle.candidate_of.get(match.person)
        cause = max(losses, key=losses.__getitem__)
        spot, terms = self._spot(body, candidate), dict[str, float]()
        if cause in (Cause.OBJECTIVE, Cause.SOLVER) and candidate is not None:
            words, spot, terms = self._assembly(cause, candidate)
        elif cause == Cause.MISSED_HEAD:
            words = self._missed_head(body, candidate)
        elif cause == Cause.FALSE_HEAD:
            words, spot = self._false_head(body)
        elif cause == Cause.POOL and candidate is not None:
            best = self.mended[Cause.OBJECTIVE].people == candidate
            wrong = best != (self.mended[Cause.POOL].people == candidate)
            spot = self._spot(wrong, candidate)
            words = (
                "No regions in the pool fit them: even the best choice of regions reaches an IoU "
                f"of only {_iou(best & ~self.oracle.truth.ignore, body):.0%}."
            )
        else:
            words = self._maps(body, candidate)
        return Finding(
            true_person=match.person,
            predicted_person=match.other,
            iou=match.iou,
            cause=cause,
            explanation=words,
            box=self._box(body),
            spot=spot,
            losses=losses,
            terms=terms,
        )

    def invented(self, match: Match) -> Finding:
        """The finding for a predicted person whose head is nobody's."""
        body = self.result.labelling.people == match.person
        owners = self.oracle.truth.people[body & ~self.oracle.truth.ignore]
        under = int(np.bincount(owners, minlength=1).argmax())
        place = f"true person {under}" if under else "the background"
        return Finding(
            true_person=0,
            predicted_person=match.person,
            iou=match.iou,
            cause=Cause.FALSE_HEAD,
            explanation=f"{self._head(match.person)} is nobody's, but was chosen. "
            f"Its pixels lie mostly on {place}.",
            box=self._box(body),
            spot=self._spot(body, match.person),
        )

    def _maps(self, body: np.ndarray, candidate: int | None) -> str:
        missed = 1 - (body & self.result.scene.foreground).sum() / max(body.sum(), 1)
        words = f"The maps call {missed:.0%} of them background"
        if candidate is None:
            return f"{words}, and give them no head."
        truth = self.oracle.truth
        given = (self.mended[Cause.MISSED_HEAD].people == candidate) & ~truth.ignore
        extra = (given & (truth.people == 0)).sum() / max(body.sum(), 1)
        return f"{words}, and add background of {extra:.0%} of their area."

    def _missed_head(self, body: np.ndarray, candidate: int | None) -> str:
        if candidate is not None:
            return "A neighbour has no head candidate, and that neighbour's pixels went to them."
        taker = int(np.bincount(self.result.labelling.people[body], minlength=1).argmax())
        went = f"predicted person {taker}" if taker else "nobody"
        return f"No head candidate is theirs, so most of their pixels went to {went}."

    def _false_head(self, body: np.ndarray) -> tuple[str, Spot]:
        people = self.result.labelling.people
        false = [person for person in self.result.assembly.people if self.oracle.is_false(person)]
        taker = max(false, key=lambda person: (people[body] == person).sum())
        taken = body & (people == taker)
        share = taken.sum() / max(body.sum(), 1)
        words = f"{self._head(taker)} is nobody's, but was chosen and took {share:.0%} of them."
        return words, self._spot(taken, taker)

    def _assembly(self, cause: Cause, candidate: int) -> tuple[str, Spot, dict[str, float]]:
        """Solve the problem that wronged this person most again, with their true regions forced."""
        chosen = candidate in self.result.assembly.people
        mine = self.mended[Cause.OBJECTIVE].people == candidate
        wrong = mine != (self.result.labelling.people == candidate)
        spot = self._spot(wrong, candidate)
        problem = next(each for each in self.result.assembly.problems if each.name == spot.problem)
        column = problem.people.index(candidate)
        theirs = self.oracle.true_answer(problem)[0] == column
        program, answer = problem.program, problem.solution
        what = f"their true {problem.name} regions" if chosen else "their head with its true torso"

        alone = np.where(theirs, column, NOBODY)
        broken = {
            _CONSTRAINTS[violation.constraint]
            for violation in solver.violations(program, alone)
            if violation.constraint in _CONSTRAINTS and violation.person == column
        }
        if broken:
            return f"Choosing {what} is forbidden by {' and '.join(sorted(broken))}.", spot, {}

        terms = _forced_terms(problem, theirs, column)
        change = sum(terms.values())
        if change < 0 and answer.status == solver.Status.LIMIT:
            words = (
                f"The {problem.name} solve stopped at a limit with a gap of {answer.gap:.1%}. "
                f"Choosing {what} would lower the energy by {-change:,.0f}."
            )
        elif change <= 0:
            words = f"They already have {what}; the pixels that no chosen region covers went wrong."
        else:
            words = (
                f"Choosing {what} would raise the energy by {change:,.0f}, "
                f"mostly through the {max(terms, key=terms.__getitem__)} term."
            )
        if cause == Cause.SOLVER and change >= 0:
            words = f"The solve stopped at a limit, short of a cheaper and truer assembly. {words}"
        return words if chosen else f"Their head was found but not chosen. {words}", spot, terms

    def _spot(self, pixels: np.ndarray, candidate: int | None) -> Spot:
        """The region that is most like `pixels`, in a problem that has this candidate."""
        pool, problems = self.result.pool, self.result.assembly.problems
        problems = tuple(s for s in problems if candidate is None or candidate in s.people)
        regions = np.concatenate(
            [np.zeros(0, np.int64), *(problem.regions for problem in problems)]
        )
        shares = pool.mean(pool.values(pixels))[regions] if len(regions) else np.zeros(0)
        if not shares.any():
            return Spot(person=candidate)
        region = int(regions[(shares**3 * pool.area[regions]).argmax()])
        return Spot(Part(pool.part[region]).name.lower(), region, candidate)

    def _head(self, person: int) -> str:
        head = next(head for head in self.result.heads if head.person == person)
        kind = "Hidden head" if head.hidden else "Head"
        return f"{kind} {person} (confidence {head.confidence:.2f})"

    def _box(self, mask: np.ndarray) -> tuple[float, float, float, float]:
        box = cv2.boundingRect(mask.view(np.uint8)) if mask.any() else (0, 0, *mask.shape[::-1])
        x, y, width, height = (self.result.scale * value for value in box)
        return x, y, width, height


def _forced_terms(problem: SolvedProblem, theirs: np.ndarray, column: int) -> dict[str, float]:
    """What each term gains in the best assembly that gives a person exactly these regions."""
    program, answer = problem.program, problem.solution
    fixed, exists = program.fixed.copy(), program.person_fixed.copy()
    fixed[theirs] = 0
    fixed[:, column], exists[column] = theirs, 1
    rivals = program.overlaps[theirs[program.overlaps].any(axis=1)].ravel()
    fixed[rivals] = np.where(theirs[rivals, None], fixed[rivals], 0)
    start = np.where(answer.owner == column, NOBODY, answer.owner)
    start[rivals], start[theirs] = NOBODY, column
    forced = solver.solve(
        replace(program, fixed=fixed, person_fixed=exists), limits=_FORCED_LIMITS, start=start
    )
    before = term_energies(problem, answer.owner, answer.selected)
    after = term_energies(problem, forced.owner, forced.selected)
    return {name: after[name] - before[name] for name in before}


def _iou(first: np.ndarray, second: np.ndarray) -> float:
    return float((first & second).sum() / max((first | second).sum(), 1))
