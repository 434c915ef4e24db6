"""What the Label workspace's tools and panels work with: the choices, and the way to edit."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial, reduce
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QColor

from detangle_core.editing import edits, people, review
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Correction, Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area
from detangle_core.labels.class_set import NO_CLASS, NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.labels.palette import IGNORE_COLOUR, NO_CLASS_COLOUR, class_colours
from detangle_core.labels.record import Record, is_resized, rescaled
from detangle_core.labels.shapes import DEFAULT_COUNT, Point
from detangle_core.storage.store import LabelStore
from detangle_gui.features.services import Services
from detangle_gui.state.edit_queue import Then
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme
from detangle_gui.widgets.messages import Offer

if TYPE_CHECKING:
    from detangle_core.method.result import Result

SIZES = 1, 500
PATCHES = 100, 4000
_MESSAGE = "label"


class ToolContext(QObject):
    """The choices that Label's tools share, and their way to edit and to tell the user.

    `part` is None while marking ignore. `automatic` leaves the part of a pin to the solver.
    While there is a `label_class`, the tools paint that in place of `part`. `class_set` is the
    folder's, followed by any classes that only the open photo or its draft has.
    """

    changed = Signal()
    """One of the choices changed."""
    classes_changed = Signal()
    class_chosen = Signal()
    active_changed = Signal()
    settled = Signal()
    """Something changed that panels show. It is never sent in the middle of a stroke."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self.session, self.edits, self.tasks = services.session, services.edits, services.tasks
        self.canvas, self.layers = services.canvas, services.layers
        self.commands, self.messages = services.commands, services.messages
        self.settings, self.truth = services.settings, services.truth
        self.active = False  # whether Label is in front
        self.part: Part | None = Part.TORSO
        self.label_class: LabelClass | None = None
        self.class_set = NO_CLASSES
        self._class_sources: list[ClassSet] = []
        self._class_colours = {NO_CLASS: NO_CLASS_COLOUR}
        self.automatic = True
        self.mode = edits.Mode.BOTH
        self.protect = False
        self._mended: Document | None = None  # the one that a reviewer has chosen to edit
        self.magnetic = self.settings.get("label/magnetic", False)
        self.size = self._remembered("size", 15, SIZES)
        self.patches = self._remembered("patches", DEFAULT_COUNT, PATCHES)
        theme.signals.changed.connect(self.changed)
        self._unusable = UnusableLabels(services, _MESSAGE)
        self.edits.refused.connect(self.refuse)
        for signal in (self.session.classes.changed, self.settled):
            signal.connect(self._gather_classes)
        self.session.photo_opened.connect(self.withdraw_message)

    @property
    def paint(self) -> edits.Paint:
        person = self.session.selection.person
        protect = self.protect or (self.mode is edits.Mode.PART and person > 0)
        return edits.Paint(person, self.part, self.mode, protect, self.label_class)

    @property
    def is_guarded(self) -> bool:
        """Whether the photo is being reviewed, so that a stray click must not change it."""
        document = self.session.document
        if document is None or document is self._mended:
            return False
        is_reviewing = self.commands["review.show"].isChecked()
        return is_reviewing and review.can_be_reviewed(document.record.status)

    def offer_editing(self) -> None:
        document = self.session.document

        def allow() -> None:
            self._mended = document

        text = "You are reviewing, so that changed nothing. An edit would make you the author."
        self.tell(text, ("Edit this photo", allow))

    @property
    def colour(self) -> QColor:
        if self.label_class:
            return QColor(*self._class_colours[self.label_class])
        return QColor(*IGNORE_COLOUR) if self.part is None else theme.part_colour(self.part)

    @property
    def draft(self) -> "Result | None":
        """The prediction, while it stands in for the ground truth."""
        return self.session.editor.draft if self.session.editor else None

    def set_active(self, on: bool) -> None:
        self.active = on
        self.active_changed.emit()

    def person_ids(self) -> list[int]:
        return self.session.editor.person_ids() if self.session.editor else []

    def choose(self, **choices: object) -> None:
        for name, value in choices.items():
            setattr(self, name, value)
        self.settings.set("label/size", self.size)
        self.settings.set("label/patches", self.patches)
        self.settings.set("label/magnetic", self.magnetic)
        self.changed.emit()

    def choose_class(self, label_class: LabelClass) -> None:
        self.choose(label_class=label_class)
        self.class_chosen.emit()

    def on_photo(self, x: float, y: float) -> bool:
        document = self.session.document
        return bool(document and 0 <= x < document.shape[1] and 0 <= y < document.shape[0])

    def label_at(self, x: float, y: float) -> tuple[int, Part]:
        return (self.layers if self.draft else self.layers.truth).label_at(x, y)

    def pick(self, x: float, y: float, *, with_part: bool = False) -> None:
        person, part = self.label_at(x, y)
        by_class = with_part and self.layers.truth.style.by_class
        if person:
            self.session.selection.select_person(person)
            if with_part and part is not Part.UNKNOWN:
                self.choose(part=part, label_class=None)
            if by_class:
                self.choose(label_class=self._listed(self.layers.class_at(x, y) or NO_CLASS))

    def begin_stroke(self, name: str, *, painting: bool) -> Document | None:
        """Start a step, or say why not and return None. `painting` needs a person to paint."""
        editor = self.session.editor
        if editor is None:
            return None
        self.withdraw_message()
        try:
            editor.begin(name)
            if painting:
                self.session.selection.select_person(
                    edits.with_person(editor.document, self.paint).person
                )
        except DetangleError as error:
            editor.document.cancel()
            self.refuse(editor.document, error)
            return None
        self.layers.show("truth")
        return editor.document

    def edit(
        self, request: Edit | Correction, then: Then | None = None, late: Then | None = None
    ) -> None:
        """Change the labels and show them. The answer goes to `then`, or to `late` if the user has
        left the photo by the time it comes."""
        document = self.session.document

        def answered(answer: object) -> None:
            call = then if document is self.session.document else late
            if call:
                call(answer)

        self.withdraw_message()
        if self.edits.submit(request, answered):
            self.layers.show("truth")

    def paint_areas(
        self,
        name: str,
        areas: Callable[[Document], Iterable[Area]],
        at: Point,
        *,
        erasing: bool = False,
    ) -> None:
        """Paint or erase in one step. If nothing changes, explain why at the point `at`."""
        chosen, lay = self.paint, edits.erase if erasing else edits.paint

        def change(document: Document) -> tuple[int, int]:
            paint = chosen if erasing else edits.with_person(document, chosen)
            return paint.person, sum(lay(document, area, paint) for area in areas(document))

        def painted(answer: tuple[int, int]) -> None:
            person, pixels = answer
            if person != chosen.person:
                self.session.selection.select_person(person)
            if not pixels:
                self.explain_no_effect(*at)

        self.edit(Edit(name, change, slow=True), painted)

    def tell(self, text: str, action: Offer | None = None) -> None:
        self.messages.info(text, action=action, key=_MESSAGE)

    def withdraw_message(self) -> None:
        self.messages.dismiss(_MESSAGE)

    def warn(self, text: str) -> None:
        """Show a warning that stays until the next edit."""
        self.messages.warn(text, key=_MESSAGE)

    def refuse(self, document: Document, error: DetangleError) -> None:
        if document is not self.session.document:
            self.messages.warn(f"Your last edit to {document.photo.name} failed: {error}")
        elif document.blocked:
            self._unusable.offer_ways_out(document)
        else:
            self.warn(str(error))

    def explain_no_effect(self, x: float, y: float) -> None:
        """Say why paint did not take at a point."""
        document = self.session.document
        if document is None or not self.on_photo(x, y):
            return
        owner = int(document.labelling.people[int(y), int(x)])
        try:
            people.require_editable(document, owner)
        except DetangleError as error:
            self.tell(str(error))
            return
        if owner and self.protect:
            self.tell(f"That is person {owner}, and other people are protected.")
        elif owner and self.paint.protect:
            self.tell(f"That is person {owner}. Ctrl+click to choose them.")
        elif not owner and self.label_class == NO_CLASS:
            self.tell("Nobody is there, so there is no class to take away.")
        elif not owner:
            self.tell(f"Nobody is there, and the mode changes only the {self.mode}.")

    def _gather_classes(self) -> None:
        document, draft = self.session.document, self.draft
        sources = [self.session.classes.set]
        sources += [each.labelling.class_set for each in (document, draft) if each]
        if sources == self._class_sources:
            return
        self._class_sources = sources
        if (gathered := reduce(ClassSet.including, sources)) != self.class_set:
            self.class_set = gathered
            colours = zip(gathered.classes, class_colours(gathered), strict=True)
            self._class_colours = {NO_CLASS: NO_CLASS_COLOUR, **dict(colours)}
            if self.label_class:
                self.label_class = self._listed(self.label_class)
            self.layers.show_classes_as(gathered)
            self.classes_changed.emit()
            self.changed.emit()

    def _listed(self, label_class: LabelClass) -> LabelClass | None:
        now = self.class_set.resolved(label_class) or NO_CLASS
        return now if self.class_set.classes and now in self._class_colours else None

    def _remembered(self, name: str, default: int, limits: tuple[int, int]) -> int:
        value = self.settings.get(f"label/{name}", default)
        return value if limits[0] <= value <= limits[1] else default


class UnusableLabels:
    """Offers to scale or set aside a label file that blocks its photo, in messages under `key`.

    Both keep the old file under another name.
    """

    def __init__(self, services: Services, key: str) -> None:
        self._session, self._edits = services.session, services.edits
        self._messages, self._key = services.messages, key
        self._reading = LatestQueue(services.tasks)

    def offer_ways_out(self, document: Document) -> None:
        start_again = "Set aside and start again", partial(self._start_again, document)
        self._messages.error(document.blocked, action=start_again, key=self._key)

        def offer_scaling(record: Record | None) -> None:
            if record and document is self._session.document and document.blocked:
                (old_height, old_width), (height, width) = record.shape, document.shape
                self._messages.warn(
                    f"{document.photo.name} was labelled at {old_width} x {old_height} pixels, "
                    f"and is now {width} x {height}.",
                    action=("Scale the labels", partial(self._scale, document, record)),
                    other=start_again,
                    key=self._key,
                )

        if store := self._session.store:
            self._reading.run(partial(_labels_to_scale, store, document), offer_scaling)

    def _start_again(self, document: Document) -> None:
        if kept := self._set_aside(document):
            self._messages.info(kept, key=self._key)

    def _scale(self, document: Document, record: Record) -> None:
        def scale(target: Document) -> None:
            target.replace(rescaled(record, target.shape))

        if kept := self._set_aside(document):
            self._messages.info(kept, key=self._key, stay=True)
            text = f"The labels of {document.photo.name} are scaled: check that they fit. {kept}"
            edit = Edit("Scale labels", scale, accepts_draft=False, slow=True)
            self._edits.submit(edit, lambda _: self._messages.info(text, key=self._key))

    def _set_aside(self, document: Document) -> str:
        """A sentence on where the file went, or "" if it stays."""
        if document is self._session.document and (documents := self._session.documents):
            with self._edits.reporting(document):
                return f"The old file is kept as {documents.set_aside(document)}."
        return ""


def _labels_to_scale(store: LabelStore, document: Document) -> Record | None:
    with suppress(DetangleError):
        record = store.load(document.photo)
        if record and is_resized(record.shape, document.shape):
            return record
    return None
