import re
from itertools import combinations, pairwise

import numpy as np
import pytest

from detangle_core.explain.alternatives import trials
from detangle_core.explain.narration import formulas, narrate
from detangle_core.explain.phrases import ENERGY_TERMS
from detangle_core.explain.steps import Position, StepLevel, Stepper
from detangle_core.method.assembly.costs import PERSON_TERM_WEIGHTS, TERM_WEIGHTS
from detangle_core.progress import no_progress
from detangle_core.solver import FAST, NOBODY, PLAIN, Strategy, violations
from detangle_core.solver.relaxation import StepRule
from tests.explain.cases import deep_problem, problem_of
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


def test_each_step_says_whose_body_it_changed_and_names_those_very_regions():
    steps, overlaps = sights(PLAIN), 0
    assert narrate(steps[0])[0].words.startswith("Every price starts at zero")
    assert narrate(sights(FAST)[0])[0].words.startswith("The solver starts with prices on")
    for before, now in pairwise(steps):
        (prices, hands, broken), old, new = narrate(now), before.moment, now.moment
        assert not re.search(r"\b1\d\d\b", hands.words + broken.words)  # the regions' numbers
        moved = np.flatnonzero(new.owner != old.owner)
        assert set(hands.regions) <= set(moved) and bool(hands.regions) == bool(len(moved))
        faults = violations(now.problem.program, new.owner, new.selected)
        assert (broken.words == "No constraint is broken.") == (not faults)
        assert set(broken.regions) <= {region for fault in faults for region in fault.regions}
        if "overlap, so their price rose" in prices.words:
            overlaps += 1
            earlier = {fault.regions for fault in violations(now.problem.program, old.owner)}
            assert set(combinations(prices.regions, 2)) <= earlier
            named = {int(name) - 1 for name in re.findall(r"erson (\d)'s", prices.words)}
            assert named == set(old.owner[list(prices.regions)]) and "torso" in prices.words
    assert overlaps > 5


def test_the_next_change_skips_the_steps_that_leave_a_region_alone():
    steps = sights(PLAIN)
    stepper, owners = Stepper(steps[0].problem), np.array([each.moment.owner for each in steps])
    firsts = (owners != owners[0]).argmax(0)
    region = int(firsts.argmax())
    assert firsts[region] > 1
    assert stepper.owner_numbers(Position(), region)[:20] == (owners[:, region] + 1).tolist()
    found = stepper.next_change(Position(iteration=0), region, no_progress)
    assert found.iteration == firsts[region]
    assert "went from" in narrate(steps[found.iteration], region)[1].words
    assert stepper.next_change(Position(iteration=0), None, no_progress).iteration == 1
    assert stepper.next_change(Position(), region, no_progress) is None


def test_among_nodes_the_next_change_is_the_next_incumbent():
    problem = deep_problem()
    incumbents = problem.solution.trace.nodes["incumbent"]
    found = Stepper(problem).next_change(Position(StepLevel.NODES), None, no_progress)
    assert incumbents[0] == incumbents[found.node - 1] > incumbents[found.node]


def test_each_trial_changes_one_switch_and_keeps_the_optimum():
    problem = problem_of(scene_program(0, 12, 2), strategy=PLAIN)
    made = dict(trials(problem))
    assert made["With starting prices"].trace.strategy == Strategy(fixing=False, iterations=30)
    assert len({each.trace.strategy for each in made.values()} - {PLAIN}) == len(made) == 6
    for each in made.values():
        assert each.objective == pytest.approx(problem.solution.objective, rel=1e-4)


def test_every_term_of_the_energy_is_defined():
    assert {*TERM_WEIGHTS, *PERSON_TERM_WEIGHTS, "size"} <= ENERGY_TERMS.keys()
