"""A photo's ground truth while it is open: every change goes through here and can be undone."""

import copy
import dataclasses
import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detangle_core.editing.area_counts import AreaCounts, Bands
from detangle_core.editing.history import Difference, History, Step
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record, Status

_REPLACED_FIELDS = ("status", "notes", "touch", "from_prediction", "pins", "people", "locked")
NOTES_STEP = "Notes"

Values = np.ndarray | int | None


class PreparedEdit(NamedTuple):
    """What an edit left on a copy of a document, and what it returned.

    `planes` holds the arrays that changed, by their index, and `record` the other fields.
    """

    basis: object
    record: Record | None  # None if nothing changed
    planes: dict[int, np.ndarray]
    changed: Box | None
    history: History
    counts: Bands
    returned: Any


class Document:
    """Edit it from one thread; only `snapshot` and `prepare` may be called from another.

    `listeners` hear of every change, with the box of pixels that changed or None. `hidden` holds
    the people who are neither drawn nor edited for now. `notice` is what to tell the user on
    opening, and `blocked` says why the labels may not be edited. `before_edit` may raise
    `DetangleError` to refuse an edit. The document takes over the record's arrays, and `apply` may
    put others in their place.
    """

    def __init__(self, record: Record, photo: Path = Path()) -> None:
        self.photo = photo
        self.listeners: list[Callable[[Box | None], None]] = []
        self.before_edit: Callable[[], None] = lambda: None
        self.hidden: set[int] = set()
        self.notice = ""
        self.blocked = ""
        self.revision = 0
        self.saved_revision = 0
        self._lock = threading.Lock()
        self.reset(record)

    def reset(self, record: Record) -> None:
        """Start again from a record that is on disk, with nothing to undo."""
        by_hand = np.zeros(record.shape, bool) if record.by_hand is None else record.by_hand
        self._take(record, record.labelling, by_hand)
        labelling = record.labelling
        self.shape = record.shape
        self.history = History()
        self._step: Step | None = None
        self._copy = [plane.copy() for plane in self._planes]
        self._stale: set[Box] = set()
        self._counts = AreaCounts(labelling)
        for plane in (labelling.people, labelling.parts, self.by_hand):
            plane |= False  # the system maps memory on its first write, which would stall a stroke
        self._announce(Box.whole(self.shape))

    @property
    def dirty(self) -> bool:
        return self.revision != self.saved_revision

    @property
    def blank(self) -> bool:
        """Whether labelling has yet to begin, so that the prediction stands in for it."""
        record = self.record
        begun = record.from_prediction or record.people or record.status is Status.DONE
        painting = self._step and self._step.differences
        return not (begun or painting or self._counts.totals())

    @property
    def editing(self) -> bool:
        """Whether a step, such as a stroke, is under way."""
        return self._step is not None

    @property
    def basis(self) -> object:
        """What an edit depends on. A reload keeps the revision, but brings another labelling."""
        return self.labelling, self.revision, self.history.added, frozenset(self.hidden)

    def person_ids(self) -> list[int]:
        """Everybody, in ascending order, whether they own a pixel yet or not."""
        return sorted(
            self.record.people | {person for person, _ in self._counts.totals() if person}
        )

    def area(self, person: int, part: Part) -> int:
        return self._counts.totals()[person, part]

    def begin(self, name: str) -> None:
        """Start a step. All changes until `commit` are undone together."""
        self.commit()
        if self.blocked:
            raise DetangleError(self.blocked)
        self.before_edit()
        self._step = Step(name)

    def require_writable(self) -> None:
        """End the step under way, and raise `DetangleError` if another would be refused."""
        self.begin("")
        self.cancel()

    def commit(self) -> None:
        step, self._step = self._step, None
        if step and (step.differences or step.before != step.after):
            self.history.add(step)
            done = self.history.done
            if len(done) > 1 and step.name == done[-2].name == NOTES_STEP:
                done[-2].after = step.after
                done.pop()
            self._announce(None)

    def cancel(self) -> None:
        """Take back the step under way."""
        step, self._step = self._step, None
        if step and (step.differences or step.before):
            self._replay(step.differences, step.before)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """A step that happens whole or not at all. Inside another step, it joins that one."""
        if self.editing:
            yield
            return
        self.begin(name)
        try:
            yield
        except BaseException:
            self.cancel()
            raise
        self.commit()

    def undo(self) -> None:
        """Take back the step under way, or else the last one."""
        if self.editing:
            self.cancel()
        elif self.history.done:
            self.before_edit()
            self.history.undone.append(step := self.history.done.pop())
            self._replay(step.differences, step.before)

    def redo(self) -> None:
        if self.history.undone and not self.editing:
            self.before_edit()
            self.history.done.append(step := self.history.undone.pop())
            self._replay(step.differences, step.after)

    def write(
        self,
        area: Area,
        *,
        people: Values = None,
        parts: Values = None,
        ignore: Values = None,
        by_hand: Values = None,
    ) -> None:
        """Set an area to values, each one number or an array of the box's shape.

        Locks are the caller's business: see `edits`.
        """
        with self.step("Edit"):
            flips = {}
            for index, values in enumerate((people, parts, ignore, by_hand)):
                if values is not None:
                    old = self._planes[index][area.box.slices]
                    flip = old ^ np.asarray(values, old.dtype)
                    flip *= area.mask
                    if np.count_nonzero(flip):
                        flips[index] = flip
            if flips:
                assert self._step is not None
                self._step.differences.append(Difference(area.box, flips))
                self._flip(area.box, flips)
                if self.record.status is Status.UNLABELLED:
                    self.update("Edit", status=Status.IN_PROGRESS)
                self._announce(area.box)

    def update(self, name: str, **fields: Any) -> None:
        """Change fields of the record other than its arrays."""
        with self.step(name):
            assert self._step is not None
            fields = {key: new for key, new in fields.items() if new != getattr(self.record, key)}
            for key, value in fields.items():
                self._step.before.setdefault(key, getattr(self.record, key))
                self._step.after[key] = value
            if fields:
                self._replay([], fields)

    def replace(self, record: Record, name: str = "Import") -> None:
        """Put another record in this one's place, as one step. Notes stay if it has none."""
        if record.shape != self.shape:
            raise DetangleError(
                f"{self.photo}: is {self.shape[1]} x {self.shape[0]} pixels, but the labels "
                f"are for {record.shape[1]} x {record.shape[0]}"
            )
        with self.step(name):
            self.write(
                Area(Box.whole(self.shape), np.ones(self.shape, bool)),
                people=record.labelling.people,
                parts=record.labelling.parts,
                ignore=record.labelling.ignore,
                by_hand=False if record.by_hand is None else record.by_hand,
            )
            fields = {key: getattr(record, key) for key in _REPLACED_FIELDS}
            self.update(name, **fields | {"notes": record.notes or self.record.notes})

    def set_touch(self, first: int, second: int, classes: Iterable[str] | None) -> None:
        """Say how two people touch. No classes means not at all, and None means not known."""
        pair = min(first, second), max(first, second)
        touch = {key: value for key, value in self.record.touch.items() if key != pair}
        if classes is not None:
            touch[pair] = frozenset(classes)
        self.update("Set touch", touch=touch)

    def set_notes(self, notes: str) -> None:
        """Typing is one step for as long as nothing else is done."""
        self.update(NOTES_STEP, notes=notes)

    def set_hidden(self, people: Iterable[int]) -> None:
        self.hidden = set(people)
        self._announce(Box.whole(self.shape))

    def snapshot(self) -> tuple[int, Record]:
        """The revision and its record, which later edits leave alone until the next snapshot.

        Edits wait only while the patches that changed since the last snapshot are copied.
        """
        with self._lock:
            while self._stale:
                patch = self._stale.pop().slices
                for kept, plane in zip(self._copy, self._planes, strict=True):
                    kept[patch] = plane[patch]
            *planes, by_hand = self._copy
            return self.revision, dataclasses.replace(
                self.record, labelling=Labelling(*planes), by_hand=by_hand
            )

    def prepare(self, edit: Callable[["Document"], object]) -> PreparedEdit:
        """Make a slow edit on a copy, so that `apply` has only to take the copy's arrays."""
        basis, other = self.basis, self._duplicate()
        revision = other.revision
        returned = edit(other)
        planes = {index: other._planes[index] for index in other._flipped}
        changed = functools.reduce(Box.union, other._stale) if other._stale else None
        fields = dataclasses.replace(other.record, labelling=Labelling.empty((0, 0)), by_hand=None)
        record = None if other.revision == revision else fields
        counts = other._counts.bands()
        return PreparedEdit(basis, record, planes, changed, other.history, counts, returned)

    def apply(self, prepared: PreparedEdit) -> bool:
        """Take a prepared edit over, unless the document has changed since. Returns whether."""
        if self.editing or self.basis != prepared.basis:
            return False
        if prepared.record is None:
            return True
        self.require_writable()
        *planes, by_hand = (prepared.planes.get(*each) for each in enumerate(self._planes))
        with self._lock:
            self._take(prepared.record, Labelling(*planes), by_hand)
            self._stale.update(filter(None, [prepared.changed]))
            self.revision += 1
        self.history = prepared.history
        self._counts = AreaCounts(self.labelling, prepared.counts)
        self._announce(prepared.changed)
        return True

    def _take(self, record: Record, labelling: Labelling, by_hand: np.ndarray) -> None:
        self.labelling, self.by_hand = labelling, by_hand
        self.record = dataclasses.replace(record, labelling=labelling, by_hand=by_hand)
        self._planes = [labelling.people, labelling.parts, labelling.ignore, by_hand]
        self._flipped: set[int] = set()

    def _duplicate(self) -> "Document":
        """A copy that is tied to no file and no listener."""
        other = copy.copy(self)
        other.listeners, other.before_edit, other.blocked = [], lambda: None, ""
        other.hidden, other.history = set(self.hidden), self.history.copy()
        other._lock, other._step, other._stale, other._copy = threading.Lock(), None, set(), []
        other._take(other.record, other.labelling.copy(), other.by_hand.copy())
        other._counts = AreaCounts(other.labelling)
        return other

    def _replay(self, differences: list[Difference], fields: dict[str, Any]) -> None:
        changed = None
        for difference in reversed(differences):
            self._flip(difference.box, difference.flips())
            changed = difference.box.union(changed)
        with self._lock:
            self.record = dataclasses.replace(self.record, **fields)
            self.revision += 1
        self._announce(changed)

    def _flip(self, box: Box, flips: dict[int, np.ndarray]) -> None:
        with self._lock:
            for index, flip in flips.items():
                self._planes[index][box.slices] ^= flip
            self._flipped.update(flips)
            self._stale.add(box)
            self.revision += 1
        self._counts.changed(box)

    def _announce(self, box: Box | None) -> None:
        for listener in tuple(self.listeners):
            listener(box)
