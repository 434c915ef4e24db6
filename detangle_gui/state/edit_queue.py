"""How the window edits: quick edits at once, and slow ones in the background, in order."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Correction, Edit, HistoryMove
from detangle_core.errors import DetangleError
from detangle_core.progress import Progress
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LatestTask, Tasks

QUICK_PIXELS = 1_500_000
"""Up to this size, an edit of the whole photo is made at once."""
_STROKE_POLL_MS = 50

Then = Callable[[Any], object]


@dataclass(eq=False)
class _Job:
    editor: Editor
    request: Edit | Correction
    then: Then | None


class EditQueue(QObject):
    """Edits and corrections, in the order in which they were asked for.

    A waiting request holds its document open, so that a late answer reaches its own photo.
    Work whose labels changed meanwhile is done again. `refused` gives a document and the error.
    """

    changed = Signal()
    refused = Signal(object, object)
    draft_refined = Signal()

    def __init__(self, session: Session, tasks: Tasks) -> None:
        super().__init__(session)
        self._session = session
        self._jobs: deque[_Job] = deque()
        self._started: _Job | None = None
        self._work, self._drafting = LatestTask(tasks), LatestTask(tasks)
        self._acceptance: Edit | None = None
        self._at_once = False
        session.result_changed.connect(self._prepare_draft)
        session.labels_changed.connect(self._prepare_draft)

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def pending(self) -> list[Edit | Correction]:
        """The open photo's requests that have no answer yet."""
        return [job.request for job in self._own_jobs()]

    def submit(self, request: Edit | Correction, then: Then | None = None) -> bool:
        """Give the open photo's editor a request. Returns False if it was refused.

        `then` gets the answer of `Editor.apply`, even if another photo is open by then.
        """
        if editor := self._session.editor:
            with self.reporting(editor.document):
                if isinstance(request, Edit) and not self._must_wait(editor, request):
                    self._finish_history_moves()
                    self._apply(_Job(editor, request, then))
                    return True
                editor.require_allowed(request)
                if not isinstance(request, Edit) or request.accepts_draft:
                    self.accept_draft()
                self._add(_Job(editor, request, then))
                return True
        return False

    def accept_draft(self) -> None:
        editor, kept = self._session.editor, self._session.kept_draft
        if editor is None or not (editor.draft or kept):
            return
        if editor.prepared_draft:
            with self.reporting(editor.document):
                editor.accept_draft()
        elif self._acceptance not in self.pending:
            self._acceptance = kept.acceptance if kept else editor.draft_edit
            self.submit(self._acceptance)

    @contextmanager
    def reporting(self, document: Document) -> Iterator[None]:
        """Turn a refusal inside into the signal `refused`."""
        try:
            yield
        except DetangleError as error:
            self.refused.emit(document, error)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Make even slow edits on the spot, for when their folder may be about to close."""
        self._at_once = True
        try:
            yield
        finally:
            self._at_once = False

    def ready_to_paint(self) -> bool:
        """Whether a stroke may begin now, with no edit to overtake and no long pause."""
        self.accept_draft()
        return not any(isinstance(each, Edit) for each in self.pending)

    def withdraw(self) -> None:
        """Take back the open photo's latest request, before its answer has come."""
        self._drop(self._own_jobs()[-1])

    def abandon(self) -> None:
        while self._jobs:
            self._drop(self._jobs[-1])

    def _own_jobs(self) -> list[_Job]:
        return [job for job in self._jobs if job.editor.document is self._session.document]

    def _must_wait(self, editor: Editor, edit: Edit) -> bool:
        if self._session.kept_draft and edit.accepts_draft:
            return True
        if not edit.slow or (self._at_once and not self.pending):
            return False
        if isinstance(edit, HistoryMove):
            return edit.pixels(editor.document) > QUICK_PIXELS or bool(self.pending)
        return edit.always_slow or _is_large(editor.document) or bool(self.pending)

    def _finish_history_moves(self) -> None:
        """Make the waiting undos and redos now, or they would act on the edit that follows."""
        while (jobs := self._own_jobs()) and isinstance(jobs[0].request, HistoryMove):
            try:
                self._apply(jobs[0])
            finally:
                self._drop(jobs[0])

    def _add(self, job: _Job) -> None:
        self._session.hold(job.editor.document)
        self._jobs.append(job)
        self._start()

    def _start(self) -> None:
        self.changed.emit()
        if not self._jobs or self._started:
            return
        job = self._jobs[0]
        work = job.editor.prepare(job.request)

        def attempt(progress: Progress) -> Any:
            try:
                return work(progress) if isinstance(job.request, Edit) else work()
            except Exception as error:  # it may only have read labels that were changing
                return error

        title = job.request.name if isinstance(job.request, Edit) else ""
        arrive = partial(self._arrive, job, job.editor.document.basis)
        self._started = job
        self._work.run(attempt, arrive, title=title, on_cancel=partial(self._drop, job))

    def _arrive(self, job: _Job, basis: object, prepared: Any) -> None:
        document = job.editor.document
        if job not in self._jobs:
            return
        if document.editing:
            QTimer.singleShot(_STROKE_POLL_MS, self, lambda: self._arrive(job, basis, prepared))
        elif document.basis != basis:
            self._started = None
            self._start()
        else:
            try:
                with self.reporting(document):
                    if isinstance(prepared, Exception):
                        raise prepared
                    self._apply(job, prepared)
            finally:
                self._drop(job)  # also after a fault, or every later request would wait for it

    def _apply(self, job: _Job, prepared: Any = None) -> None:
        answer = job.editor.apply(job.request, prepared)
        if job.then:
            job.then(answer)

    def _drop(self, job: _Job) -> None:
        if job is self._started:
            self._work.cancel()
            self._started = None
        self._jobs.remove(job)
        self._session.let_go(job.editor.document)
        self._start()

    def _prepare_draft(self) -> None:
        """Accepting takes long on a large photo, so it is worked out before the first edit."""
        self._drafting.cancel()
        if (editor := self._session.editor) is None:
            return
        editor.prepared_draft, draft = None, editor.draft
        if not draft or editor.document.editing:
            return

        def keep(prepared: Any) -> None:
            editor.prepared_draft = prepared
            if refines:
                self.draft_refined.emit()

        if (refines := draft.awaits_refining) or _is_large(editor.document):
            title = "Refining the outlines" if refines else ""
            self._drafting.run(editor.prepare(editor.draft_edit), keep, title=title)


def _is_large(document: Document) -> bool:
    return math.prod(document.shape) > QUICK_PIXELS
