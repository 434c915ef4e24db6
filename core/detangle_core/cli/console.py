"""What the commands print, and how they end. Results go to stdout and all else to stderr."""

import contextlib
import sys
from collections.abc import Iterable, Iterator, Sequence

from tqdm import tqdm

from detangle_core.errors import DetangleError
from detangle_core.progress import Progress

SUCCESS, FAILED, WRONG_CALL, INTERRUPTED = 0, 1, 2, 130


class WrongCall(DetangleError):
    """The arguments cannot work, whatever the inputs hold."""


@contextlib.contextmanager
def checking_the_call() -> Iterator[None]:
    """Take errors within the block as wrong arguments, which end the command with status 2."""
    try:
        yield
    except DetangleError as error:
        raise WrongCall(str(error)) from error


def tell(message: str) -> None:
    """Print a line on stderr without tearing a progress bar."""
    tqdm.write(message, file=sys.stderr)


@contextlib.contextmanager
def progress_bar(title: str = "") -> Iterator[Progress]:
    """A progress callback that draws a bar on a terminal, and is silent elsewhere."""
    layout = "{percentage:3.0f}%|{bar:24}| {elapsed}<{remaining} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

        def report(message: str, share: float) -> None:
            bar.set_description_str(f"{title}: {message}" if title else message, refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        yield report


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """Print the first column to the left and the others to the right, with one decimal."""
    cells = [[f"{v:z.1f}" if isinstance(v, float) else str(v) for v in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *values in cells:
        print(name.ljust(first), *map(str.rjust, values, widths), sep="   ")


def conclude(notes: Iterable[str], failures: Sequence[str]) -> int:
    """Say what was left out and what failed, and give the exit status."""
    for line in (*notes, *(f"error: {failure}" for failure in failures)):
        tell(line)
    return FAILED if failures else SUCCESS
