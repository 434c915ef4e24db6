import dataclasses

import numpy as np
import pytest

from detangle_core.explain.alternatives import conflicts_of, energy_by_term, why_not
from detangle_core.explain.case import case_of
from detangle_core.explain.phrases import number
from detangle_core.method.pipeline import detangle
from detangle_core.solver import FREE, NOBODY, Constraint
from tests.explain.cases import deep_problem, pinned, problem_of
from tests.scenes import two_people
from tests.solver.programs import arbitrary_program, brute_force


def test_why_not_agrees_with_brute_force_on_what_is_possible_and_what_it_costs():
    verdicts = set()
    for seed in range(12):
        problem = problem_of(arbitrary_program(seed, 4, 2))
        if problem.solution.objective == np.inf:
            continue
        for region, person in np.ndindex(4, 3):
            person -= 1
            fixed, wanted = problem.program.fixed.copy(), np.arange(2) == person
            against_a_pin = ((fixed[region] != FREE) & (fixed[region] != wanted)).any()
            fixed[region] = wanted
            best = brute_force(dataclasses.replace(problem.program, fixed=fixed))
            alternative = why_not(problem, region, person)
            verdicts.add(alternative.solution is None)
            assert (alternative.solution is None) == (against_a_pin or best == np.inf)
            if alternative.solution:
                assert alternative.solution.owner[region] == person
                rise = sum(change for _, change in alternative.changes)
                assert problem.solution.objective + rise == pytest.approx(best, rel=1e-4)
    assert verdicts == {True, False}


def test_a_forbidden_choice_names_the_constraint():
    problem = deep_problem()
    m, n = problem.program.overlaps[0]
    held = pinned(problem, (m, 0, 1), (n, 2, 0))
    assert f"regions {100 + m} and {100 + n} overlap" in why_not(held, n, 1).verdict
    assert f"region {100 + m} is pinned to person 1" in why_not(held, m, NOBODY).verdict
    assert f"a pin denies region {100 + n} to person 3" in why_not(held, n, 2).verdict
    small = problem_of(dataclasses.replace(problem.program, size_limit=np.ones(3)))
    assert "over the size limit of 1." in why_not(small, 0, 0).verdict


def test_conflicts_are_listed_from_both_sides():
    problem = deep_problem()
    m, n = problem.program.overlaps[0]
    assert (n, Constraint.OVERLAP) in conflicts_of(problem, m)
    assert (m, Constraint.OVERLAP) in conflicts_of(problem, n)


def test_a_real_results_terms_sum_to_its_objective_and_its_outlines_match_the_pool():
    photo, maps, _ = two_people()
    result = detangle(photo, maps=maps)
    problems = case_of(result).problems
    assert [problem.name for problem in problems] == ["torso", "arm", "leg"]
    for problem in problems:
        total = sum(term.sum() for term in energy_by_term(problem, problem.solution).values())
        assert total == pytest.approx(problem.solution.objective)
    for x in range(100, 380, 7):
        found = {p.regions[row].number for p in problems for row in p.regions_at(x, 140)}
        assert found == set(result.pool.at(x, 140))


@pytest.mark.parametrize(
    ("value", "words"),
    [(0, "0"), (-12345.6, "−12,346"), (100, "100"), (2.5, "2.5"), (1e-6, "1.0e-06"), (np.inf, "∞")],
)
def test_numbers_are_short_and_exact_enough(value, words):
    assert number(value) == words
