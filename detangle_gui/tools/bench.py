"""What the tools work with: the chosen person, part and modes, and the way into the document."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QColor

from detangle_core.editing import edits, people
from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.document import Document, PreparedEdit
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Part
from detangle_core.labels.palette import IGNORE_COLOUR
from detangle_core.labels.superpixels import DEFAULT_COUNT
from detangle_gui import theme
from detangle_gui.backlog import is_large
from detangle_gui.workers import Latest

if TYPE_CHECKING:
    from detangle_core.result import Result
    from detangle_gui.window import MainWindow

SIZES = 1, 500
PATCHES = 100, 4000
_MESSAGE = "label"
_TAKEOVER = "Taking over the prediction"


class Bench(QObject):
    """`part` is None while marking ignore. `automatic` leaves the part of a pin to the solver.

    A photo with no ground truth shows its prediction, and the first edit takes that over.
    """

    changed = Signal()

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self.window, self.session, self.canvas = window, window.session, window.canvas
        self.part: Part | None = Part.TORSO
        self.automatic = True
        self.mode = edits.Mode.BOTH
        self.protect = False
        self.size = self._remembered("size", 15, SIZES)
        self.patches = self._remembered("patches", DEFAULT_COUNT, PATCHES)
        self._rehearsing = Latest(window.tasks)
        self._takeover: PreparedEdit | None = None
        theme.signals.changed.connect(self.changed)
        self.session.result_changed.connect(self._rehearse_takeover)
        self.session.labels_changed.connect(self._rehearse_takeover)
        self.session.backlog.refused.connect(self._refuse_late)
        self.session.photo_opened.connect(lambda: window.messages.dismiss(_MESSAGE))

    @property
    def paint(self) -> edits.Paint:
        return edits.Paint(self.session.person, self.part, self.mode, self.protect)

    @property
    def colour(self) -> QColor:
        return QColor(*IGNORE_COLOUR) if self.part is None else theme.part_colour(self.part)

    @property
    def draft(self) -> "Result | None":
        """The prediction, while it stands in for the ground truth."""
        document = self.session.document
        return self.session.result if document and document.blank else None

    def person_ids(self) -> list[int]:
        if self.draft:
            return self.draft.labelling.person_ids()
        return self.session.document.person_ids() if self.session.document else []

    def choose(self, **choices: object) -> None:
        for name, value in choices.items():
            setattr(self, name, value)
        self.window.settings.set("label/size", self.size)
        self.window.settings.set("label/patches", self.patches)
        self.changed.emit()

    def on_photo(self, x: float, y: float) -> bool:
        document = self.session.document
        return bool(document and 0 <= x < document.shape[1] and 0 <= y < document.shape[0])

    def label_at(self, x: float, y: float) -> tuple[int, Part]:
        layers = self.window.layers
        return layers.label_at(x, y) if self.draft else layers.truth.label_at(x, y)

    def pick(self, x: float, y: float) -> None:
        person, part = self.label_at(x, y)
        if person:
            self.session.select_person(person)
            if part is not Part.UNKNOWN:
                self.choose(part=part)

    def begin(self, name: str, *, painting: bool = False) -> Document | None:
        """Start a step, or say why not and return None. `painting` needs a person to paint."""
        document = self.session.document
        if document is None:
            return None
        self.window.messages.dismiss(_MESSAGE)
        try:
            document.commit()
            if (draft := self.draft) and not self._perform_takeover(document):
                accept_prediction(document, draft)
            document.begin(name)
            if painting:
                self.session.select_person(with_person(document, self.paint).person)
        except DetangleError as error:
            document.cancel()
            self.refuse(error)
            return None
        self.window.layers.show("truth")
        return document

    def edit(
        self, name: str, change: Callable[[Document], object], *, painting: bool = False
    ) -> bool:
        """Make one step. Returns whether it was made."""
        document = self.begin(name, painting=painting)
        if document is None:
            return False
        try:
            change(document)
        except DetangleError as error:
            document.cancel()
            self.refuse(error)
            return False
        finally:
            document.commit()
        return True

    def prepare(self) -> Document | None:
        """Get ready for an edit in the backlog, or say why not and return None."""
        document, backlog = self.session.document, self.session.backlog
        if document is None:
            return None
        self.window.messages.dismiss(_MESSAGE)
        try:
            document.begin("Edit")  # it may refuse
            document.cancel()
            draft = self.draft
            if draft and _TAKEOVER not in backlog.pending and not self._perform_takeover(document):
                backlog.edit(_TAKEOVER, partial(_take_over, draft))
        except DetangleError as error:
            self.refuse(error)
            return None
        self.window.layers.show("truth")
        return document

    def edit_later(
        self,
        name: str,
        change: Callable[[Document], object],
        then: Callable[[Any], object] = lambda outcome: None,
    ) -> None:
        """Make a step that may take long: see `Backlog.edit`.

        `then` gets what `change` returned, if the photo is still open.
        """
        document = self.prepare()

        def step(copy: Document) -> object:
            with copy.step(name):
                return change(copy)

        if document:
            self.session.backlog.edit(
                name, step, lambda outcome: document is self.session.document and then(outcome)
            )

    def attempt(self, change: Callable[[Document], object]) -> None:
        """Change the document without taking the prediction over, or say why not."""
        if self.session.document:
            try:
                change(self.session.document)
            except DetangleError as error:
                self.refuse(error)

    def tell(self, text: str, action: tuple[str, Callable[[], object]] | None = None) -> None:
        self.window.messages.info(text, action=action, key=_MESSAGE)

    def refuse(self, error: DetangleError) -> None:
        document, desk = self.session.document, self.session.desk
        if not (document and desk and document.blocked):
            self.window.messages.warn(str(error), key=_MESSAGE)
            return

        def set_aside(document: Document) -> None:
            self.tell(f"The old file is kept as {desk.set_aside(document)}.")

        offer = "Set aside and start again", lambda: self.attempt(set_aside)
        self.window.messages.error(document.blocked, action=offer, key=_MESSAGE)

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
        elif not owner:
            self.tell(f"Nobody is there, and the mode changes only the {self.mode}.")

    def _refuse_late(self, document: Document, error: DetangleError) -> None:
        if document is self.session.document:
            self.refuse(error)
        else:
            self.window.messages.warn(f"Your last edit to {document.photo.name} failed: {error}")

    def _remembered(self, name: str, default: int, limits: tuple[int, int]) -> int:
        value = self.window.settings.get(f"label/{name}", default)
        return value if limits[0] <= value <= limits[1] else default

    def _rehearse_takeover(self) -> None:
        """It takes long on a large photo, so it is worked out before the first edit asks."""
        self._takeover = None
        self._rehearsing.forget()
        document = self.session.document
        if document and is_large(document) and not document.editing and (draft := self.draft):
            self._rehearsing.run(
                partial(document.prepare, partial(accept_prediction, result=draft)),
                partial(setattr, self, "_takeover"),
            )

    def _perform_takeover(self, document: Document) -> bool:
        return self._takeover is not None and document.apply(self._takeover)


def _take_over(draft: "Result", document: Document) -> None:
    if document.blank:  # unless a stroke came first
        accept_prediction(document, draft)


def with_person(document: Document, paint: edits.Paint) -> edits.Paint:
    """Paint that needs an owner and has none gets the first free person, or else a new one."""
    if paint.part is None or paint.mode is edits.Mode.PART:
        return paint
    if paint.person not in document.person_ids():
        free = sorted(set(document.person_ids()) - edits.guarded_people(document))
        paint = replace(paint, person=free[0] if free else people.add_person(document))
    people.require_editable(document, paint.person)
    return paint
