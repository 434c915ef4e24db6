"""What the commands that work through a labelled set have in common."""

from collections.abc import Iterable, Sequence

from detangle_core.cli.console import FAILED, SUCCESS, tell


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """The first column to the left and the others to the right; floats with one decimal."""
    cells = [[f"{v:z.1f}" if isinstance(v, float) else str(v) for v in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *values in cells:
        print(name.ljust(first), *map(str.rjust, values, widths), sep="   ")


def conclude(notes: Iterable[str], failures: Sequence[str]) -> int:
    """Say what was left out and what failed, and give the exit status."""
    for line in (*notes, *(f"error: {failure}" for failure in failures)):
        tell(line)
    return FAILED if failures else SUCCESS
