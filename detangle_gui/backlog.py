"""Edits that are worked out in the background, and made in the order in which they were asked."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from detangle_core.editing.document import Document, PreparedEdit
from detangle_core.errors import DetangleError
from detangle_core.storage.open_documents import OpenDocuments
from detangle_gui.workers import Task, Tasks

if TYPE_CHECKING:
    from detangle_gui.session import Session

QUICK_PIXELS = 1_500_000
"""Up to this size, an edit of the whole photo is made at once."""
_STROKE_POLL_MS = 50

Plan = Callable[[], Callable[[], Any]]


def is_large(document: Document) -> bool:
    return math.prod(document.shape) > QUICK_PIXELS


@dataclass(eq=False)
class _Job:
    """It holds its document open, so that a late answer still reaches its own photo."""

    request: object
    plan: Plan
    apply: Callable[[Any], object]
    desk: OpenDocuments
    document: Document
    task: Task | None = None


class Backlog(QObject):
    """Work whose labels changed meanwhile is done again. `refused` gives a document and why."""

    changed = Signal()
    refused = Signal(object, object)

    def __init__(self, session: "Session", tasks: Tasks) -> None:
        super().__init__(session)
        self._session, self._tasks = session, tasks
        self._jobs: deque[_Job] = deque()
        self._waiting: list[Callable[[], object]] = []

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def pending(self) -> list[object]:
        """The open photo's requests that have no answer yet."""
        return [job.request for job in self._own_jobs()]

    def add(self, request: object, plan: Plan, apply: Callable[[Any], object]) -> None:
        """Queue work on the open photo. A request in words shows in the status bar.

        At its turn `plan` returns the work for another thread, whose outcome goes to `apply`.
        """
        desk, document = self._session.desk, self._session.document
        assert desk and document
        held = desk.open(document.photo, document.shape)
        self._jobs.append(_Job(request, plan, apply, desk, held))
        self._start()

    def edit(
        self,
        name: str,
        change: Callable[[Document], object],
        then: Callable[[Any], object] = lambda outcome: None,
    ) -> None:
        """Make a change that may take long. It runs on a copy, so it must touch nothing else."""
        document = self._session.document
        assert document

        def perform(prepared: PreparedEdit) -> None:
            if document.apply(prepared):
                then(prepared.returned)

        prepare = partial(document.prepare, change)
        if is_large(document) or self.pending or document.editing:
            self.add(name, lambda: prepare, perform)
            return
        try:
            perform(prepare())
        except DetangleError as error:
            self.refused.emit(document, error)

    def withdraw(self) -> None:
        """Take back the open photo's latest request, before its answer has come."""
        self._drop(self._own_jobs()[-1])

    def abandon(self) -> None:
        while self._jobs:
            self._drop(self._jobs[-1])

    def when_done(self, call: Callable[[], object]) -> None:
        """Call this once no edit is waiting, which may be at once."""
        self._waiting.append(call)
        self._start()

    def _own_jobs(self) -> list[_Job]:
        return [job for job in self._jobs if job.document is self._session.document]

    def _start(self) -> None:
        self.changed.emit()
        while self._waiting and not self._jobs:
            self._waiting.pop(0)()
        if not self._jobs or self._jobs[0].task:
            return
        job = self._jobs[0]
        work, basis = job.plan(), _state(job.document)

        def attempt(_: object) -> Any:
            try:
                return work()
            except Exception as error:
                return error

        def end() -> None:
            if task.cancelled and job in self._jobs:
                self._drop(job)

        title = job.request if isinstance(job.request, str) else ""
        arrive = partial(self._arrive, job, basis)
        task = job.task = self._tasks.run(attempt, arrive, title=title, on_end=end)

    def _arrive(self, job: _Job, basis: object, outcome: Any) -> None:
        if job not in self._jobs:
            return
        if job.document.editing:
            QTimer.singleShot(_STROKE_POLL_MS, self, lambda: self._arrive(job, basis, outcome))
            return
        if _state(job.document) != basis:
            job.task = None
            self._start()
            return
        try:
            if isinstance(outcome, Exception):
                raise outcome
            job.apply(outcome)
        except DetangleError as error:
            self.refused.emit(job.document, error)
        finally:
            self._drop(job)  # also after a fault, or every later request would wait for it

    def _drop(self, job: _Job) -> None:
        if job.task:
            job.task.cancel()
        self._jobs.remove(job)
        self._session.let_go(job.desk, job.document)
        self._start()


def _state(document: Document) -> object:
    return document.revision, set(document.hidden), document.history  # a reload replaces it
