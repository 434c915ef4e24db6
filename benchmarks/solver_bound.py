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
from detangle_core.method.assembly.problems import LARGEST_COLOUR_DISTANCE
from detangle_core.method.parameters import Parameters
from detangle_core.method.presets import PRESETS
from detangle_core.solver import Limits, Program, solve, warm_up
from detangle_core.solver.model import Model, build_model
from detangle_core.solver.node import ITERATION, NO_LOG, ROOT_PLAN, bound_node
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import TRIAL_ITERATIONS, Replay
from detangle_core.solver.search import root_state
from tests.solver.programs import highs_for, highs_on_cliques

LARGE = 1000
SIZES = (100, 300, LARGE)
SIMPLEX = {"solve_relaxation": True, "solver": "simplex", "time_limit": 15.0}


def shortest(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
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
    # Colour clashes make a program of a million rows, which takes long just to hand to HiGHS.
    count = 3 if parameters.constraints.epsilon >= LARGEST_COLOUR_DISTANCE else 1
    return [cut_down(program, LARGE, 2) for program in itertools.islice(fitting, count)]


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


def iteration_seconds(program: Program, model: Model, target: float) -> float:
    state = root_state(program, model, None, 0.0)
    state.tally["incumbent"], state.dual.multipliers[:] = target, 0.0
    plan = ROOT_PLAN._replace(iterations=200, least_boldness=0.0, ascent_only=True)
    began = time.perf_counter()
    bound_node(model, state, plan, NO_LOG)
    return (time.perf_counter() - began) / state.tally["iterations"][0]


def report_iterations(program: Program) -> None:
    """The sizes take turns, so that a busy moment cannot favour one."""
    programs = [cut_down(program, regions, 2) for regions in SIZES]
    cases = [(p, build_model(p), solve(p, limits=Limits(nodes=1)).objective) for p in programs]
    seconds = np.min([[iteration_seconds(*case) for case in cases] for _ in range(7)], axis=0)
    sizes = [len(model.rows.entries.at) + len(model.columns.cost) for _, model, _ in cases]
    print(
        "  "
        + "; ".join(f"{n:,}: {1e9 * t / n:.2f} ns" for n, t in zip(sizes, seconds, strict=True))
    )


def main() -> None:
    arguments = photo_parser(__doc__).parse_args()
    warm_up()
    for name, parameters in PRESETS.items():
        print(f"== {name}")
        report_rules(
            [program for program in programs_of(arguments, parameters) if program.cost.size]
        )
        large = large_programs(arguments, parameters)
        if not large:
            print(f"No problem has {LARGE} regions")
            continue
        print(f"To within 1% of the LP bound, at {LARGE} regions and 2 people")
        for program in large:
            report_root(program)
        print(f"Non-zeros, and an iteration's time for each, at {SIZES} regions")
        for program in large:
            report_iterations(program)


if __name__ == "__main__":
    main()
