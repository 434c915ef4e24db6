"""What the numbers on YOLO's lines are.

After the class come a box, a polygon, or a box and joints. A confidence may follow, and then a
track id. One line often fits several of these layouts, so the other lines decide between them.
"""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from detangle_core.formats.common.checks import coordinate, whole
from detangle_core.formats.common.geometry import TOO_FEW_POINTS
from detangle_core.formats.common.report import Unusable
from detangle_core.formats.common.skeletons import ORDERS_BY_COUNT

_BOX = 4
_COCO_JOINTS = 17
_STRAY_CROSSINGS = 2
_OVERSHOOT, _FAR = 1.1, 2  # shares of the photo's side


class Layout(NamedTuple):
    """What a line holds. `depth` is the number of values for each joint."""

    kind: Literal["box", "polygon", "pose"]
    depth: int = 0
    has_confidence: bool = False
    has_track: bool = False


class Line(NamedTuple):
    """A line's numbers. It `is_doubtful` if all lines would fit plain polygons equally well."""

    label: int
    layout: Layout
    values: list[float]
    confidence: float | None
    track: int | None
    is_doubtful: bool


class LineReader:
    """Reads lines by a set's `kpt_shape`, or as `only_polygons` without joints or track ids."""

    def __init__(self, joints: tuple[int, int] | None, only_polygons: bool) -> None:
        self._joints, self._only_polygons = joints, only_polygons

    def votes(self, lines: Iterable[str]) -> Counter[Layout]:
        """How many of the lines fit each layout."""
        votes: Counter[Layout] = Counter()
        for line in lines:
            with contextlib.suppress(ValueError):
                votes.update(self._layouts(fields_of(line)))
        return votes

    def read(self, text: str, *votes: Counter[Layout]) -> Line:
        """Read a line in the layout with the most `votes`, of which the earlier count first."""
        fields = fields_of(text)
        label, values = whole(fields[0]), [coordinate(field) for field in fields[1:]]
        support = {each: [tally[each] for tally in votes] for each in self._layouts(fields)}
        if not support:
            if self._joints:
                raise ValueError(f"{len(values)} numbers do not fit kpt_shape {list(self._joints)}")
            if len(values) < _BOX:
                raise Unusable(TOO_FEW_POINTS)
            raise ValueError(f"the coordinate {max(values, key=abs):g} is not a share from 0 to 1")
        layout = max(support, key=support.__getitem__)
        plain = Layout("polygon")
        is_doubtful = layout != plain and support.get(plain) == support[layout]
        track = int(values.pop()) if layout.has_track else None
        confidence = values.pop() if layout.has_confidence else None
        return Line(label, layout, values, confidence, track, is_doubtful)

    def _layouts(self, fields: list[str]) -> list[Layout]:
        """The layouts that a line fits, the likeliest first."""
        values = [coordinate(field) for field in fields[1:]]
        if len(values) < _BOX:
            return []
        tails = [(False, False), (True, False)]
        if fields[-1].isdecimal() and values[-1] and not self._only_polygons:
            # A polygon may end on the photo's lower edge, but then a neighbour lies there too.
            on_edge = values[-1] == 1 and max(values[1], values[-3]) == 1
            tails += [(False, True)]
            tails.insert(len(tails) if on_edge else 0, (True, True))
        for limit in (_OVERSHOOT, _FAR):
            found = []
            for has_confidence, has_track in tails:
                end = len(values) - [has_confidence, has_track].count(True)
                if not has_confidence or 0 <= values[end] <= 1:
                    kinds = self._kinds(values[:end], limit)
                    found += [Layout(*kind, has_confidence, has_track) for kind in kinds]
            if found:
                return sorted(found, key=lambda layout: layout.kind != "pose")
        return []

    def _kinds(
        self, values: list[float], limit: float
    ) -> Iterator[tuple[Literal["box", "polygon", "pose"], int]]:
        if self._joints and not self._only_polygons:
            count, depth = self._joints
            if len(values) == _BOX + count * depth:
                yield "pose", depth
            return
        if not self._only_polygons:
            yield from (("pose", depth) for depth in (3, 2) if _is_pose(values, depth))
        if len(values) >= _BOX and not len(values) % 2 and max(map(abs, values)) <= limit:
            yield "box" if len(values) == _BOX else "polygon", 0


def fields_of(line: str) -> list[str]:
    """A line's numbers, also with the commas, semicolons or decimal commas of a spreadsheet."""
    line = line.strip().strip(",;")
    if ";" in line or ("." not in line and len(line.split()) > 1 and ", " not in line):
        return line.replace(",", ".").replace(";", " ").split()
    return line.replace(",", " ").split()


def _is_pose(values: list[float], depth: int) -> bool:
    """Whether joints have flags, or are as many as a known skeleton's and lie near their box."""
    count, rest = divmod(len(values) - _BOX, depth)
    if rest or count < 1:
        return False
    thirds = set(values[_BOX + 2 :: 3]) if depth == 3 else set()
    if thirds and thirds <= {0, 1, 2} and ((2 in thirds and count > 1) or count == _COCO_JOINTS):
        return True
    if count not in (ORDERS_BY_COUNT if depth == 3 else (_COCO_JOINTS,)):
        return False
    x, y, width, height = values[:_BOX]
    places = zip(values[_BOX::depth], values[_BOX + 1 :: depth], strict=True)
    joints = [place for place in places if place != (0, 0)]
    inside = sum(abs(a - x) <= width and abs(b - y) <= height for a, b in joints)
    has_gaps = len(joints) < count - 1
    return inside >= len(joints) / 2 and (has_gaps or _crossings(values) > _STRAY_CROSSINGS)


def _crossings(values: list[float]) -> int:
    """How often the numbers cross their own path as a polygon, which an outline hardly does."""
    starts = np.array(values[: len(values) // 2 * 2]).view(complex)
    steps = np.roll(starts, -1) - starts
    sides = (steps.conj()[:, None] * (starts - starts[:, None])).imag
    straddles = sides * np.roll(sides, -1, axis=1) < -1e-12
    return int(np.count_nonzero(straddles & straddles.T)) // 2
