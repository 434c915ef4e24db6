"""Sends the user's requests to the solver in the background, one after another."""

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from detangle_core.assembly.pins import HeadPin
from detangle_core.correction.pin_edits import pins_of
from detangle_core.correction.requests import Request, Stroke
from detangle_core.errors import DetangleError
from detangle_core.labels import edits, people
from detangle_core.labels.desk import Desk
from detangle_core.labels.document import Document
from detangle_gui.tools.bench import Bench
from detangle_gui.workers import Task

if TYPE_CHECKING:
    from detangle_core.correction.revision import Revision
    from detangle_core.result import Result

_STROKE_POLL_MS = 50


@dataclass(eq=False)
class _Job:
    """It holds its document open, so that a late answer still reaches its own photo."""

    request: Request
    desk: Desk
    document: Document
    result: "Result"
    task: Task | None = None


class Corrector(QObject):
    """Also keeps the session's pins the same as the document's, through undo and redo."""

    changed = Signal()

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._bench, self._session = bench, bench.session
        self._jobs: deque[_Job] = deque()
        self._seen_pins: object = None
        self._applying = False
        self._session.photo_opened.connect(self._photo_opened)
        self._session.labels_changed.connect(self._follow_pins)
        self._photo_opened()

    @property
    def pending(self) -> list[Request]:
        """This photo's requests that have no answer yet."""
        return [job.request for job in self._jobs if job.document is self._session.document]

    def ask(self, request: Request) -> None:
        session = self._session
        if session.result is None:
            session.predict()
            self._bench.tell("The solver needs this photo's prediction, which is on its way.")
            return
        person = request.person if isinstance(request, Stroke | HeadPin) else 0
        if not self._bench.edit("Pin", lambda document: people.require_editable(document, person)):
            return
        assert session.desk and session.document
        document = session.desk.open(session.document.photo, session.document.shape)
        self._jobs.append(_Job(request, session.desk, document, session.result))
        self._start()

    def withdraw(self) -> None:
        """Take back the latest request, before its answer has come."""
        job = self._jobs[-1]
        if job.task:
            job.task.cancel()
        self._drop(job)

    def _start(self) -> None:
        from detangle_core.correction.revision import Truth, revise  # slow to import

        self.changed.emit()
        if not self._jobs or self._jobs[0].task:
            return
        job = self._jobs[0]
        truth, result = Truth.of(job.document, job.result), job.result
        revision_asked = job.document.revision

        def arrive(revision: "Revision") -> None:
            if job not in self._jobs:
                return
            if job.document.editing:
                QTimer.singleShot(_STROKE_POLL_MS, self, lambda: arrive(revision))
            elif job.document.revision != revision_asked:
                job.task = None  # the labels moved on meanwhile, so the answer is out of date
                self._start()
            else:
                self._apply(job, revision)

        def work(_: object) -> "Revision | Exception":
            try:
                return revise(result, truth, job.request)
            except Exception as error:
                return error

        def finish(outcome: "Revision | Exception") -> None:
            if not isinstance(outcome, Exception):
                arrive(outcome)
                return
            self._drop(job)  # or every later request would wait for it
            if not isinstance(outcome, DetangleError):
                raise outcome
            self._bench.refuse(outcome)

        job.task = self._bench.window.tasks.run(work, finish)

    def _apply(self, job: _Job, revision: "Revision") -> None:
        from detangle_core.correction.revision import apply_revision

        known = job.result.assembly.conflicts
        self._applying = True
        try:
            changed = apply_revision(job.document, revision)
            for other in self._jobs:
                if other.document is job.document:
                    other.result = revision.result
            if job.document is self._session.document:
                self._seen_pins = job.document.record.pins
                self._session.set_prediction(revision.result)
                if fresh := [c for c in revision.result.assembly.conflicts if c not in known]:
                    self._bench.tell("\n".join(fresh))
                if isinstance(job.request, Stroke) and not changed:
                    self._explain_no_change(job.document, job.request)
        except DetangleError as error:
            self._bench.refuse(error)
        finally:
            self._applying = False
            self._drop(job)

    def _drop(self, job: _Job) -> None:
        self._jobs.remove(job)
        job.desk.release(job.document)
        self._start()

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
