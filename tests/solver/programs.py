"""Seeded random programs, and two independent ways to solve them."""

import itertools
import tempfile
from pathlib import Path

import highspy
import numpy as np

from detangle_core.solver import FREE, Program
from detangle_core.solver.model import build_model
from detangle_core.solver.mps import mps_text
from detangle_core.solver.replay import linear_relaxation


def arbitrary_program(seed, regions, people):
    """No structure at all: any signs, any conflicts, any fixings."""
    rng = np.random.default_rng(seed)
    pairs = np.array(list(itertools.combinations(range(regions), 2)), int).reshape(-1, 2)
    return Program(
        cost=rng.normal(-20, 40, (regions, people)),
        person_cost=rng.normal(15, 25, people),
        size=rng.uniform(0, 30, (regions, people)),
        size_limit=np.where(rng.random(people) < 0.2, np.inf, rng.uniform(10, 90, people)),
        size_target=rng.uniform(0, 60, people),
        size_weight=rng.choice([0, 0.3, 2]),
        target_needs_person=rng.random() < 0.5,
        overlaps=pairs[rng.random(len(pairs)) < rng.uniform(0, 0.5)],
        colour_clashes=pairs[rng.random(len(pairs)) < rng.uniform(0, 0.5)],
        fixed=rng.choice([FREE, 0, 1], (regions, people), p=_fixing_odds(regions * people)),
        person_fixed=rng.choice([FREE, 0, 1], people, p=[0.6, 0.05, 0.35]),
    )


def _fixing_odds(variables):
    one = min(0.1, 0.7 / max(variables, 1))
    return [0.85 - one, 0.15, one]


def scene_program(seed, regions, people, *, printed=False):
    """Boxes scattered around people, priced like `default`, or like the paper if `printed`."""
    rng = np.random.default_rng(seed)
    width = 12 * np.sqrt(regions)
    centres, halves = rng.uniform(0, width, (regions, 2)), rng.uniform(4, 16, (regions, 2))
    low, high = centres - halves, centres + halves
    area = 4 * halves.prod(axis=1)
    sides = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
    shared = sides.clip(0).prod(axis=2)
    whole = area[:, None] + area - shared if printed else np.minimum(area[:, None], area)
    colours = rng.random((regions, 2))
    unlike = np.abs(colours[:, None] - colours).sum(axis=2) > (0.7 if printed else np.inf)
    distance = np.linalg.norm(centres[:, None] - rng.uniform(0, width, (people, 2)), axis=2) / width
    doubt = distance + rng.uniform(0, 0.3, (regions, people))
    share = (area / width**2)[:, None]
    fair_size = width**2 / people
    return Program(
        cost=300 * doubt - 2e5 * share if printed else 2e4 * share * (doubt - 0.8) + 40,
        person_cost=rng.uniform(0, 400, people),
        size=area[:, None] * rng.uniform(0.7, 1.3, people),
        size_limit=np.full(people, fair_size * (0.6 if printed else 1.5)),
        size_target=np.full(people, fair_size * 0.4),
        size_weight=1.0 if printed else 0.05,
        target_needs_person=not printed,
        overlaps=np.argwhere(np.triu(shared > 0.2 * whole, 1)),
        colour_clashes=np.argwhere(np.triu(unlike, 1)),
        fixed=np.full((regions, people), FREE),
        person_fixed=np.full(people, FREE),
    )


def brute_force(program):
    """The least energy over every assignment and selection, or infinity if none is feasible."""
    regions, people = program.shape
    owners = np.array(list(itertools.product(range(-1, people), repeat=regions)), int)
    x = owners[:, :, None] == np.arange(people)
    load = (x * program.size).sum(axis=1)
    allowed = ((program.fixed == FREE) | (program.fixed == x)).all(axis=(1, 2))
    allowed &= (load <= program.size_limit).all(axis=1)
    for m, n in program.overlaps:
        allowed &= (owners[:, m] < 0) | (owners[:, n] < 0)
    for u, v in program.colour_clashes:
        allowed &= (owners[:, u] < 0) | (owners[:, u] != owners[:, v])
    best = np.inf
    for y in map(np.array, itertools.product((0, 1), repeat=people)):
        if ((program.person_fixed == FREE) | (program.person_fixed == y)).all():
            target = program.size_target * (y if program.target_needs_person else 1)
            total = (x * program.cost).sum(axis=(1, 2)) + program.person_cost @ y
            total += program.size_weight * np.abs(load - target).sum(axis=1)
            best = total[allowed & (x <= y).all(axis=(1, 2))].min(initial=best)
    return best


def _set(highs, options):
    highs.resetGlobalScheduler(True)  # an earlier use in this process fixes the number of threads
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def highs_on_cliques(program, **options):
    """HiGHS on one thread, given our presolved model."""
    highs, model = _set(highspy.Highs(), options), build_model(program)
    lp = linear_relaxation(model, model.columns.fixed)
    every, binary = np.arange(len(lp["c"])), np.arange(model.columns.first_e)
    highs.addVars(len(every), *lp["bounds"].T)
    highs.changeColsCost(len(every), every, lp["c"])
    highs.changeColsIntegrality(len(binary), binary, np.ones(len(binary), np.uint8))
    for rows, low, high in (
        (lp["A_ub"], np.full(len(lp["b_ub"]), -np.inf), lp["b_ub"]),
        (lp["A_eq"], lp["b_eq"], lp["b_eq"]),
    ):
        highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return highs


def highs_for(program, **options):
    """HiGHS on one thread, having read the program from our MPS file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "program.mps"
        path.write_text(mps_text(program), encoding="ascii")
        return highs_for_file(path, **options)


def highs_for_file(path, **options):
    highs = _set(highspy.Highs(), {})  # a time limit would also cut the reading short
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return _set(highs, options)


def highs_optimum(program):
    highs = highs_for(program, mip_rel_gap=1e-7)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return np.inf
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()
