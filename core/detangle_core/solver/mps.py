"""Writing a program as an MPS file, for any other solver to read.

The file holds the constraints as `Program` states them, pair by pair and without presolve,
so that it can serve as an independent check.
"""

import numpy as np

from detangle_core.solver.program import FREE, Program


def mps_text(program: Program) -> str:
    """Free-format MPS, with columns x_REGION_PERSON, y_PERSON and e_PERSON."""
    regions, people = program.shape
    limits: dict[str, float] = {}
    columns: dict[str, list[tuple[str, float]]] = {}
    for (i, j), cost in np.ndenumerate(program.cost):
        columns[f"x_{i}_{j}"] = [("energy", cost)]
    for j in range(people):
        columns[f"y_{j}"] = [("energy", program.person_cost[j])]
    binaries = list(columns)
    for j in range(people):
        columns[f"e_{j}"] = [("energy", program.size_weight)]
    allowed = (program.fixed != 0).tolist()

    def add_row(name: str, entries: list[tuple[str, float]], limit: float) -> None:
        limits[name] = limit
        for column, value in entries:
            if value:
                columns[column].append((name, value))

    def owners(i: int) -> list[tuple[str, float]]:
        return [(f"x_{i}_{j}", 1.0) for j in range(people) if allowed[i][j]]

    for i in range(regions):
        add_row(f"once_{i}", owners(i), 1)
    for k, (m, n) in enumerate(program.overlaps.tolist()):
        add_row(f"overlap_{k}", owners(m) + owners(n), 1)
    for j in range(people):
        own = [i for i in range(regions) if allowed[i][j]]
        if program.person_fixed[j] != 1:
            for i in own:
                add_row(f"exists_{i}_{j}", [(f"x_{i}_{j}", 1), (f"y_{j}", -1)], 0)
        for k, (u, v) in enumerate(program.colour_clashes.tolist()):
            if allowed[u][j] and allowed[v][j]:
                add_row(f"colour_{k}_{j}", [(f"x_{u}_{j}", 1), (f"x_{v}_{j}", 1)], 1)
        load = [(f"x_{i}_{j}", program.size[i, j]) for i in own]
        if np.isfinite(program.size_limit[j]):
            add_row(f"limit_{j}", load, program.size_limit[j])
        target = program.size_target[j]
        if program.target_needs_person:
            load, target = [*load, (f"y_{j}", -target)], 0.0
        for name, sign in (("large", 1), ("small", -1)):
            signed = [(column, sign * value) for column, value in load]
            add_row(f"{name}_{j}", [*signed, (f"e_{j}", -1)], sign * target)

    def section(names: list[str]) -> list[str]:
        return [f" {name} {row} {float(value)!r}" for name in names for row, value in columns[name]]

    fixings = [*program.fixed.ravel().tolist(), *program.person_fixed.tolist()]
    lines = [
        "NAME detangle",
        "ROWS",
        " N energy",
        *(f" L {name}" for name in limits),
        "COLUMNS",
        " M1 'MARKER' 'INTORG'",
        *section(binaries),
        " M2 'MARKER' 'INTEND'",
        *section(list(columns)[len(binaries) :]),
        "RHS",
        *(f" RHS {name} {float(limit)!r}" for name, limit in limits.items() if limit),
        "BOUNDS",
        *(
            f" UP BND {name} 1" if value == FREE else f" FX BND {name} {value}"
            for name, value in zip(binaries, fixings, strict=True)
        ),
        "ENDATA",
    ]
    return "\n".join(lines) + "\n"
