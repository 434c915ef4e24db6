"""Sends the user's requests to the solver in the background, one after another."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject

from detangle_core.assembly.pins import HeadPin
from detangle_core.editing import edits, people
from detangle_core.editing.document import Document
from detangle_core.editing.pin_edits import pins_of
from detangle_core.editing.requests import Request, Stroke
from detangle_core.errors import DetangleError
from detangle_gui.tools.bench import Bench

if TYPE_CHECKING:
    from detangle_core.editing.revision import Revision
    from detangle_core.result import Result


class Corrector(QObject):
    """Also keeps the session's pins the same as the document's, through undo and redo."""

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._bench, self._session = bench, bench.session
        self._latest: WeakKeyDictionary[Document, Result] = WeakKeyDictionary()
        self._seen_pins: object = None
        self._applying = False
        self._session.photo_opened.connect(self._photo_opened)
        self._session.labels_changed.connect(self._follow_pins)
        self._photo_opened()

    @property
    def pending(self) -> list[Request]:
        """This photo's requests that have no answer yet."""
        return [each for each in self._session.backlog.pending if isinstance(each, Request)]

    def ask(self, request: Request) -> None:
        session = self._session
        if session.result is None:
            session.predict()
            self._bench.tell("The solver needs this photo's prediction, which is on its way.")
            return
        person = request.person if isinstance(request, Stroke | HeadPin) else 0
        document = self._bench.prepare()
        if document is None:
            return
        try:
            people.require_editable(document, person)
        except DetangleError as error:
            self._bench.refuse(error)
            return
        self._latest[document] = session.result
        plan = partial(self._plan, document, request)
        session.backlog.add(request, plan, partial(self._apply, document))

    def _plan(self, document: Document, request: Request) -> Callable[[], "Revision"]:
        from detangle_core.editing.revision import Truth, revise  # slow to import

        result = self._latest[document]
        return partial(revise, result, Truth.of(document, result), request)

    def _apply(self, document: Document, revision: "Revision") -> None:
        from detangle_core.editing.revision import apply_revision

        request, known = revision.request, self._latest[document].assembly.conflicts
        self._latest[document] = revision.result
        self._applying = True
        try:
            changed = apply_revision(document, revision)
        finally:
            self._applying = False
        if document is not self._session.document:
            if isinstance(request, Stroke) and not changed:
                text = f"Your last click on {document.photo.name} changed no label."
                self._bench.window.messages.info(text)
            return
        self._seen_pins = document.record.pins
        self._session.set_prediction(revision.result)
        if fresh := [each for each in revision.result.assembly.conflicts if each not in known]:
            self._bench.tell("\n".join(fresh))
        if isinstance(request, Stroke) and not changed:
            self._explain_no_change(document, request)

    def _explain_no_change(self, document: Document, request: Stroke) -> None:
        x, y = request.middle
        pixel = int(y), int(x)
        owner = int(document.labelling.people[pixel])
        if document.by_hand[pixel]:
            self._bench.tell(
                "That place was painted by hand, so the solver leaves it alone.",
                ("Let it change", lambda: self._release_and_ask(document, pixel, request)),
            )
        elif owner in edits.guarded_people(document):
            self._bench.explain_no_effect(x, y)
        elif (owner == request.person) != request.give:
            self._bench.tell("The solver found no way to follow that pin. Try a scribble.")

    def _release_and_ask(self, document: Document, pixel: tuple[int, int], request: Stroke) -> None:
        if document is self._session.document:
            self._bench.attempt(lambda document: edits.release_to_solver(document, pixel))
            self.ask(request)

    def _photo_opened(self) -> None:
        document = self._session.document
        self._seen_pins = document.record.pins if document else None

    def _follow_pins(self) -> None:
        session, document = self._session, self._session.document
        if document and not self._applying and document.record.pins is not self._seen_pins:
            self._seen_pins = document.record.pins
            seeds = session.pins_for(document.photo) if document.blank else None
            session.set_pins(seeds or pins_of(document))
