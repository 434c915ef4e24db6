from itertools import product

import numpy as np

from detangle_core.explain.steps import SettledBy, settling
from detangle_core.solver import FAST, NOBODY, PLAIN
from detangle_core.solver.replay import Replay
from tests.explain.cases import problem_of
from tests.solver.programs import scene_program


def test_a_choice_is_settled_at_the_first_step_that_rules_it_out():
    kinds = set()
    for strategy, printed in product((FAST, PLAIN), (True, False)):
        problem = problem_of(scene_program(1, 24, 3, printed=printed), strategy=strategy)
        solution, replay = problem.solution, Replay(problem.program, problem.solution.trace)
        found_in = int(
            np.flatnonzero(
                solution.trace.nodes["incumbent"] == solution.trace.nodes["incumbent"][-1]
            )[0]
        )
        steps = {
            (node, iteration): np.isnan(replay.moment(node, iteration).priced_cost)
            for node in replay.path(found_in)
            for iteration in range(len(replay.run(node).iterations))
        }
        for region in np.flatnonzero(solution.owner != NOBODY):
            person = (solution.owner[region] + 1) % 3
            by, *step = settling(problem, region, person)
            first = next((at for at, out in steps.items() if out[region, person]), None)
            kinds.add(by)
            if by == SettledBy.ANSWER:
                incumbents = replay.run(found_in).iterations["incumbent"]
                assert (first, step[0]) == (None, found_in)
                assert (
                    incumbents[step[1]]
                    == incumbents[-1]
                    < incumbents[: step[1]].min(initial=np.inf)
                )
            elif first:
                assert tuple(step) == first
                assert (by == SettledBy.BRANCH) == (first[0] > 0 == first[1])
    assert kinds == set(SettledBy)
