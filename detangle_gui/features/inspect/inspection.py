"""What Inspect is looking at. The photo, tree, plots and tables all follow this one object."""

import threading
import time
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from detangle_core.explain.alternatives import Alternative, solve_with, why_not
from detangle_core.explain.case import Case, CaseProblem
from detangle_core.explain.narration import Sentence
from detangle_core.explain.steps import (
    LAST,
    PhotoMarks,
    Position,
    Sight,
    StepLevel,
    Stepper,
    assignment_marks,
)
from detangle_core.progress import Progress
from detangle_core.solver import PLAIN, Limits, Solution, Strategy
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LatestQueue, LatestTask, Tasks

_LIVE_SECONDS = 0.15


class Inspection(QObject):
    """The problem and the step that are shown, and the background work that finds them.

    `problem` is the problem that is shown. It changes once `problem_name` has been solved with
    `strategy`. `position` changes at once, and `sight` once that step has been replayed.
    """

    problem_changed = Signal()
    """Another problem or search is being looked at, or none."""
    strategy_changed = Signal()
    search_grew = Signal()
    position_changed = Signal()
    sight_changed = Signal()
    alternative_changed = Signal()
    pointed_changed = Signal()
    nothing_changes = Signal()
    """`go_to_next_change` found none."""

    def __init__(self, parent: QObject, session: Session, tasks: Tasks) -> None:
        super().__init__(parent)
        self.session, self.selection, self.tasks = session, session.selection, tasks
        self.case: Case | None = None
        self.problem_name = ""
        self.problem: CaseProblem | None = None
        self.strategy = self._preferred = PLAIN
        self.position = Position()
        self.sight: Sight | None = None
        self.asked: tuple[int, int] | None = None
        """The region and person of the "why not?" being shown or worked out."""
        self.alternative: Alternative | None = None
        self.pointed: Sentence | None = None
        self._stepper: Stepper | None = None
        self._solves: dict[tuple[str, Strategy], Solution] = {}
        self._preparing, self._solving = LatestTask(tasks), LatestTask(tasks)
        self._seeking, self._asking = LatestTask(tasks), LatestTask(tasks)
        self._looking = LatestQueue(tasks)
        self._stop = threading.Event()
        """Ends the latest `solve_again`. Each has its own."""
        session.selection.changed.connect(self._selection_changed)

    @property
    def recorded(self) -> Solution | None:
        """The solve of `problem` that made the prediction."""
        original = self._original(self.problem.name) if self.problem else None
        return original.solution if original else None

    @property
    def busy(self) -> bool:
        """Whether `sight` has yet to catch up with `position`."""
        return self._looking.busy

    @property
    def solving(self) -> bool:
        """Whether `solve_again` is under way."""
        return self._solving.busy

    @property
    def node_count(self) -> int:
        return len(self.problem.solution.trace.nodes) if self.problem else 0

    @property
    def regions(self) -> list[int]:
        """The selected regions, as rows of this problem's program."""
        return self.problem.rows_of(self.selection.regions) if self.problem else []

    @property
    def followed(self) -> int | None:
        """The selected region, if there is just one."""
        regions = self.regions
        return regions[0] if len(regions) == 1 else None

    @property
    def stepper(self) -> Stepper | None:
        """The stepper of this search, once it has replayed a first step."""
        return self._stepper if self.sight else None

    @property
    def marks(self) -> PhotoMarks:
        if self.alternative and (forced := self.alternative.solution):
            return assignment_marks(forced.owner, forced.selected, self.alternative.moved)
        return self.sight.marks if self.sight else PhotoMarks()

    def show_case(self, case: Case | None, *, as_saved: bool = False) -> None:
        """Open a case with the user's strategy, or if `as_saved` with that of its last solve."""
        self.case, self.problem, self.strategy = case, None, self._preferred
        solves: list[tuple[str, Solution]] = []
        if case:
            solves += [(each.name, each.solution) for each in case.problems]
            solves += case.searches.items()
        self._solves = {(name, each.trace.strategy): each for name, each in solves}
        names = [name for name, _ in solves]
        if names and self.problem_name not in names:
            self.problem_name = names[0]
        if as_saved and solves:
            self.strategy = solves[-1][1].trace.strategy
        self.strategy_changed.emit()
        self._begin_search()
        self._prepare()

    def show_problem(self, name: str) -> None:
        self.problem_name = name
        self._prepare()

    def show_recorded(self, name: str) -> None:
        """Show the solve of a problem that made the prediction."""
        if original := self._original(name):
            self.problem_name, self.strategy = name, original.solution.trace.strategy
            self._solves[name, self.strategy] = original.solution
            self.strategy_changed.emit()
            self._prepare()

    def choose(self, strategy: Strategy) -> None:
        self.strategy = self._preferred = strategy
        self.strategy_changed.emit()
        self._prepare()

    def case_to_save(self) -> Case | None:
        """The case, with the solves of the strategy in view."""
        if self.case is None:
            return None
        found = (
            (each, self._solves.get((each.name, self.strategy))) for each in self.case.problems
        )
        searches = {each.name: made for each, made in found if made and made is not each.solution}
        return replace(self.case, searches=searches)

    def _original(self, name: str) -> CaseProblem | None:
        return self.case.problem_named(name) if self.case else None

    def _prepare(self) -> None:
        """Show the chosen problem under the chosen strategy, solving it first if need be."""
        self._solving.cancel()
        self._preparing.cancel()
        original, key = self._original(self.problem_name), (self.problem_name, self.strategy)
        if original is None:
            return

        def arrive(solution: Solution) -> None:
            self._solves[key] = solution
            self.problem = replace(original, solution=solution)
            self._begin_search()

        def work(progress: Progress) -> Solution:
            return solve_with(original, key[1], watch=lambda _: progress("", 0.0))

        if key in self._solves:
            arrive(self._solves[key])
        else:
            self._preparing.run(work, arrive)

    def move(self, **changes: Any) -> None:
        """Change fields of the position. In another node, the iteration is its last."""
        if changes.get("node", self.position.node) != self.position.node:
            changes["node"] = max(0, min(changes["node"], self.node_count - 1))
            changes.setdefault("iteration", LAST)
        self.position = replace(self.position, **changes)
        self._seeking.cancel()
        self.forget_alternative()
        self.position_changed.emit()
        self._look()

    def go_to_node(self, node: int) -> None:
        level = StepLevel.NODES if self.position.level == StepLevel.ANSWER else self.position.level
        self.move(node=node, level=level)

    def go_to_next_change(self) -> None:
        if stepper := self.stepper:
            work = partial(stepper.next_change, self.position, self.followed)
            self._seeking.run(work, self._go_to_change, title="Looking for a change")

    def _go_to_change(self, found: Position | None) -> None:
        if found:
            self.move(**vars(found))
        else:
            self.nothing_changes.emit()

    def point_at(self, sentence: Sentence | None) -> None:
        self.pointed = sentence if sentence and (sentence.regions or sentence.people) else None
        self.pointed_changed.emit()

    def select_regions(self, rows: list[int]) -> None:
        if problem := self.problem:
            self.selection.select_regions(problem.regions[row].number for row in rows)

    def ask_why_not(self, region: int, person: int) -> None:
        self.forget_alternative()
        if not (problem := self.problem):
            return

        def work(progress: Progress) -> Alternative:
            return why_not(problem, region, person, watch=lambda _: progress("", 0.0))

        def arrive(alternative: Alternative) -> None:
            self.alternative = alternative
            self.alternative_changed.emit()

        self.asked = region, person
        self._asking.run(work, arrive)
        self.alternative_changed.emit()

    def forget_alternative(self) -> None:
        if self.asked:
            self._asking.cancel()
            self.asked = self.alternative = None
            self.alternative_changed.emit()

    def solve_again(self, seconds: float) -> None:
        """Repeat this problem's search with a new time limit, and show it as it goes."""
        if self.solving or self._preparing.busy or not (problem := self.problem):
            return
        strategy, shown_at = problem.solution.trace.strategy, -1.0
        stop = self._stop = threading.Event()

        def work(progress: Progress) -> Solution:
            def watch(solution: Solution) -> None:
                nonlocal shown_at
                progress("", 0.0)
                if time.monotonic() - shown_at > _LIVE_SECONDS:
                    shown_at = time.monotonic()
                    self.tasks.post(lambda: show_so_far(solution))

            limits = Limits(seconds=seconds)
            return solve_with(problem, strategy, limits, watch=watch, should_stop=stop.is_set)

        def show_so_far(solution: Solution) -> None:
            if self.solving and self._stop is stop:
                show(solution)

        def show(solution: Solution) -> None:
            self._take(solution, afresh=self.problem is problem)

        self._solving.run(work, show)
        self.search_grew.emit()

    def stop_solving(self) -> None:
        """End the search and keep what it has found."""
        self._stop.set()

    def _take(self, solution: Solution, *, afresh: bool) -> None:
        assert self.problem
        following = afresh or self.position.node == self.node_count - 1
        self.problem = replace(self.problem, solution=solution)
        self._solves[self.problem.name, solution.trace.strategy] = solution
        if afresh:
            if self.solving or solution.nodes > 1:
                self.position = replace(self.position, level=StepLevel.NODES)
            self._begin_search()
        self.search_grew.emit()
        if following and self.position.level == StepLevel.NODES and not self.asked:
            self.move(node=self.node_count - 1)
        else:
            self._look()

    def _begin_search(self) -> None:
        self._looking.forget()
        self._seeking.cancel()
        self._stepper = Stepper(self.problem) if self.problem else None
        self.sight = self.pointed = None
        self.position = replace(self.position, node=0, iteration=LAST)
        self.forget_alternative()
        for signal in (self.problem_changed, self.position_changed, self.sight_changed):
            signal.emit()
        self._look()

    def _look(self) -> None:
        if self.problem and self._stepper and self.node_count:
            self._looking.run(partial(self._stepper.look, self.problem, self.position), self._see)

    def _see(self, sight: Sight) -> None:
        self.sight = sight
        self.sight_changed.emit()

    def _selection_changed(self) -> None:
        if self.asked and self.regions != [self.asked[0]]:
            self.forget_alternative()
