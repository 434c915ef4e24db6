"""Solved problems to explain."""

import dataclasses
from functools import cache

import numpy as np

from detangle_core.explain.case import Case, CasePerson, CaseProblem, Region
from detangle_core.solver import FAST, Limits, solve
from tests.solver.programs import scene_program

CELL = 20


def problem_of(program, nodes=None, name="torso", strategy=FAST):
    """Region i is number 100 + i and the i-th square of a grid ten wide; person j is j + 1."""
    regions, people = program.shape
    square = np.array([(1, 1), (1, CELL - 2), (CELL - 2, CELL - 2), (CELL - 2, 1)])
    corners = CELL * np.column_stack(np.divmod(np.arange(regions), 10))[:, ::-1]
    return CaseProblem(
        name=name,
        program=program,
        solution=solve(program, limits=Limits(seconds=None, nodes=nodes), strategy=strategy),
        terms={"distance": 0.25 * program.cost, "cover": 0.75 * program.cost},
        person_terms={"head doubt": program.person_cost},
        regions=tuple(
            Region(100 + i, CELL**2, "square", ((square + corner).astype(np.int32),))
            for i, corner in enumerate(corners)
        ),
        people=tuple(CasePerson(j + 1, 30.0 + 40 * j, 130.0, 10.0) for j in range(people)),
    )


@cache
def deep_problem():
    """A finished search with a real tree and several incumbents."""
    return problem_of(scene_program(1, 24, 3, printed=True))


@cache
def deep_case():
    """Torsos: a finished search. Arms: one that would take minutes, stopped after three nodes."""
    endless = problem_of(scene_program(0, 110, 4, printed=True), nodes=3, name="arm")
    return Case(np.full((300, 10 * CELL, 3), 128, np.uint8), (deep_problem(), endless))


def pinned(problem, *fixings):
    fixed = problem.program.fixed.copy()
    for region, person, value in fixings:
        fixed[region, person] = value
    return problem_of(dataclasses.replace(problem.program, fixed=fixed))
