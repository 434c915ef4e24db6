"""The Lagrangian bound on real problems: how near it comes to the LP's, how soon, at what cost.

Large problems come from the same photos, cut into finer regions.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.solver_problems import photo_parser, programs_of
from detangle_core.assembly.parameters import PRESETS, Parameters
from detangle_core.solver import Limits, Program, solve, warm_up
from detangle_core.solver.model import build_model
from detangle_core.solver.node import ITERATION, ROOT_PLAN, bound_node
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import TRIAL_ITERATIONS, Replay
from detangle_core.solver.search import root_state
from tests.solver.programs import highs_for, highs_on_cliques

LARGE, USUAL = 1000, 100
SIMPLEX = {"solve_relaxation": True, "solver": "simplex", "time_limit": 5.0}


def shortest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def cut_down(program: Program, regions: int, people: int) -> Program:
    """The program of its first regions, which are the largest, and its first people."""
    by_both = ("cost", "size", "fixed")
    by_person = ("person_cost", "size_limit", "size_target", "person_fixed")
    pairs = {name: getattr(program, name) for name in ("overlaps", "colour_clashes")}
    return replace(
        program,
        **{name: getattr(program, name)[:regions, :people] for name in by_both},
        **{name: getattr(program, name)[:people] for name in by_person},
        **{name: both[(both < regions).all(axis=1)] for name, both in pairs.items()},
    )


def large_programs(arguments: argparse.Namespace, parameters: Parameters) -> list[Program]:
    for key, value in (("superpixel_size", 4), ("least_area", 1), ("most_per_part", LARGE)):
        parameters = parameters.with_value(f"regions.{key}", value)
    programs = programs_of(arguments, parameters, nodes=1)
    fitting = (p for p in programs if p.shape[0] >= LARGE and p.shape[1] >= 2)
    return [cut_down(program, LARGE, 2) for program in itertools.islice(fitting, 3)]


def report_rules(programs: list[Program]) -> None:
    short: dict[StepRule, list[float]] = {rule: [] for rule in StepRule}
    for program in programs:
        replay = Replay(program, solve(program, limits=Limits(nodes=1)).trace)
        if bound := replay.linear_bound(0):
            for rule, shares in short.items():
                shares.append((bound - replay.run(0, rule).iterations["best"][-1]) / abs(bound))
    print(
        f"Short of the LP bound, {TRIAL_ITERATIONS} iterations from zero ({len(programs)} problems)"
    )
    for rule, shares in short.items():
        median, worst = np.percentile(shares, [50, 90])
        print(f"  {rule.name.lower():12} median {median:9.3%}   90th percentile {worst:9.3%}")


def report_root(program: Program) -> None:
    simplex = {}
    for name, make in (("MPS file", highs_for), ("cliques", highs_on_cliques)):
        highs = make(program, **SIMPLEX)
        began = time.perf_counter()
        highs.run()
        simplex[name] = time.perf_counter() - began
    replay = Replay(program, solve(program, limits=Limits(nodes=1)).trace)
    bound = replay.linear_bound(0)
    if bound is None:
        print("  the LP was not solved in time")
        return
    best = replay.run(0).iterations["best"]
    near = np.flatnonzero(best >= bound - 0.01 * abs(bound))
    if not len(near):
        print(f"  never within 1%: it ended {(bound - best[-1]) / abs(bound):.1%} short")
        return

    def climb() -> None:
        model = build_model(program)
        state = root_state(program, model, None, Limits().gap)
        bound_node(model, state, ROOT_PLAN, np.zeros(near[0] + 1, ITERATION))

    own = shortest(climb)
    beside = ", ".join(
        f"{name} {'over ' if seconds >= SIMPLEX['time_limit'] else ''}"
        f"{1000 * seconds:.0f} ms ({seconds / own:.1f}x)"
        for name, seconds in simplex.items()
    )
    print(f"  {1000 * own:.1f} ms with presolve, {near[0] + 1} iterations; simplex: {beside}")


def iteration_cost(program: Program) -> tuple[int, float]:
    """The non-zeros, the objective's among them, and the seconds of one iteration."""
    model = build_model(program)
    plan = ROOT_PLAN._replace(iterations=300, least_boldness=0.0, ascent_only=True)
    target = solve(program, limits=Limits(nodes=1)).objective
    states = [root_state(program, model, None, 0.0) for _ in range(3)]
    for state in states:
        state.tally["incumbent"], state.dual.multipliers[:] = target, 0.0
    fresh = iter(states)
    seconds = shortest(lambda: bound_node(model, next(fresh), plan, np.empty(0, ITERATION)))
    nonzeros = len(model.rows.entries.at) + len(model.columns.cost)
    return nonzeros, seconds / states[0].tally["iterations"][0]


def main() -> None:
    arguments = photo_parser(__doc__).parse_args()
    warm_up()
    for name, parameters in PRESETS.items():
        print(f"== {name}")
        report_rules(
            [program for program in programs_of(arguments, parameters) if program.cost.size]
        )
        large = large_programs(arguments, parameters)
        print(f"To within 1% of the LP bound, at {LARGE} regions and 2 people")
        for program in large:
            report_root(program)
        print(f"One iteration at {USUAL} and at {LARGE} regions")
        for program in large:
            (few, quick), (many, slow) = map(iteration_cost, (cut_down(program, USUAL, 2), program))
            print(
                f"  {few:,} non-zeros in {1e6 * quick:.1f} us, {many:,} in {1e6 * slow:.1f} us: "
                f"{many / few:.1f}x the size, {slow / quick:.1f}x the time"
            )


if __name__ == "__main__":
    main()
