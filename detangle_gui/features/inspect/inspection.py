"""What Inspect is looking at. The photo, tree, plots and tables all follow this one object."""

import time
from dataclasses import replace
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
from detangle_gui.state.tasks import LatestQueue, Task, Tasks

_LIVE_SECONDS = 0.15


class Inspection(QObject):
    """`position` changes at once; `sight` follows when the background has worked it out.

    So it is with `problem_name` and `strategy`, which `problem` follows once it has been solved.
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
        self.session, self.tasks = session, tasks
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
        self.solving: Task | None = None
        self._seeking: Task | None = None
        self._solves: dict[tuple[str, Strategy], Solution] = {}
        self._preparing: Task | None = None
        self._stopping = False
        self._asking: Task | None = None
        self._steppers: list[Stepper] = []
        self._looking = LatestQueue(tasks)
        session.selection.changed.connect(self._selection_changed)

    @property
    def recorded(self) -> Solution | None:
        """The solve of `problem` that made the prediction."""
        original = self._original(self.problem.name) if self.problem else None
        return original.solution if original else None

    @property
    def busy(self) -> bool:
        return self._looking.busy

    @property
    def node_count(self) -> int:
        return len(self.problem.solution.trace.nodes) if self.problem else 0

    @property
    def regions(self) -> list[int]:
        """The selected regions, as rows of this problem's program."""
        return self.problem.rows_of(self.session.selection.regions) if self.problem else []

    @property
    def followed(self) -> int | None:
        """The selected region, if there is just one."""
        regions = self.regions
        return regions[0] if len(regions) == 1 else None

    @property
    def stepper(self) -> Stepper | None:
        return self._steppers[0] if self._steppers else None

    @property
    def marks(self) -> PhotoMarks:
        if self.alternative and (forced := self.alternative.solution):
            return assignment_marks(forced.owner, forced.selected, self.alternative.moved)
        return self.sight.marks if self.sight else PhotoMarks()

    def show_case(self, case: Case | None, *, as_saved: bool = False) -> None:
        """A case opens on the user's strategy, or `as_saved` on the one that it holds."""
        self.case, self.problem, self.strategy = case, None, self._preferred
        solves = [(each.name, each.solution) for each in case.problems] if case else []
        solves += case.searches.items() if case else ()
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
        """A problem, in the very solve that made the prediction."""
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
        problems = self.case.problems if self.case else ()
        return next((problem for problem in problems if problem.name == name), None)

    def _prepare(self) -> None:
        """Show the chosen problem under the chosen strategy, solving it first if need be."""
        for task in (self.solving, self._preparing):
            if task:
                task.cancel()
        self.solving = self._preparing = None
        original, key = self._original(self.problem_name), (self.problem_name, self.strategy)
        if original is None:
            return

        def arrive(solution: Solution) -> None:
            self._preparing, self._solves[key] = None, solution
            self.problem = replace(original, solution=solution)
            self._begin_search()

        def work(progress: Progress) -> Solution:
            return solve_with(original, key[1], watch=lambda _: progress("", 0.0))

        if key in self._solves:
            arrive(self._solves[key])
        else:
            self._preparing = self.tasks.run(work, arrive)

    def move(self, **changes: Any) -> None:
        """Change fields of the position. In another node, the iteration is its last."""
        if changes.get("node", self.position.node) != self.position.node:
            changes["node"] = max(0, min(changes["node"], self.node_count - 1))
            changes.setdefault("iteration", LAST)
        self.position = replace(self.position, **changes)
        self._stop_seeking()
        self.forget_alternative()
        self.position_changed.emit()
        self._look()

    def go_to_node(self, node: int) -> None:
        level = StepLevel.NODES if self.position.level == StepLevel.ANSWER else self.position.level
        self.move(node=node, level=level)

    def go_to_next_change(self) -> None:
        self._stop_seeking()
        problem, position, stepper, region = (
            self.problem,
            self.position,
            self.stepper,
            self.followed,
        )
        if problem and stepper:
            self._seeking = self.tasks.run(
                lambda progress: stepper.next_change(position, region, progress),
                lambda found: self.move(**vars(found)) if found else self.nothing_changes.emit(),
                title="Looking for a change",
            )

    def _stop_seeking(self) -> None:
        if self._seeking:
            self._seeking.cancel()

    def point_at(self, sentence: Sentence | None) -> None:
        self.pointed = sentence if sentence and (sentence.regions or sentence.people) else None
        self.pointed_changed.emit()

    def select_regions(self, rows: list[int]) -> None:
        if problem := self.problem:
            self.session.selection.select_regions(problem.regions[row].number for row in rows)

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
        self._asking = self.tasks.run(work, arrive)
        self.alternative_changed.emit()

    def forget_alternative(self) -> None:
        if self._asking:
            self._asking.cancel()
            self._asking = self.asked = self.alternative = None
            self.alternative_changed.emit()

    def solve_again(self, seconds: float) -> None:
        """Repeat this problem's search with a new time limit, and show it as it goes."""
        if self.solving or self._preparing or not (problem := self.problem):
            return
        strategy, shown_at = problem.solution.trace.strategy, -1.0

        def work(progress: Progress) -> Solution:
            def watch(solution: Solution) -> None:
                nonlocal shown_at
                progress("", 0.0)
                if time.monotonic() - shown_at > _LIVE_SECONDS:
                    shown_at = time.monotonic()
                    self.tasks.post(lambda: show(solution))

            return solve_with(
                problem,
                strategy,
                Limits(seconds=seconds),
                watch=watch,
                should_stop=lambda: self._stopping,
            )

        def show(solution: Solution, *, final: bool = False) -> None:
            if self.solving is task:
                self.solving = None if final else task
                self._take(solution, afresh=self.problem is problem)

        self._stopping = False
        task = self.solving = self.tasks.run(work, lambda solution: show(solution, final=True))
        self.search_grew.emit()

    def stop_solving(self) -> None:
        """End the search and keep what it has found."""
        self._stopping = True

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
        self._stop_seeking()
        self._steppers, self.sight, self.pointed = [], None, None
        self.position = replace(self.position, node=0, iteration=LAST)
        self.forget_alternative()
        for signal in (self.problem_changed, self.position_changed, self.sight_changed):
            signal.emit()
        self._look()

    def _look(self) -> None:
        problem, position, made = self.problem, self.position, self._steppers
        if not problem or not self.node_count:
            return

        def work() -> Sight:
            if not made:  # building one may have to wait for the compiler
                made.append(Stepper(problem))
            return made[0].look(problem, position)

        def arrive(sight: Sight) -> None:
            self.sight = sight
            self.sight_changed.emit()

        self._looking.run(work, arrive)

    def _selection_changed(self) -> None:
        if self.asked and self.regions != [self.asked[0]]:
            self.forget_alternative()
