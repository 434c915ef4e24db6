"""Our solver beside HiGHS on a folder's real problems: exactness, time, and gap at equal time.

HiGHS runs on one thread, twice: on the MPS file that `--problems` writes, and on our presolved
clique rows, which gives it the tighter formulation for free. Reading the model is not in its
time, while our presolve is in ours. The exit status is 1 if any answer contradicts HiGHS.
"""

import sys
import time
from typing import NamedTuple

import highspy
import numpy as np

from benchmarks.solver_problems import photo_parser, programs_of
from detangle_core.method.presets import PRESETS
from detangle_core.solver import Limits, Program, SolveStatus, energy, solve, violations, warm_up
from detangle_core.solver.solution import relative_gap
from tests.solver.programs import highs_for, highs_on_cliques


class Answer(NamedTuple):
    seconds: float
    optimal: bool
    objective: float
    bound: float


def ours(program: Program, seconds: float) -> tuple[Answer, bool]:
    """The answer, and whether it is feasible and has the energy that it claims."""
    began = time.perf_counter()
    found = solve(program, limits=Limits(seconds=seconds))
    spent = time.perf_counter() - began
    true = energy(program, found.owner, found.selected).total
    sound = not violations(program, found.owner, found.selected)
    answer = Answer(spent, found.status == SolveStatus.OPTIMAL, found.objective, found.bound)
    return answer, sound and bool(np.isclose(true, found.objective))


def theirs(highs: highspy.Highs) -> Answer:
    began = time.perf_counter()
    highs.run()
    spent, info = time.perf_counter() - began, highs.getInfo()
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Answer(spent, optimal, info.objective_function_value, info.mip_dual_bound)


def contradict(a: Answer, b: Answer) -> bool:
    size = max(abs(a.objective), 1.0)
    crossed = max(a.bound - b.objective, b.bound - a.objective) > 1e-6 * size
    return crossed or (a.optimal and b.optimal and abs(a.objective - b.objective) > 1e-4 * size)


def main() -> int:
    parser = photo_parser(__doc__)
    parser.add_argument("--preset", choices=PRESETS, default="default")
    parser.add_argument("--seconds", type=float, default=3.0, help="each solver's time limit")
    arguments = parser.parse_args()
    warm_up()
    programs = [p for p in programs_of(arguments, PRESETS[arguments.preset]) if p.cost.size]
    answers: dict[str, list[Answer]] = {"Detangle": [], "HiGHS, MPS file": [], "HiGHS, cliques": []}
    wrong = both_optimal = 0
    for program in programs:
        own, sound = ours(program, arguments.seconds)
        others = [
            theirs(make(program, time_limit=arguments.seconds))
            for make in (highs_for, highs_on_cliques)
        ]
        wrong += not sound or any(contradict(own, other) for other in others)
        both_optimal += own.optimal and any(other.optimal for other in others)
        for column, answer in zip(answers.values(), (own, *others), strict=True):
            column.append(answer)

    regions, people = np.median([program.shape for program in programs], axis=0)
    print(f"{len(programs)} problems; median {regions:.0f} regions and {people:.0f} people")
    print(f"{'':16} optimal  median ms  total s  median ratio  no answer  gap: mean    worst")
    own_seconds = np.array([answer.seconds for answer in answers["Detangle"]])
    for name, column in answers.items():
        seconds, optimal, _, _ = np.array(column).T
        gaps = np.array([relative_gap(answer.objective, answer.bound) for answer in column])
        known = gaps[np.isfinite(gaps)]
        print(
            f"{name:16} {optimal.mean():7.1%} {1000 * np.median(seconds):10.2f} "
            f"{seconds.sum():8.2f} {np.median(seconds / own_seconds):13.1f} "
            f"{len(gaps) - len(known):10} {known.mean():10.3%} {known.max():8.2%}"
        )
    print(f"optima proved by both us and HiGHS: {both_optimal}")
    print(f"answers that are infeasible or contradict HiGHS: {wrong}")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
