import dataclasses
import itertools

import numpy as np
import pytest

from detangle_core.solver import (
    FREE,
    PLAIN,
    Limits,
    SolveStatus,
    Strategy,
    energy,
    solve,
    violations,
)
from tests.solver.programs import arbitrary_program, brute_force, highs_optimum, scene_program


def check_against(program, solution, optimum):
    if optimum == np.inf:
        assert solution.status == SolveStatus.INFEASIBLE
        return
    assert violations(program, solution.owner, solution.selected) == []
    assert energy(program, solution.owner, solution.selected).total == pytest.approx(
        solution.objective
    )
    noise = 1e-6 * max(1, abs(optimum))
    assert solution.bound <= optimum + noise
    assert solution.objective >= optimum - noise
    if solution.status == SolveStatus.OPTIMAL:
        assert solution.objective == pytest.approx(optimum, rel=1e-4, abs=1e-6)
        assert solution.gap <= 1e-4


@pytest.mark.parametrize(("regions", "people"), [(0, 0), (0, 2), (3, 0), (1, 1), (5, 3), (7, 2)])
def test_tiny_programs_agree_with_brute_force(regions, people):
    for seed in range(60):
        program = arbitrary_program(seed, regions, people)
        solution = solve(program)
        assert solution.status != SolveStatus.LIMIT
        check_against(program, solution, brute_force(program))


@pytest.mark.parametrize("switches", [*itertools.product((False, True), repeat=4)])
def test_every_choice_of_shortcuts_proves_the_same_optimum(switches):
    chosen = dict(zip(("starting_prices", "fixing", "repair", "cliques"), switches, strict=True))
    for seed, iterations in enumerate((1, 3, 20, None) * 6):
        program = arbitrary_program(seed, 5, 2 + seed % 2)
        solution = solve(program, strategy=Strategy(**chosen, iterations=iterations))
        assert solution.status != SolveStatus.LIMIT
        check_against(program, solution, brute_force(program))


def test_highs_reads_the_same_program_from_the_mps_file():
    for seed in range(25):
        program = arbitrary_program(seed, 5, 2)
        assert highs_optimum(program) == pytest.approx(brute_force(program), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_larger_programs_agree_with_highs(seed):
    for program in (
        arbitrary_program(seed, 16, 3),
        scene_program(seed, 60, 4),
        scene_program(seed, 16, 2, printed=True),
    ):
        optimum = highs_optimum(program)
        for strategy in (Strategy(), PLAIN):
            solution = solve(program, limits=Limits(seconds=None), strategy=strategy)
            assert solution.status != SolveStatus.LIMIT
            check_against(program, solution, optimum)


@pytest.fixture(scope="module")
def hard():
    return scene_program(1, 24, 3, printed=True)


def test_a_limit_gives_a_feasible_answer_and_a_true_gap(hard):
    optimum = highs_optimum(hard)
    for limits in (Limits(nodes=1), Limits(nodes=7), Limits(seconds=0)):
        solution = solve(hard, limits=limits)
        assert solution.status == SolveStatus.LIMIT
        assert solution.nodes <= (limits.nodes or np.inf)
        assert solution.gap > 0
        check_against(hard, solution, optimum)


def test_cancelling_keeps_the_best_answer_so_far():
    program = scene_program(0, 120, 4, printed=True)
    seen = []
    solution = solve(
        program, limits=Limits(seconds=None), watch=seen.append, should_stop=lambda: len(seen) == 3
    )
    assert solution.status == SolveStatus.LIMIT
    assert solution.objective == min(step.objective for step in seen)
    assert violations(program, solution.owner) == []


def test_a_run_is_repeatable_whether_or_not_it_is_recorded(hard):
    full = solve(hard, limits=Limits(seconds=None))
    assert len(full.trace.nodes) == full.nodes > 20
    for recorded in (0, 20):
        again = solve(hard, limits=Limits(seconds=None, recorded_nodes=recorded))
        assert (again.objective, again.bound, again.nodes) == (
            full.objective,
            full.bound,
            full.nodes,
        )
        assert again.iterations == full.trace.nodes["iterations"].sum()
        assert again.owner.tolist() == full.owner.tolist()
        assert again.trace.nodes.tolist() == full.trace.nodes[:recorded].tolist()


def test_a_start_is_kept_if_feasible_and_ignored_if_not(hard):
    best = solve(hard)
    warm = solve(hard, start=best.owner, limits=Limits(nodes=1))
    assert warm.objective <= best.objective + 1e-6
    assert violations(hard, warm.owner) == []
    everything_to_one = np.zeros(hard.shape[0], int)
    check_against(hard, solve(hard, start=everything_to_one), best.objective)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"overlaps": [(0, 9)]}, "overlaps"),
        ({"colour_clashes": [(1, 1)]}, "colour_clashes"),
        ({"cost": np.full((4, 2), np.nan)}, "cost must be finite"),
        ({"size_limit": [1, -1]}, "size_limit"),
        ({"person_fixed": [FREE]}, "person_fixed has shape"),
        ({"person_fixed": [FREE, 2]}, "person_fixed must hold"),
        ({"size_weight": -1}, "size_weight"),
    ],
)
def test_a_malformed_program_is_refused(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        dataclasses.replace(arbitrary_program(0, 4, 2), **change)
