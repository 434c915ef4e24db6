"""Running a traced node again, to look inside it.

A trace holds only decisions and bounds. Following its decisions down from the root, with the
same compiled code, gives back every iteration to the last bit.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from detangle_core.solver.model import Model, RowKind, build_model
from detangle_core.solver.node import ITERATION, ROOT_PLAN, Plan, bound_node, plans_for
from detangle_core.solver.program import FREE, NOBODY, Program
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.search import incumbent_owner, root_state
from detangle_core.solver.solution import NodeOutcome, Trace
from detangle_core.solver.state import ROWS, State

TRIAL_ITERATIONS = 500
_REMEMBERED_NODES = 512
_LINEAR_SECONDS = 10.0


class Decision(NamedTuple):
    """x[region, person] = value; or z[region], or y[person], if the other is NOBODY."""

    region: int
    person: int
    value: int


class Fixings(NamedTuple):
    """FREE, 0 or 1 for x (regions by people), z (whether a region is used) and y."""

    x: np.ndarray
    z: np.ndarray
    y: np.ndarray


@dataclass(frozen=True, eq=False)
class Run:
    """A node's `node.ITERATION` records, the fixings it ended with, and any incumbent it found."""

    iterations: np.ndarray
    fixings: Fixings
    found: np.ndarray | None
    bound: float


class Subproblems(NamedTuple):
    """The minima of the paper's P1, P2 and P3, and -v.f. They sum to the dual value."""

    regions: float
    people: float
    sizes: float
    constant: float


@dataclass(frozen=True, eq=False)
class Moment:
    """One iteration: its relaxed solution, and the rows that are still live in it."""

    owner: np.ndarray
    selected: np.ndarray
    rows: np.ndarray
    multipliers: np.ndarray
    excess: np.ndarray  # the subgradient: positive where a row is violated
    direction: np.ndarray  # in which the multipliers move next
    scale: np.ndarray  # what each row's step is multiplied by: 1 / its squared norm
    priced_cost: np.ndarray  # regions by people, with the multipliers' charges; nan if ruled out
    subproblems: Subproblems


class _Handover(NamedTuple):
    fixed: np.ndarray
    multipliers: np.ndarray
    bound: float


class Replay:
    """Repeats any node of one search. As the search goes on, `trace` may be set to a longer one.

    Where a method takes a `rule`, None is the node as the solver ran it. A `StepRule` is a trial
    of that rule, with no repair, fixing or pruning to cut it short. It starts from the parent's
    multipliers, or at the root from zero, as in the paper.
    """

    def __init__(self, program: Program, trace: Trace) -> None:
        self.program, self.trace = program, trace
        self.model = build_model(program, cliques=trace.strategy.cliques)
        self._handover = lru_cache(_REMEMBERED_NODES)(self._hand_over)
        self.linear_bound = lru_cache(_REMEMBERED_NODES)(self._linear_bound)

    def path(self, node: int) -> list[int]:
        """The nodes from the root down to `node`."""
        path = [node]
        while (parent := int(self.trace.nodes["parent"][path[-1]])) >= 0:
            path.append(parent)
        return path[::-1]

    def decision(self, node: int) -> Decision:
        """What sets `node`, which is not the root, apart from its parent."""
        entry = self.trace.nodes[node]
        parent = self.trace.nodes[entry["parent"]]
        return split_of(parent, int(entry["value"]))

    def run(self, node: int, rule: StepRule | None = None) -> Run:
        state = self._entry(node)
        before, plan = state.tally["incumbent"][0], self._plan(node, rule)
        log = np.zeros(plan.iterations + 2, ITERATION)
        if self.trace.nodes["outcome"][node] != NodeOutcome.OVERTAKEN:
            self._bound(node, state, rule, log)
        tally = state.tally[0]
        found = rule is None and tally["incumbent"] < before
        return Run(
            log[: tally["iterations"]],
            self._fixings(state.live.fixed),
            incumbent_owner(self.model, state) if found else None,
            float(tally["bound"]),
        )

    def moment(self, node: int, iteration: int, rule: StepRule | None = None) -> Moment:
        state, columns = self._entry(node), self.model.columns
        self._bound(node, state, rule, np.zeros(iteration + 1, ITERATION))
        live, dual = state.live, state.dual
        taken = np.flatnonzero(((dual.point > 0) & (live.fixed != 0))[: columns.first_z])
        owner = np.full(self.program.shape[0], NOBODY)
        owner[columns.region[taken]] = columns.person[taken]
        rows = live.rows[: live.counts[ROWS]].astype(int)
        selected = dual.point[columns.first_y : columns.first_e] > 0
        choices = np.flatnonzero(live.fixed[: columns.first_z])
        regions = columns.region[choices]
        priced = np.full(self.program.shape, np.nan)
        priced[regions, columns.person[choices]] = (
            dual.price[choices] + dual.price[columns.first_z + regions]
        )
        subproblems = Subproblems(
            float(priced[columns.region[taken], columns.person[taken]].sum()),
            float(dual.price[columns.first_y : columns.first_e][selected].sum()),
            float(dual.price[columns.first_e :].clip(max=0) @ columns.size[columns.first_e :]),
            -float(dual.multipliers[rows] @ self.model.rows.limit[rows]),
        )
        as_printed = rule == StepRule.FIXED
        return Moment(
            owner,
            selected,
            rows,
            multipliers=dual.multipliers[rows],
            excess=dual.subgradient[rows],
            direction=(dual.subgradient if as_printed else dual.direction)[rows],
            scale=np.ones(len(rows)) if as_printed else live.scale[rows],
            priced_cost=priced,
            subproblems=subproblems,
        )

    def row(self, row: int) -> tuple[RowKind, int, np.ndarray]:
        """A row's kind, its person or NOBODY, and its regions."""
        rows = self.model.rows
        at = rows.entries.at[rows.entries.start[row] : rows.entries.start[row + 1]]
        regions = self.model.columns.region[at]
        return RowKind(rows.kind[row]), int(rows.person[row]), np.sort(regions[regions != NOBODY])

    def _linear_bound(self, node: int) -> float | None:
        """The LP bound that the dual approaches, or None. No solve depends on it."""
        if not len(self.model.columns.cost):
            return 0.0
        relaxation = linear_relaxation(self.model, self._entry(node).live.fixed)
        result = linprog(**relaxation, options={"time_limit": _LINEAR_SECONDS})
        return float(result.fun) if result.success else None

    def _plan(self, node: int, rule: StepRule | None) -> Plan:
        if rule is None:
            root_plan, child_plan = plans_for(self.trace.strategy)
            return child_plan if node else root_plan
        return ROOT_PLAN._replace(
            rule=int(rule), iterations=TRIAL_ITERATIONS, least_boldness=0.0, ascent_only=True
        )

    def _bound(self, node: int, state: State, rule: StepRule | None, log: np.ndarray) -> None:
        if rule is not None:  # with no repair of its own, a trial aims at what the node found
            state.tally["incumbent"] = self.trace.nodes["incumbent"][node]
            if node == 0:
                state.dual.multipliers[:] = 0.0
        bound_node(self.model, state, self._plan(node, rule), log)

    def _entry(self, node: int) -> State:
        """The state in which the search began `node`."""
        # From the top down, so that the cache never recurses through a deep tree.
        for ancestor in self.path(node)[:-1]:
            self._handover(ancestor)
        return self._below_parent(node)

    def _below_parent(self, node: int) -> State:
        trace = self.trace
        state = root_state(self.program, self.model, trace.start, trace.gap, trace.strategy)
        if node:
            handed = self._handover(int(self.trace.nodes["parent"][node]))
            state.live.fixed[:], state.dual.multipliers[:] = handed.fixed, handed.multipliers
            state.tally["bound"] = handed.bound
            state.tally["incumbent"] = self.trace.nodes["incumbent"][node - 1]
            region, person, value = self.decision(node)
            columns = self.model.columns
            match = (columns.region == region) & (columns.person == person)
            state.live.fixed[np.flatnonzero(match[: columns.first_e])] = value
        return state

    def _hand_over(self, node: int) -> _Handover:
        state = self._below_parent(node)
        self._bound(node, state, None, np.empty(0, ITERATION))
        return _Handover(state.live.fixed, state.dual.best.copy(), state.tally["bound"][0])

    def _fixings(self, fixed: np.ndarray) -> Fixings:
        columns = self.model.columns
        x = np.zeros(self.program.shape, np.int8)
        kept = slice(columns.first_z)
        x[columns.region[kept], columns.person[kept]] = fixed[kept]
        z = fixed[columns.first_z : columns.first_y].copy()
        z[(z == FREE) & ~x.any(axis=1)] = 0
        return Fixings(x, z, fixed[columns.first_y : columns.first_e])


def split_of(entry: np.void, value: int = 1) -> Decision:
    """The decision that a branched node's child of this `value` takes."""
    return Decision(int(entry["split_region"]), int(entry["split_person"]), value)


def linear_relaxation(model: Model, fixed: np.ndarray) -> dict[str, np.ndarray]:
    """The model's rows under a node's fixings, as arguments for `scipy.optimize.linprog`."""
    columns, entries = model.columns, model.rows.entries
    width, regions = len(columns.cost), columns.first_y - columns.first_z
    rows = sparse.csr_array(
        (entries.value, entries.at, entries.start), shape=(len(model.rows.limit), width)
    )
    x_and_z = np.arange(columns.first_y)
    signs = np.where(x_and_z < columns.first_z, 1.0, -1.0)
    sums = sparse.csr_array((signs, (columns.region[x_and_z], x_and_z)), shape=(regions, width))
    bounds = np.where(fixed[:, None] == FREE, [0.0, 1.0], fixed[:, None])
    bounds[columns.first_e :, 1] = np.inf
    return {
        "c": columns.cost,
        "A_ub": rows,
        "b_ub": model.rows.limit,
        "A_eq": sums,
        "b_eq": np.zeros(regions),
        "bounds": bounds,
    }
