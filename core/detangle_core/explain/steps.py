"""A position in a solve, what there is to see at it, and what to draw for it on the photo."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from detangle_core.explain import phrases
from detangle_core.explain.case import CaseProblem
from detangle_core.progress import Progress
from detangle_core.solver import FREE, NOBODY
from detangle_core.solver.model import RowKind
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import Decision, Fixings, Moment, Replay, Run
from detangle_core.solver.solution import relative_gap

VIOLATED = 1e-6
"""A row counts as violated if its excess is above this."""
LAST = 2**30
"""As an iteration: a node's last."""


class RegionStyle(Enum):
    OWNED = auto()
    USED = auto()
    OPEN = auto()
    VIOLATING = auto()
    GRANTED = auto()
    DENIED = auto()
    MOVED = auto()


@dataclass
class PhotoMarks:
    """What to draw: (region, style, person) in drawing order, and three sets of people."""

    regions: list[tuple[int, RegionStyle, int]] = field(default_factory=list)
    absent: set[int] = field(default_factory=set)
    violating: set[int] = field(default_factory=set)
    decided: set[int] = field(default_factory=set)


def assignment_marks(
    owner: np.ndarray, selected: np.ndarray, moved: tuple[int, ...] = ()
) -> PhotoMarks:
    owned = [
        (i, RegionStyle.OWNED, person)
        for i, person in enumerate(owner.tolist())
        if person != NOBODY
    ]
    changed = [(region, RegionStyle.MOVED, NOBODY) for region in moved]
    return PhotoMarks(owned + changed, absent=set(np.flatnonzero(~selected).tolist()))


def is_between_regions(replay: Replay, moment: Moment, row: int) -> bool:
    """Whether a broken row is the fault of regions that overlap or clash, not of its person."""
    kind, person, _ = replay.row(row)
    return kind == RowKind.OVERLAP or (kind < RowKind.SIZE_LIMIT and moment.selected[person])


def violated_rows(replay: Replay, moment: Moment) -> np.ndarray:
    """The hard constraints that a moment breaks. Size targets are soft, so they are left out."""
    hard = replay.model.rows.kind[moment.rows] < RowKind.TOO_LARGE
    return moment.rows[hard & (moment.excess > VIOLATED)]


class StepLevel(StrEnum):
    ITERATIONS = "Iterations"
    NODES = "Nodes"
    ANSWER = "Answer"


@dataclass(frozen=True)
class Position:
    """A step of a solve under one step `rule`. The `compared` rules are plotted beside it."""

    level: StepLevel = StepLevel.ITERATIONS
    node: int = 0
    iteration: int = LAST
    rule: StepRule | None = None
    compared: frozenset[StepRule | None] = frozenset()


@dataclass(frozen=True, eq=False)
class Sight:
    """What a `Position` shows. `moment` is None in a node that made no iteration.

    `previous` is the iteration before it, if there is one.
    """

    problem: CaseProblem
    replay: Replay
    position: Position
    iteration: int
    runs: dict[StepRule | None, Run]
    solved: Run
    moment: Moment | None
    previous: Moment | None

    @property
    def iterations(self) -> np.ndarray:
        return self.runs[self.position.rule].iterations

    @cached_property
    def marks(self) -> PhotoMarks:
        node, solution = self.position.node, self.problem.solution
        if self.position.level == StepLevel.ANSWER:
            return assignment_marks(solution.owner, solution.selected)
        if self.position.level == StepLevel.ITERATIONS and self.moment:
            return _moment_marks(self.replay, self.moment)
        return _node_marks(self.solved.fixings, self.replay.decision(node) if node else None)

    @property
    def faithful(self) -> bool:
        """Whether the replay gave the recorded bound. It may not in another version's trace."""
        recorded = self.problem.solution.trace.nodes["bound"][self.position.node]
        return bool(np.isclose(self.solved.bound, recorded, rtol=1e-9))

    def decisions(self) -> list[str]:
        """The branching decisions from the root down to the node."""
        below_root = self.replay.path(self.position.node)[1:]
        return [
            phrases.decision_words(self.problem, self.replay.decision(n), numbered=True)
            for n in below_root
        ]

    def bound_words(self) -> str:
        """The incumbent and the gap of the whole search, once this node was done."""
        entry = self.problem.solution.trace.nodes[self.position.node]
        gap = phrases.percent(relative_gap(entry["incumbent"], entry["global_bound"]))
        return f"Incumbent {phrases.number(entry['incumbent'])} · gap {gap}"

    def iteration_words(self) -> str:
        if not self.moment:
            return ""
        entry = self.iterations[self.iteration]
        return f"Dual {phrases.number(entry['dual'])} · best {phrases.number(entry['best'])}"

    def row_words(self, row: int, most: int = 12) -> str:
        return phrases.row_words(self.problem, *self.replay.row(row), most)

    def row_regions(self, row: int) -> list[int]:
        """A clique's regions, or for a person's size, those that they own at this moment."""
        kind, person, regions = self.replay.row(row)
        if kind >= RowKind.SIZE_LIMIT and self.moment and person != NOBODY:
            regions = np.flatnonzero(self.moment.owner == person)
        return regions.tolist()


class Stepper:
    """Looks at positions in one search, and remembers the last few runs.

    Making one is quick. Its first `look` may have to wait for the compiler.
    """

    def __init__(self, problem: CaseProblem) -> None:
        self._problem = problem
        self._run = lru_cache(32)(lambda node, rule: self.replay.run(node, rule))
        self._moment = lru_cache(4)(lambda node, step, rule: self.replay.moment(node, step, rule))

    @cached_property
    def replay(self) -> Replay:
        return Replay(self._problem.program, self._problem.solution.trace)

    def look(self, problem: CaseProblem, position: Position) -> Sight:
        """`problem` may hold more of the search than before, if that is still going on."""
        if len(problem.solution.trace.nodes) > len(self.replay.trace.nodes):
            self.replay.trace = problem.solution.trace
        node, rule = position.node, position.rule
        runs = {each: self._run(node, each) for each in {rule, *position.compared}}
        count = len(runs[rule].iterations)
        iteration = max(0, min(position.iteration, count - 1))
        previous = self._moment(node, iteration - 1, rule) if iteration else None
        moment = self._moment(node, iteration, rule) if count else None
        solved = self._run(node, None)
        return Sight(problem, self.replay, position, iteration, runs, solved, moment, previous)

    def owner_numbers(self, position: Position, region: int) -> list[int]:
        """The number of a region's owner, or 0, in each iteration of the position's node."""
        node, rule = position.node, position.rule
        count = len(self._run(node, rule).iterations)
        moments = (self.replay.moment(node, k, rule) for k in range(count))
        return [self._problem.number_of(moment.owner[region]) for moment in moments]

    def next_change(
        self, position: Position, region: int | None, progress: Progress
    ) -> Position | None:
        """The next iteration that moves a region or a person, or node that finds an incumbent.

        With a `region`, it is the next that changes who has that one, or who still may.
        """
        replay, nodes = self.replay, self.replay.trace.nodes

        def in_node(node: int) -> object:
            if region is None:
                return nodes["incumbent"][node]
            return replay.run(node).fixings.x[region].tobytes()

        def in_iteration(iteration: int) -> object:
            moment = replay.moment(position.node, iteration, position.rule)
            if region is None:
                return moment.owner.tobytes(), moment.selected.tobytes()
            return moment.owner[region]

        def first_change(state: Callable[[int], object], steps: range, name: str) -> int | None:
            now = state(steps[0]) if steps else None
            for step in steps[1:]:
                progress(f"{name} {step:,}", step / steps.stop)
                if state(step) != now:
                    return step
            return None

        if position.level == StepLevel.NODES:
            step = first_change(in_node, range(position.node, len(nodes)), "Node")
            return None if step is None else replace(position, node=step, iteration=LAST)
        count = len(self._run(position.node, position.rule).iterations)
        step = first_change(in_iteration, range(position.iteration, count), "Iteration")
        return None if step is None else replace(position, iteration=step)


class SettledBy(Enum):
    BRANCH = auto()  # a decision on the way to the answer
    FIXING = auto()  # the choice was ruled out within a node
    ANSWER = auto()  # it stayed open, and the best assignment did without it


class Settling(NamedTuple):
    by: SettledBy
    node: int
    iteration: int


def settling(problem: CaseProblem, region: int, person: int | None) -> Settling:
    """Where giving a region to a person was ruled out, between the root and the answer's node."""
    trace = problem.solution.trace
    replay = Replay(problem.program, trace)
    found_in = _last_fall(trace.nodes["incumbent"])
    for node in replay.path(found_in) if person is not None else ():
        run = replay.run(node)
        if run.fixings.x[region, person] != 0:
            continue

        def is_out(iteration: int, node: int = node) -> bool:
            return bool(np.isnan(replay.moment(node, iteration).priced_cost[region, person]))

        # What is ruled out stays so, which lets a bisection find the iteration.
        count = len(run.iterations)
        first = bisect_left(range(count), True, key=is_out)
        by = SettledBy.BRANCH if node and not first else SettledBy.FIXING
        return Settling(by, node, max(0, min(first, count - 1)))
    return Settling(
        SettledBy.ANSWER, found_in, _last_fall(replay.run(found_in).iterations["incumbent"])
    )


def _last_fall(incumbents: np.ndarray) -> int:
    return int(np.argmin(incumbents)) if len(incumbents) else 0


def _moment_marks(replay: Replay, moment: Moment) -> PhotoMarks:
    """The relaxed assignment, with the regions and people that break a hard constraint."""
    marks = assignment_marks(moment.owner, moment.selected)
    violating = np.zeros(len(moment.owner), bool)
    for row in violated_rows(replay, moment):
        _, person, regions = replay.row(row)
        owners = moment.owner[regions]
        if is_between_regions(replay, moment, row):
            violating[regions[owners != NOBODY if person == NOBODY else owners == person]] = True
        else:
            marks.violating.add(person)
    marks.regions += [(int(i), RegionStyle.VIOLATING, NOBODY) for i in np.flatnonzero(violating)]
    return marks


def _node_marks(fixings: Fixings, decision: Decision | None) -> PhotoMarks:
    """The regions that are settled and still open in a node, and the decision that made it."""
    marks = PhotoMarks(absent=set(np.flatnonzero(fixings.y == 0).tolist()))
    for region, used in enumerate(fixings.z.tolist()):
        if (fixings.x[region] == 1).any():
            marks.regions.append((region, RegionStyle.OWNED, int(np.argmax(fixings.x[region]))))
        elif used:
            marks.regions.append(
                (region, RegionStyle.OPEN if used == FREE else RegionStyle.USED, NOBODY)
            )
    if decision and decision.region == NOBODY:
        marks.decided.add(decision.person)
    elif decision:
        style = RegionStyle.GRANTED if decision.value else RegionStyle.DENIED
        marks.regions.append((decision.region, style, decision.person))
    return marks
