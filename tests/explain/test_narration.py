import re
from itertools import pairwise

import numpy as np
import pytest

from detangle_core.assembly.costs import PERSON_TERM_WEIGHTS, TERM_WEIGHTS
from detangle_core.explain.glossary import ENERGY_TERMS
from detangle_core.explain.narration import formulas, narrate
from detangle_core.explain.shortcuts import trials
from detangle_core.explain.stepping import Position, Stepper
from detangle_core.solver import FAST, NOBODY, PLAIN, Strategy, violations
from detangle_core.solver.relaxation import StepRule
from tests.explain.cases import problem_of
from tests.solver.programs import scene_program


def sights(strategy, rule=None, printed=False):
    problem = problem_of(scene_program(0, 30, 3, printed=printed), nodes=3, strategy=strategy)
    stepper = Stepper(problem)
    return [stepper.look(problem, Position(iteration=k, rule=rule)) for k in range(20)]


def numbers_in(text):
    found = re.findall(r"−?\d[\d,]*(?:\.\d+)?(?:e-\d+)?", text)
    return [float(each.replace("−", "-").replace(",", "")) for each in found]


@pytest.mark.parametrize(
    ("strategy", "rule"), [(PLAIN, None), (FAST, None), (PLAIN, StepRule.FIXED)]
)
def test_the_formulas_add_up_to_what_the_solver_did(strategy, rule):
    for sight in sights(strategy, rule, printed=True)[1:]:
        for row, price in list(zip(sight.moment.rows, sight.moment.multipliers, strict=True))[::9]:
            update = formulas(sight, row)[0].numbers.splitlines()[0]
            _, old, step, direction, norm, new = numbers_in(update)
            rounding = 0.06 * (abs(old) + abs(step * direction / norm))
            assert new == pytest.approx(price, rel=0.05)
            if "stopped at φ" not in update:
                assert max(0, old + step * direction / norm) == pytest.approx(new, abs=rounding)
        dual = sight.iterations["dual"][sight.iteration]
        assert numbers_in(formulas(sight)[-1].numbers)[-1] == pytest.approx(dual, rel=1e-4)


def test_p1_gives_each_region_to_its_most_negative_link():
    sight = sights(PLAIN)[5]
    costs = np.nan_to_num(sight.moment.priced_cost, nan=np.inf)
    assert (np.where(costs.min(1) < 0, costs.argmin(1), NOBODY) == sight.moment.owner).all()
    region = int(sight.moment.owner.argmax())
    assert f"Region {100 + region} now costs −" in formulas(sight, region=region)[1].numbers


def test_each_step_says_which_prices_rose_who_changed_hands_and_what_is_broken():
    steps = sights(PLAIN)
    assert narrate(steps[0]).startswith("Every price starts at zero")
    assert narrate(sights(FAST)[0]).startswith("The solver starts with prices on")
    for before, now in pairwise(steps):
        words, moment = narrate(now), now.moment
        assert words.startswith(f"{(moment.multipliers > before.moment.multipliers).sum()} price")
        moved = np.flatnonzero(moment.owner != before.moment.owner)
        hands = words.split("”. ")[1].split(". ")[0]
        named = {int(name) - 100 for name in re.findall(r"\b1\d\d\b", hands)}
        assert named <= set(moved) and bool(named) == bool(len(moved))
        feasible = not violations(now.problem.program, moment.owner, moment.selected)
        assert words.endswith("No constraint is broken.") == feasible


def test_each_trial_changes_one_switch_and_keeps_the_optimum():
    problem = problem_of(scene_program(0, 12, 2), strategy=PLAIN)
    made = dict(trials(problem))
    assert made["With starting prices"].trace.strategy == Strategy(fixing=False, iterations=30)
    assert len({each.trace.strategy for each in made.values()} - {PLAIN}) == len(made) == 6
    for each in made.values():
        assert each.objective == pytest.approx(problem.solution.objective, rel=1e-4)


def test_every_term_of_the_energy_is_defined():
    assert {*TERM_WEIGHTS, *PERSON_TERM_WEIGHTS, "size"} <= ENERGY_TERMS.keys()
