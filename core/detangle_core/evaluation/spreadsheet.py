"""CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from detangle_core.files import write_atomically

Row = Sequence[object]


def csv_text(rows: Iterable[Row]) -> str:
    """None is an empty cell. Text that would be run as a formula gets a leading apostrophe."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return stream.getvalue()


def write_csv(rows: Iterable[Row], path: Path) -> None:
    # Without the byte-order mark, Excel garbles names that are not ASCII.
    write_atomically(path, csv_text(rows).encode("utf-8-sig", "backslashreplace"))


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell
