"""What each stage made of one pixel, and which of them is to blame if it is wrong."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.explain.alternatives import Alternative, why_not, why_not_person
from detangle_core.explain.case import OWNERSHIP_TERM, Case, CaseProblem
from detangle_core.explain.outlines import mask_of
from detangle_core.explain.question import PEOPLE_PROBLEM, PixelQuestion
from detangle_core.explain.stages import ScoredBox, Stage
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.solver import (
    NOBODY,
    Constraint,
    Limits,
    Program,
    SolveStatus,
    energy,
    solve,
    violations,
)

SURE_CANDIDATE = 0.5
_LIKE_BOX = 0.4
_TIE = 0.1  # in log odds; above what rounding the addends can add up to
_LIMITS = Limits(seconds=0.5, nodes=300, recorded_nodes=0)


class Contest(NamedTuple):
    """The `problem` of the pixel's part, and its `rows` that hold the pixel, smallest first.

    `covering` is the chosen row that gave the pixel its owner. `row` is the one that would have to
    go to the challenger, whose `column` is None if the problem lacks them. `fit` is the largest
    share of any row that is the challenger's, judged `by_truth` or else by the evidence.
    """

    problem: CaseProblem
    rows: list[int]
    covering: int | None
    row: int
    column: int | None
    fit: float
    by_truth: bool

    @property
    def has_fit(self) -> bool:
        return self.fit > 0.5


class LimbRow(NamedTuple):
    """The problem of hands or feet, and its row whose limb holds the pixel."""

    problem: CaseProblem
    row: int


class Pixel:
    """One pixel of a case. `owner` and `part` are what the prediction shows there.

    The `holder` is its owner at the working size, where every stage but the last works.
    The `challenger` is whoever should have had the pixel, or else the likeliest other person.
    A question that does not say what the pixel should be takes that from the case's truth.
    """

    def __init__(self, case: Case, question: PixelQuestion) -> None:
        if case.stages is None or case.evidence is None:
            raise DetangleError("This trace is from a version that kept too little to say why.")
        if case.truth and question.person is None and question.part is None:
            question = case.truth.question_at(question.x, question.y)
        self.case, self.question = case, question
        self.stages, self.evidence, self.at = case.stages, case.evidence, (question.y, question.x)
        labelling = self.stages.labelling
        self.assembled = int(labelling.people[self.at]), Part(labelling.parts[self.at])
        self.owner, self.part = self.assembled
        if question.shown and not self.is_wrong(*self.assembled):
            self.owner, self.part = question.shown
        self.mapped_part = Part(self.stages.part_map[self.at])
        self.holder = self.assembled[0]
        if question.person and question.person != self.holder:
            self.challenger = question.person
        else:
            others = [c for c in self.stages.candidates.values() if c.number != self.holder]
            best = max(others, key=lambda each: (each.chosen, self.odds(each.number)), default=None)
            self.challenger = best.number if best else 0

    def odds(self, person: int, source: str | None = None) -> float:
        return float(self.stages.log_odds(person, self.at, source))

    def lead(self, source: str | None = None) -> float:
        """By how much the evidence favours the holder over the challenger."""
        if self.holder or source:
            return self.odds(self.holder, source) - self.odds(self.challenger, source)
        return (self.stages.least_odds or 0.0) - self.odds(self.challenger)

    def probabilities(self, maps: int = 0) -> np.ndarray:
        """Each `Part`'s probability in one of the evidence's maps, by default those in use."""
        return self.evidence.maps[maps].parts[:, *self.at] / 255

    def is_wrong(self, person: int, part: Part) -> bool:
        question = self.question
        return question.person not in (None, person) or question.part not in (None, part)

    @property
    def wrong_foreground(self) -> bool:
        person, part = self.question.person, self.question.part
        known = person is not None or part is not None
        return known and bool(person or part) != bool(self.mapped_part)

    @property
    def wrong_part(self) -> bool:
        return bool(self.mapped_part) and self.question.part not in (None, self.mapped_part)

    @property
    def wrong_owner(self) -> bool:
        """Whether the pixel is someone's, and should be the challenger's instead."""
        if self.question.person is None:  # a known part must at least be somebody's
            return bool(self.question.part and not self.holder)
        return self.question.person not in (0, self.holder)

    @property
    def holder_is_extra(self) -> bool:
        return bool(self.case.truth and self.holder in self.case.truth.extras)

    @property
    def weak_box(self) -> ScoredBox | None:
        """The best box around the pixel that scored too low to propose anyone.

        If the truth has the challenger, it must also be much like their true box.
        """
        truth, (y, x) = self.case.truth, self.at
        true = Box.around(truth.labelling.people == self.challenger) if truth else None
        for box in self.stages.boxes:
            extent = Box(*(round(side) for side in (box.y0, box.x0, box.y1, box.x1)))
            is_around = box.x0 <= x < box.x1 and box.y0 <= y < box.y1
            is_theirs = true is None or true.iou(extent) > _LIKE_BOX
            if box.score <= self.stages.least_box_score and is_around and is_theirs:
                return box
        return None

    @cached_property
    def has_head_on_challenger(self) -> bool:
        """Whether any candidate's head lies on the challenger's true pixels."""
        if self.case.truth is None:
            return False
        people = self.case.truth.labelling.people
        places = ((each.y, each.x) for each in self.stages.candidates.values() if not each.hidden)
        cells = (np.clip(place, 0, np.subtract(people.shape, 1)).astype(int) for place in places)
        return any(people[*cell] == self.challenger for cell in cells)

    @cached_property
    def uses_evidence(self) -> bool:
        """Whether these settings let the ownership evidence decide this pixel."""
        contest = self.contest
        if contest and contest.covering is not None:
            return bool(np.any(contest.problem.terms.get(OWNERSHIP_TERM, 0)))
        return bool(self.case.problems) and self.stages.least_odds is not None

    @cached_property
    def contest(self) -> Contest | None:
        """The regions in which the pixel could change owner, or None if none holds it."""
        problem = self.case.problem_named(self.mapped_part.name.lower())
        rows = problem.regions_at(self.question.x, self.question.y) if problem else []
        if problem is None or not rows:
            return None
        masks = [mask_of(problem.regions[row].outline, self.case.photo.shape) for row in rows]
        true = self._true_shares(masks)
        shares = dict(zip(rows, true or map(self._likely_share, masks), strict=True))
        covering = next((row for row in rows if problem.solution.owner[row] != NOBODY), None)
        row = max(rows, key=lambda row: (2 * shares[row] - 1) * problem.regions[row].area)
        # Evidence that is wrong at the pixel cannot tell which other region would be better.
        misled = not true and self.lead() > 0
        if covering is not None and (misled or shares[covering] > 0.5 or shares[row] <= 0.5):
            row = covering
        column = problem.column_of(self.challenger)
        return Contest(problem, rows, covering, row, column, max(shares.values()), bool(true))

    @cached_property
    def limb(self) -> LimbRow | None:
        """The limb that the pixel lies on. Of two, it is the one that went to its holder."""
        found = [
            LimbRow(problem, row)
            for problem in self.case.problems
            if problem.gives_out_ends
            for row in problem.regions_at(self.question.x, self.question.y)
        ]
        return max(found, key=lambda at: at.problem.owner_of(at.row) == self.holder, default=None)

    @property
    def follows_its_end(self) -> bool:
        """Whether a hand or foot took the pixel along, against the networks' evidence."""
        return self.limb is not None and self.odds(self.holder, Stage.HANDS) > 0

    @cached_property
    def other_limb(self) -> Alternative | None:
        """The best answer in which the challenger has the hand or foot."""
        if self.limb is None:
            return None
        problem, row = self.limb
        column = problem.column_of(self.challenger, row)
        return None if column is None else why_not(problem, row, column, limits=_LIMITS)

    @cached_property
    def other_region(self) -> Alternative | None:
        """The best assembly in which the challenger has the contested region."""
        contest = self.contest
        if contest is None or contest.column is None:
            return None
        return why_not(contest.problem, contest.row, contest.column, limits=_LIMITS)

    def other_choice(self, person: int) -> Alternative | None:
        """The best assembly without this candidate if they were chosen, or else with them."""
        problem = self.case.problem_named(PEOPLE_PROBLEM)
        column = problem.column_of(person) if problem else None
        if problem is None or column is None:
            return None
        return why_not_person(problem, column, _LIMITS)

    @cached_property
    def binding(self) -> tuple[Constraint, ...]:
        """The constraints that keep the pixel from the challenger.

        Either they forbid a move of its region that would lower the energy, or the best assembly
        without them gives the pixel over.
        """
        contest = self.contest
        if contest is None or contest.column is None:
            return ()
        program, answer = contest.problem.program, contest.problem.solution
        moved = answer.owner.copy()
        moved[program.overlaps[(program.overlaps == contest.row).any(1)]] = NOBODY
        moved[contest.row] = contest.column
        broken = {each.constraint for each in violations(program, moved, answer.selected)}
        limits = tuple(
            each for each in (Constraint.SIZE_LIMIT, Constraint.COLOUR) if each in broken
        )
        if limits and energy(program, moved, answer.selected).total < answer.objective:
            return limits
        unlimited = replace(program, size_limit=np.full(program.shape[1], np.inf))
        lifted: dict[tuple[Constraint, ...], Program] = {(Constraint.SIZE_LIMIT,): unlimited}
        if len(program.colour_clashes):
            none = program.colour_clashes[:0]
            lifted[(Constraint.COLOUR,)] = replace(program, colour_clashes=none)
            lifted[Constraint.SIZE_LIMIT, Constraint.COLOUR] = replace(
                unlimited, colour_clashes=none
            )
        for constraints, freer in lifted.items():
            owners = solve(freer, limits=_LIMITS, start=answer.owner).owner
            if contest.column in owners[contest.rows]:
                return constraints
        return ()

    @cached_property
    def culprit(self) -> str | None:
        """The first stage whose mistake reached the answer, or None if the answer is not wrong.

        A stage that was wrong but overruled is not to blame. Nor is a wrong part for a wrong
        owner, unless nothing before the regions explains that.
        """
        if not self.is_wrong(self.owner, self.part):
            return None
        if not self.is_wrong(*self.assembled):
            return Stage.FINISHING
        mapped = Part(int(self.probabilities().argmax()))
        if self.limb and self.limb.problem.owner_of(self.limb.row) == self.holder != 0:
            is_added = self.wrong_foreground and mapped == Part.BACKGROUND
            if is_added or (self.wrong_part and mapped == self.question.part):
                return Stage.HANDS
        if self.wrong_foreground:
            likely = 1 - self.probabilities()[0] > self.stages.least_foreground
            pinned = any(self.odds(person, Stage.PINS) for person in (self.holder, self.challenger))
            overruled = pinned and likely != bool(self.mapped_part)
            return Stage.PINS if overruled else Stage.FOREGROUND
        early = self._before_the_regions() if self.wrong_owner else None
        if early or self.wrong_part:
            return early or Stage.PART
        if not self.case.problems:
            return Stage.BASELINE
        return self._from_the_regions() if self.wrong_owner else Stage.FINISHING

    def _before_the_regions(self) -> str | None:
        candidate = self.stages.candidates.get(self.challenger)
        if candidate is None and self.has_head_on_challenger and not self.case.problems:
            return None  # a baseline may number its people without regard to the heads
        if candidate is None or self.holder_is_extra:
            return Stage.PEOPLE
        if not candidate.chosen and candidate.confidence < SURE_CANDIDATE:
            return Stage.PEOPLE
        if self.follows_its_end and self.lead() - self.lead(Stage.HANDS) < 0:
            return Stage.HANDS
        if self.uses_evidence and self.lead() > -_TIE:
            return max((each for each in self.stages.sources if each != Stage.HANDS), key=self.lead)
        return None

    def _from_the_regions(self) -> str:
        contest = self.contest
        if not self.stages.candidates[self.challenger].chosen:
            return Stage.COSTS
        if contest is None or contest.covering is None:
            if self.stages.least_odds is not None or self.mapped_part == Part.HEAD:
                return Stage.FINISHING
        elif contest.problem.owner_of(contest.covering) != self.holder:
            return Stage.FINISHING  # it was absorbed as a stray piece
        if contest is None or not contest.has_fit:
            return Stage.REGIONS
        answer, other = contest.problem.solution, self.other_region
        cheaper = other and other.solution and other.solution.objective < answer.objective
        if cheaper and answer.status == SolveStatus.LIMIT:
            return Stage.SEARCH
        return Stage.CONSTRAINT if self.binding else Stage.COSTS

    def _true_shares(self, masks: list[np.ndarray]) -> list[float]:
        """The challenger's share of each mask, or an empty list if the truth does not know."""
        truth = self.case.truth
        if not (truth and truth.has_people and self.question.person == self.challenger):
            return []
        people, ignore = truth.labelling.people, truth.labelling.ignore
        if people[self.at] != self.challenger or ignore[masks[-1]].mean() > 0.5:
            return []
        return [float((people[mask & (people > 0)] == self.challenger).mean()) for mask in masks]

    def _likely_share(self, mask: np.ndarray) -> float:
        against = self.stages.log_odds(self.holder, mask)
        return float((self.stages.log_odds(self.challenger, mask) > against).mean())
