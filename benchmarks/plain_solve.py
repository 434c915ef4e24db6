"""How often Inspect's plain solve has something to step through, and what each shortcut buys.

python -m benchmarks.plain_solve PHOTOS [--maps FOLDER] [--iterations N]
"""

import time
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.solver_problems import photo_parser
from detangle_core.explain.alternatives import solve_with, trials
from detangle_core.explain.case import CaseProblem, case_of, same_answer
from detangle_core.explain.steps import violated_rows
from detangle_core.method.maps.npz import load_maps
from detangle_core.method.pipeline import detangle
from detangle_core.photos import list_photos
from detangle_core.solver import PLAIN, Limits, Solution, SolveStatus, warm_up
from detangle_core.solver.replay import Replay

LIMITS = Limits(seconds=None, nodes=500)  # of the trials; no clock, so that counts repeat
SEVERAL = 3  # people
LEAST_RISES, LEAST_CLIMB = 5, 0.05  # of the root's best dual, for it to count as climbing


class Seen(NamedTuple):
    climbs: bool
    melts: bool  # at least half of the first iteration's violations are gone in the root's last
    nodes: int
    first_broken: int
    last_broken: int


def look_at(problem: CaseProblem, solution: Solution) -> Seen:
    replay = Replay(problem.program, solution.trace)
    best = replay.run(0).iterations["best"]
    first, last = (len(violated_rows(replay, replay.moment(0, k))) for k in (0, len(best) - 1))
    climbs = (np.diff(best) > 0).sum() >= LEAST_RISES and np.ptp(best) > LEAST_CLIMB * abs(best[-1])
    return Seen(climbs, first > 0 and 2 * last <= first, solution.nodes, first, last)


def main() -> None:
    parser = photo_parser(__doc__.splitlines()[0])
    parser.add_argument("--iterations", type=int, default=PLAIN.iterations, help="a node")
    arguments = parser.parse_args()
    strategy = replace(PLAIN, iterations=arguments.iterations)
    warm_up()
    seen, solves = defaultdict(list), defaultdict(list)
    several, seconds, same_optimum, same = [], [], [], []
    for photo in list_photos(arguments.photos)[:: arguments.every]:
        maps = load_maps(arguments.maps / f"{photo.stem}.npz") if arguments.maps else None
        result = detangle(photo, maps=maps)
        several.append(len(result.assembly.people) >= SEVERAL)
        for problem in case_of(result).problems:
            began = time.process_time()
            plain, fast = solve_with(problem, strategy), problem.solution
            seconds.append(time.process_time() - began)
            seen[f"Plain, {problem.name}s"].append(look_at(problem, plain))
            seen[f"Fast, {problem.name}s"].append(look_at(problem, fast))
            close = np.isclose(plain.objective, fast.objective, rtol=1e-4)
            same_optimum.append(plain.status == SolveStatus.OPTIMAL and close)
            same.append(same_answer(plain, fast))
            for change, solution in (
                ("Plain", plain),
                *trials(replace(problem, solution=plain), LIMITS),
            ):
                solves[change].append(solution)
            solves["Fast"].append(fast)

    print(f"{len(several)} photos, {sum(several)} of {SEVERAL} people or more.")
    print(f"Of {len(same)} plain solves, {sum(same_optimum)} prove the fast one's optimum and")
    print(
        f"{sum(same)} end in its very assignment. The slowest took {max(seconds):.3f} s of CPU.\n"
    )
    print("| | Climbs | Melts | Broken, first to last | Tree | Tree, several | Nodes, several |")
    for name, rows in sorted(seen.items()):
        climbs, melts, nodes, first, last = np.array(rows).T
        print(
            f"| {name} | {climbs.mean():.0%} | {melts.mean():.0%} "
            f"| {np.median(first):g} to {np.median(last):g} | {(nodes > 1).mean():.0%} "
            f"| {(nodes[several] > 1).mean():.0%} | {np.median(nodes[several]):g} |"
        )
    print("\n| | Proved | Iterations | Nodes | ms |")
    for change, each in solves.items():
        proved = np.mean([one.status == SolveStatus.OPTIMAL for one in each])
        work = np.median([(one.iterations, one.nodes, 1000 * one.seconds) for one in each], axis=0)
        print(f"| {change} | {proved:.0%} | {work[0]:,g} | {work[1]:,g} | {work[2]:.1f} |")


if __name__ == "__main__":
    main()
