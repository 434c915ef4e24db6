"""A photo's ground truth while it is open: every change goes through here and can be undone."""

import copy
import dataclasses
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detangle_core.editing.history import Difference, Flips, History, Step
from detangle_core.editing.planes import ChangedPlanes, Planes, Values, carried_classes
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import NO_CLASS, NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Pose
from detangle_core.labels.record import Record, Status, joined, timestamp
from detangle_core.progress import Progress, no_progress

_NOT_REPLACED = {"labelling", "by_hand", "confidences", "comments"}
_LABEL_FIELDS = {"touch", "people", "attributes", "poses"}


class PreparedEdit(NamedTuple):
    """What an edit left on a copy of a document, and what it returned.

    `record` has the fields other than the arrays. It is None if nothing changed.
    """

    basis: object
    record: Record | None
    planes: ChangedPlanes
    history: History
    returned: Any


class Document:
    """Makes changes in undoable steps. `Planes` holds its arrays, and `History` its steps.

    Edit it from one thread; only `snapshot` and `prepare` may be called from another.

    `listeners` hear of every change, with the box of pixels that changed or None. `hidden` holds
    the people who are neither drawn nor edited for now. `notice` is what to tell the user on
    opening, and `blocked` says why the labels may not be edited. `before_edit` may raise
    `DetangleError` to refuse an edit. The document takes over the record's arrays, and `apply` may
    put others in their place.

    The labelling numbers its classes in the order in which they came to this photo, and only ever
    adds to them. So no change to the folder's set touches its pixels or its history.
    `folder_classes` is that set, which says what the classes mean just now.
    """

    def __init__(self, record: Record, photo: Path = Path()) -> None:
        self.photo = photo
        self.listeners: list[Callable[[Box | None], None]] = []
        self.before_edit: Callable[[], None] = lambda: None
        self.user: Callable[[], str] = lambda: ""  # the name of whoever is editing
        self.progress: Progress = no_progress  # a slow edit reports here, and may be cancelled
        self.hidden: set[int] = set()
        self.folder_classes = NO_CLASSES
        self.notice = ""
        self.blocked = ""
        self.revision = 0
        self.saved_revision = 0
        self._lock = threading.Lock()
        self.reset(record)

    def reset(self, record: Record) -> None:
        """Start again from a record that is on disk, with nothing to undo."""
        by_hand = np.zeros(record.shape, bool) if record.by_hand is None else record.by_hand
        own = ClassSet(record.labelling.class_set.classes)
        planes = Planes(dataclasses.replace(record.labelling, class_set=own), by_hand)
        planes.warm_up()
        self._planes = planes
        self._set_record(record)
        self.shape = record.shape
        self.history = History()
        self._step: Step | None = None
        self._announce(Box.whole(self.shape))

    def resume(self, history: History, class_set: ClassSet) -> None:
        """Take up the history of these labels from when they were last open, numbered as then."""
        if class_set:
            self.reset(
                dataclasses.replace(self.record, labelling=self.labelling.in_classes(class_set))
            )
            self._add_classes(class_set)
        self.history = history

    @property
    def labelling(self) -> Labelling:
        return self._planes.labelling

    @property
    def by_hand(self) -> np.ndarray:
        return self._planes.by_hand

    @property
    def dirty(self) -> bool:
        return self.revision != self.saved_revision

    @property
    def blank(self) -> bool:
        """Whether labelling has yet to begin, so that the prediction stands in for it."""
        record = self.record
        begun = record.from_prediction or record.people or record.status.is_done
        painting = self._step and self._step.differences
        return not (begun or painting or self._planes.counts())

    @property
    def editing(self) -> bool:
        """Whether a step, such as a stroke, is under way."""
        return self._step is not None

    @property
    def basis(self) -> object:
        """What an edit depends on. A reload keeps the revision, but brings another labelling."""
        return self.labelling, self.revision, self.history.added, frozenset(self.hidden)

    @property
    def locked_and_hidden(self) -> frozenset[int]:
        return self.record.locked | self.hidden

    def person_ids(self) -> list[int]:
        """Everybody, in ascending order, whether they own a pixel yet or not."""
        drawn = {person for person, _ in self._planes.counts() if person}
        return sorted(self.record.people | drawn)

    def poses(self) -> dict[int, Pose]:
        """The poses of the `person_ids`. The record also keeps those of people who may return."""
        present = set(self.person_ids())
        return {person: pose for person, pose in self.record.poses.items() if person in present}

    def area(self, person: int, part: Part) -> int:
        return self._planes.counts()[person, part]

    def class_numbers(self, classes: Iterable[LabelClass]) -> list[int]:
        """What to `write` for these classes."""
        known = {each.id: each for each in self.labelling.class_set.classes}
        wanted = list(classes)
        for each in wanted:
            if each.id != NO_CLASS.id:
                known.setdefault(each.id, each)
        if len(known) > len(self.labelling.class_set.classes) or self.labelling.classes is None:
            self._add_classes(ClassSet(tuple(known.values())))
        numbers = {key: number for number, key in enumerate([NO_CLASS.id, *known])}
        return [numbers[each.id] for each in wanted]

    def classes_of(self, other: Labelling) -> np.ndarray | None:
        """What to `write` for the classes of another labelling."""
        if other.classes is None:
            return None
        numbers = self.class_numbers(other.class_set.classes)
        return np.array([0, *numbers], np.uint16)[other.classes]

    def begin(self, name: str, typed_in: str = "") -> None:
        """Start a step. All changes until `commit` are undone together."""
        self.commit()
        if self.blocked:
            raise DetangleError(self.blocked)
        self.before_edit()
        self._step = Step(name, typed_in)

    def require_writable(self) -> None:
        """End the step under way, and raise `DetangleError` if another would be refused."""
        self.begin("")
        self.cancel()

    def commit(self) -> None:
        step, self._step = self._step, None
        if step and (step.differences or step.before != step.after):
            self.history.add(step)
            self._announce(None)

    def cancel(self) -> None:
        """Take back the step under way."""
        step, self._step = self._step, None
        if step and (step.differences or step.before):
            self._replay(step.differences, step.before)

    @contextmanager
    def step(self, name: str, typed_in: str = "") -> Iterator[None]:
        """A step that happens whole or not at all. Inside another step, it joins that one.

        Steps in a row that have the same `typed_in` are undone as one.
        """
        if self._step is not None:
            self._step.typed_in = self._step.typed_in or typed_in
            yield
            return
        self.begin(name, typed_in)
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
        classes: Values = None,
        borrow_classes: bool = True,
        spared: Collection[int] | None = None,
    ) -> np.ndarray:
        """Set an area to values, each one number or an array of the box's shape.

        The `spared` people, by default the locked and the hidden, neither gain nor lose a pixel.
        Returns the area's mask without the pixels that were left alone for that reason.
        Without `classes`, the classes follow the people and parts as `carried_classes` says.
        """
        with self.step("Edit"):
            for person in self.locked_and_hidden if spared is None else spared:
                others = (self.labelling.people[area.box.slices] != person) & (people != person)
                area = Area(area.box, area.mask & others)
            relabels = people is not None or parts is not None
            if classes is None and relabels and self.labelling.classes is not None:
                classes = carried_classes(
                    self.labelling, area, people, parts, self._implied_part, borrow=borrow_classes
                )
            values = {"people": people, "parts": parts, "ignore": ignore, "classes": classes}
            if flips := self._planes.flips_for(area, values | {"by_hand": by_hand}):
                assert self._step is not None
                self._step.differences.append(Difference(area.box, flips))
                self._flip(area.box, flips)
                if self.record.status is Status.UNLABELLED:
                    self.update("Edit", status=Status.IN_PROGRESS)
                if flips.keys() != {"by_hand"}:
                    self._note_author()
                self._announce(area.box)
        return area.mask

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
            if fields.keys() & _LABEL_FIELDS:
                self._note_author()

    def replace(self, record: Record, name: str = "Import") -> None:
        """Put another record in this one's place, as one step.

        Notes stay if it has none, and comments always do.
        """
        if record.shape != self.shape:
            raise DetangleError(
                f"{self.photo}: is {self.shape[1]} x {self.shape[0]} pixels, but the labels "
                f"are for {record.shape[1]} x {record.shape[0]}"
            )
        with self.step(name):
            classes = self.classes_of(record.labelling)
            self.write(
                Area(Box.whole(self.shape), np.ones(self.shape, bool)),
                people=record.labelling.people,
                parts=record.labelling.parts,
                ignore=record.labelling.ignore,
                by_hand=False if record.by_hand is None else record.by_hand,
                classes=0 if classes is None else classes,
                spared=(),
            )
            fields = {key: value for key, value in vars(record).items() if key not in _NOT_REPLACED}
            # These name us as the author, so the record's own author must come after them.
            self.update(name, **{key: fields.pop(key) for key in _LABEL_FIELDS})
            fields["notes"] = record.notes or self.record.notes
            self.update(name, **fields, comments=joined(self.record.comments, record.comments))

    def set_touch(self, first: int, second: int, classes: Iterable[str] | None) -> None:
        """Say how two people touch. No classes means not at all, and None means not known."""
        pair = min(first, second), max(first, second)
        touch = {key: value for key, value in self.record.touch.items() if key != pair}
        if classes is not None:
            touch[pair] = frozenset(classes)
        self.update("Set touch", touch=touch)

    def set_notes(self, notes: str) -> None:
        with self.step("Notes", typed_in="notes"):
            self.update("Notes", notes=notes)

    def set_hidden(self, people: Iterable[int]) -> None:
        self.hidden = set(people)
        self._announce(Box.whole(self.shape))

    def snapshot(self) -> tuple[int, Record]:
        """The revision and its record, which later edits leave alone until the next snapshot.

        Edits wait only while the patches that changed since the last snapshot are copied.
        """
        with self._lock:
            labelling, by_hand = self._planes.snapshot()
            record = dataclasses.replace(self.record, labelling=labelling, by_hand=by_hand)
            return self.revision, record

    def prepare(
        self, edit: Callable[["Document"], object], progress: Progress = no_progress
    ) -> PreparedEdit:
        """Make a slow edit on a copy, so that `apply` has only to take the copy's arrays."""
        basis, other = self.basis, self._duplicate()
        revision, other.progress = other.revision, progress
        returned = edit(other)
        fields = dataclasses.replace(other.record, labelling=Labelling.empty((0, 0)), by_hand=None)
        record = None if other.revision == revision else fields
        return PreparedEdit(basis, record, other._planes.changes(), other.history, returned)

    def apply(self, prepared: PreparedEdit) -> bool:
        """Take a prepared edit over. Returns False instead if the document has changed since."""
        if self.editing or self.basis != prepared.basis:
            return False
        if prepared.record is None:
            return True
        self.require_writable()
        with self._lock:
            self._planes.take_over(prepared.planes)
            self._set_record(prepared.record)
            self.revision += 1
        self.history = prepared.history
        self._announce(prepared.planes.box)
        return True

    def _note_author(self) -> None:
        """Changed labels lose their approval, and are for the photo as it is now.

        This joins their step, so undo takes it back.
        """
        status = Status.DONE if self.record.status is Status.APPROVED else self.record.status
        self.update("Edit", author=self.user(), edited=timestamp(), status=status, photo_hash="")

    def _implied_part(self, number: int) -> Part | None:
        now = self.folder_classes.resolved(self.labelling.class_set.classes[number - 1])
        return now.part if now else None

    def _add_classes(self, class_set: ClassSet) -> None:
        with self._lock:
            self._planes.set_classes(class_set)
            self._set_record(self.record)

    def _set_record(self, record: Record) -> None:
        self.record = dataclasses.replace(record, labelling=self.labelling, by_hand=self.by_hand)

    def _duplicate(self) -> "Document":
        """A copy that is tied to no file and no listener."""
        other = copy.copy(self)
        other.listeners, other.before_edit, other.blocked = [], lambda: None, ""
        other.hidden, other.history = set(self.hidden), self.history.copy()
        other._lock, other._step, other._planes = threading.Lock(), None, self._planes.copy()
        other._set_record(other.record)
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

    def _flip(self, box: Box, flips: Flips) -> None:
        with self._lock:
            self._planes.flip(box, flips)
            self.revision += 1

    def _announce(self, box: Box | None) -> None:
        for listener in tuple(self.listeners):
            listener(box)
