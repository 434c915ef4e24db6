"""The program that gives hands to shoulders, or feet to hips, one each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from detangle_core import solver
from detangle_core.method.assembly.pinning import Marks
from detangle_core.method.assembly.problems import SolvedProblem
from detangle_core.method.limbs.bodies import FirstDraft, bodies_of
from detangle_core.method.limbs.features import (
    Chain,
    LimbKind,
    chains_of,
    evidence_of,
    geometry_of,
)
from detangle_core.method.parameters import SolverSettings
from detangle_core.solver import FAST, FREE, NOBODY, PLAIN, Limits, Program

MOST_LOG_ODDS = 12.0
ROUNDS = 8  # of belief propagation
SAME_END = 0.9  # head radii between a found end and the labelled one that it is

Rate = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""See `Networks.rate_ends`."""


class Limb(NamedTuple):
    """A hand or a foot that was found, and whose it is."""

    chain: Chain
    person: int  # 0 for nobody
    side: int
    root: complex  # their shoulder or hip
    chances: dict[int, float]  # of each person being its owner


@dataclass(frozen=True, eq=False, kw_only=True)
class EndsProblem(SolvedProblem):
    """Its rows are `limbs`, and its columns the left and then the right `roots` of each person."""

    kind: LimbKind
    limbs: tuple[Limb, ...]
    roots: tuple[complex, ...]


def give_out_ends(
    draft: FirstDraft, kind: LimbKind, marks: Marks, rate: Rate, settings: SolverSettings
) -> EndsProblem | None:
    """The solved problem, or None if there is nothing to give out or nobody to give it to."""
    chains, bodies = chains_of(draft, kind), bodies_of(draft)
    if not chains or not bodies:
        return None
    geometry = geometry_of(chains, bodies, kind, draft.upright)
    by_geometry, by_evidence = rate(geometry, evidence_of(chains, bodies, kind, draft))
    terms = {"geometry": -by_geometry.astype(float), "evidence": -by_evidence.astype(float)}
    people = tuple(head.person for head in draft.heads for _side in range(2))
    roots = tuple(root for body in bodies for root in body.roots(kind.root))
    cost, ones = terms["geometry"] + terms["evidence"], np.ones(len(people))
    program = Program(
        cost=cost,
        person_cost=0 * ones,
        size=np.ones_like(cost),
        size_limit=ones,
        size_target=0 * ones,
        size_weight=0,
        target_needs_person=False,
        overlaps=np.zeros((0, 2)),
        colour_clashes=np.zeros((0, 2)),
        fixed=_fixed_by_pins(chains, draft, kind, marks),
        person_fixed=ones,
    )
    limits = Limits(seconds=settings.seconds, nodes=settings.nodes)
    solution = solver.solve(program, limits=limits, strategy=FAST if settings.shortcuts else PLAIN)
    log_odds = np.where(program.fixed == 1, 2 * MOST_LOG_ODDS, np.minimum(-cost, MOST_LOG_ODDS))
    chances = chances_of(np.exp(log_odds) * (program.fixed != 0))
    limbs = []
    for chain, column, row in zip(chains, solution.owner.tolist(), chances, strict=True):
        by_person = dict(zip(people[::2], (row[::2] + row[1::2]).tolist(), strict=True))
        person = 0 if column == NOBODY else people[column]
        limbs.append(Limb(chain, person, column % 2, roots[column], by_person))
    return EndsProblem(
        name=kind.name,
        regions=np.arange(len(chains)),
        people=people,
        program=program,
        terms=terms,
        person_terms={},
        solution=solution,
        kind=kind,
        limbs=tuple(limbs),
        roots=roots,
    )


def chances_of(odds: Any) -> Any:
    """How likely each row is to go to each column, when no row or column may be used twice.

    `odds` (..., rows, columns) are against a row going nowhere, as a NumPy array or a tensor.
    The chances are those of loopy belief propagation.
    """
    wanted = odds
    for _ in range(ROUNDS):
        claims = odds / (1 + wanted.sum(-1)[..., None] - wanted)
        wanted = odds / (1 + claims.sum(-2)[..., None, :] - claims)
    return wanted / (1 + wanted.sum(-1)[..., None])


def _fixed_by_pins(
    chains: Sequence[Chain], draft: FirstDraft, kind: LimbKind, marks: Marks
) -> np.ndarray:
    """A pin on an end leaves it only to its person, and a labelled joint settles its side too."""
    fixed = np.full((len(chains), len(draft.heads), 2), FREE, np.int8)
    places = np.array([chain.end.place for chain in chains])
    pixels = tuple(np.transpose([draft.pixel(place) for place in places]))
    given = marks.given[pixels]
    for index, head in enumerate(draft.heads):
        fixed[(given > 0) & (given != head.person), index] = 0
        if head.person in marks.denied:
            fixed[marks.denied[head.person][pixels], index] = 0
    for index, head in enumerate(draft.heads):
        for side, (x, y, is_visible) in kind.labelled_ends(head).items():
            gaps = np.where(fixed[:, index, side] == FREE, np.abs(places - complex(x, y)), np.inf)
            fixed[:, index, side] = 0
            if is_visible and gaps.min() < SAME_END * head.radius:
                fixed[gaps.argmin()] = 0
                fixed[gaps.argmin(), index, side] = 1
    return fixed.reshape(len(chains), -1)
