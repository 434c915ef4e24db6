import dataclasses

import numpy as np
import pytest

from detangle_core.solver import (
    FAST,
    FREE,
    NOBODY,
    PLAIN,
    Limits,
    Strategy,
    energy,
    solve,
    violations,
)
from detangle_core.solver.model import RowKind
from detangle_core.solver.relaxation import PAPER_STEP, StepRule
from detangle_core.solver.replay import Replay
from detangle_core.solver.solution import NodeOutcome
from tests.solver.programs import arbitrary_program, highs_for, scene_program


def replay_of(program, nodes=150, **options):
    return Replay(
        program, solve(program, limits=Limits(seconds=None, nodes=nodes), **options).trace
    )


@pytest.fixture(scope="module")
def replay():
    return replay_of(scene_program(1, 40, 3, printed=True))


def test_every_node_replays_to_the_last_bit(replay):
    warm = replay_of(replay.program, start=solve(replay.program, limits=Limits(nodes=5)).owner)
    others = [replay_of(arbitrary_program(seed, 18, 3)) for seed in range(10)]
    for strategy in (PLAIN, Strategy(repair=False), Strategy(cliques=False, iterations=7)):
        others.append(replay_of(replay.program, 30, strategy=strategy))
    assert len(replay.trace.nodes) > 50
    for each in (replay, warm, *others):
        nodes = each.trace.nodes
        for node in np.random.default_rng(0).permutation(len(nodes)).tolist():
            run = each.run(node)
            assert run.bound == nodes["bound"][node]
            assert len(run.iterations) == nodes["iterations"][node]


def test_a_node_gives_back_the_incumbent_that_it_found(replay):
    incumbents = replay.trace.nodes["incumbent"]
    for node in np.flatnonzero(np.diff(incumbents, prepend=np.inf)).tolist():
        found = replay.run(node).found
        assert violations(replay.program, found) == []
        assert energy(replay.program, found).total == pytest.approx(incumbents[node])


def test_a_node_keeps_the_decisions_above_it(replay):
    for node in np.flatnonzero(replay.trace.nodes["outcome"] == NodeOutcome.BRANCHED).tolist():
        x, z, y = replay.run(node).fixings
        for region, person, value in map(replay.decision, replay.path(node)[1:]):
            held = (
                y[person]
                if region == NOBODY
                else z[region]
                if person == NOBODY
                else x[region, person]
            )
            assert held == value


def test_the_global_bound_only_rises_and_the_incumbent_only_falls(replay):
    nodes = replay.trace.nodes
    assert (np.diff(nodes["global_bound"]) >= -1e-6).all()
    assert (np.diff(nodes["incumbent"]) <= 0).all()


def test_the_dual_value_is_the_lagrangian_of_the_moment_shown(replay):
    program = replay.program
    for iteration in (0, 3, 30):
        moment = replay.moment(0, iteration, StepRule.DEFLECTED)
        plain = energy(program, moment.owner, moment.selected)
        lagrangian = plain.regions + plain.people + moment.multipliers @ moment.excess
        logged = replay.run(0, StepRule.DEFLECTED).iterations[iteration]
        assert logged["dual"] == pytest.approx(lagrangian)
        assert sum(moment.subproblems) == pytest.approx(lagrangian)
        assert logged["norm"] == pytest.approx(np.linalg.norm(moment.excess))
        for row, excess in zip(moment.rows, moment.excess, strict=True):
            kind, _, regions = replay.row(row)
            if kind == RowKind.OVERLAP:
                assert excess == (moment.owner[regions] != NOBODY).sum() - 1


@pytest.mark.parametrize("printed", [False, True])
def test_the_dual_approaches_the_lp_bound_from_below(printed):
    for seed in range(3):
        replay = replay_of(scene_program(seed, 50, 3, printed=printed), nodes=1)
        bound = replay.linear_bound(0)
        best = {rule: replay.run(0, rule).iterations["best"][-1] for rule in StepRule}
        assert max(best.values()) <= bound + 1e-6 * abs(bound)
        assert best[StepRule.DEFLECTED] == pytest.approx(bound, rel=0.01)
        assert best[StepRule.FIXED] < best[StepRule.DEFLECTED]


def test_clique_rows_bound_more_tightly_than_pairs(replay):
    pairs = highs_for(replay.program, solve_relaxation=True)
    pairs.run()
    assert pairs.getObjectiveValue() < replay.linear_bound(0) <= replay.trace.nodes["incumbent"][-1]


def test_pairwise_rows_give_the_bound_of_the_program_as_printed():
    # Everyone exists, since presolve tightens the size limit of someone who may not.
    program = dataclasses.replace(scene_program(2, 30, 3), person_fixed=np.ones(3))
    printed = highs_for(program, solve_relaxation=True)
    printed.run()
    pairwise = replay_of(program, 1, strategy=Strategy(cliques=False))
    assert pairwise.linear_bound(0) == pytest.approx(printed.getObjectiveValue())


def test_the_plain_solve_starts_at_zero_and_fixes_nothing():
    program = scene_program(0, 60, 4)
    plain, fast = (replay_of(program, strategy=strategy) for strategy in (PLAIN, FAST))
    assert fast.moment(0, 0).multipliers.any() and not plain.moment(0, 0).multipliers.any()
    kept = plain.model.columns.first_z
    assert (fast.run(0).fixings.x == FREE).sum() < kept == (plain.run(0).fixings.x == FREE).sum()


def test_without_repair_the_first_incumbent_is_the_empty_assignment():
    program = scene_program(0, 60, 4)
    run = replay_of(program, 1, strategy=Strategy(repair=False, starting_prices=False)).run(0)
    assert run.iterations["incumbent"][0] == energy(program, np.full(60, NOBODY)).total


def test_the_fixed_rule_is_the_papers_update(replay):
    first, second = (replay.moment(0, iteration, StepRule.FIXED) for iteration in (0, 1))
    assert not first.multipliers.any()
    assert second.multipliers == pytest.approx(np.maximum(0, PAPER_STEP * first.excess))
