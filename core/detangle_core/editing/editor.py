"""The one way to change a photo's labels, for the window, the benchmarks and scripts alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from detangle_core.editing import review
from detangle_core.editing.adoption import accept_if_blank
from detangle_core.editing.document import Document, PreparedEdit
from detangle_core.editing.history import Step
from detangle_core.editing.people import require_editable
from detangle_core.editing.pin_edits import is_satisfied, overruled
from detangle_core.editing.requests import Correction, Edit, Stroke, step_name
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.labels.pins import NO_PINS, HeadPin, Pins
from detangle_core.labels.record import Record, Status

if TYPE_CHECKING:
    import numpy as np

    from detangle_core.editing.revision import Painting, Revision
    from detangle_core.method.result import Result


class Corrected(NamedTuple):
    """What a correction did: how many pixels it changed, and which pins it newly contradicts."""

    pixels: int
    conflicts: list[str]
    readings: int  # how many a stroke had
    step: Step | None = None  # that it added to the history


class Editor:
    """A document with its latest prediction, which is the draft while the document is blank.

    `apply` makes an edit or a correction. To keep a thread free, run what `prepare` returns on
    another one, and pass its answer to `apply`. `on_result` hears of each result that is replaced.
    """

    def __init__(
        self,
        document: Document,
        result: "Result | None" = None,
        seeds: Callable[[], Pins] = lambda: NO_PINS,
    ) -> None:
        self.document, self.result, self._seeds = document, result, seeds
        self.on_result: Callable[[Result | None], None] = lambda old: None
        self.prepared_draft: PreparedEdit | None = None
        """The answer to `prepare(draft_edit)`, if it was worked out ahead of time."""
        self._warned: tuple[int, review.ReviewWarnings] | None = None

    @classmethod
    def of(cls, result: "Result") -> "Editor":
        """An editor with no file, whose labels start as a prediction."""
        pins = result.corrections.pins if result.corrections else result.pins
        editor = cls(Document(Record.empty(result.shape)), replace(result, pins=pins))
        editor.accept_draft()
        editor.result = replace(result, corrections=None)  # they are now the document's
        return editor

    @property
    def pins(self) -> Pins:
        """The pins stored with the labels. Until labelling begins, the seeds stand in for them."""
        record = self.document.record
        if record.pins == NO_PINS and not record.damaged_pins and self.document.blank:
            return self._seeds()
        return record.solver_pins

    @property
    def draft(self) -> "Result | None":
        return self.result if self.document.blank else None

    @property
    def draft_edit(self) -> Edit:
        """The edit that makes the draft the ground truth, unless another edit comes first."""
        accept = partial(accept_if_blank, result=self.result)
        refines = bool(self.result and self.result.awaits_refining)
        return Edit(
            "Accept prediction", accept, accepts_draft=False, slow=True, always_slow=refines
        )

    @property
    def warnings(self) -> review.ReviewWarnings | None:
        """Why `mark_done` last declined, if the labels have not changed since."""
        if self._warned is None:
            return None
        revision, found = self._warned
        return found if revision == self.document.revision else None

    def person_ids(self) -> list[int]:
        return self.draft.labelling.person_ids() if self.draft else self.document.person_ids()

    def set_result(self, result: "Result | None") -> None:
        if result is not self.result:
            old, self.result, self.prepared_draft = self.result, result, None
            self.on_result(old)

    def accept_draft(self) -> None:
        """End any stroke, and make the draft the ground truth as a step of its own."""
        self.document.commit()
        if self.draft:
            self.apply(self.draft_edit, self.prepared_draft)

    def begin(self, name: str) -> None:
        """Start a step that is painted bit by bit, until the document's `commit` or `cancel`."""
        self.accept_draft()
        self.document.begin(name)

    def require_allowed(self, request: Edit | Correction) -> None:
        """Raise `DetangleError` now for a request that would be refused after its slow part."""
        self.document.require_writable()
        if self.result is None and not isinstance(request, Edit):
            raise DetangleError("Clicks need this photo's prediction.")
        if isinstance(request, Stroke | HeadPin):
            require_editable(self.document, request.person)

    def prepare(
        self, request: Edit | Correction
    ) -> Callable[..., "PreparedEdit | Revision | Painting"]:
        """The slow part of a request. Its answer holds while the document's `basis` does.

        For an `Edit`, the function that is returned takes a `Progress`.
        """
        if isinstance(request, Edit):
            return partial(self.document.prepare, request.make)
        from detangle_core.editing.revision import Truth, revise  # slow to import
        from detangle_core.editing.strokes import revise_by_stroke

        assert self.result, "see require_allowed"
        truth = Truth.of(self.document, self.result)
        if isinstance(request, Stroke):
            return partial(revise_by_stroke, self.result, truth, request)
        return partial(revise, self.result, truth, request)

    def preview(self, stroke: Stroke) -> "Callable[[], tuple[Box, list[np.ndarray]]]":
        """A function for any thread that gives what a stroke may take: see `strokes.preview`."""
        from detangle_core.editing.revision import Truth  # slow to import
        from detangle_core.editing.strokes import preview

        assert self.result, "see require_allowed"
        if draft := self.draft:
            class_set = self.document.folder_classes
            return lambda: preview(draft, Truth.of_draft(draft, class_set), stroke)
        return partial(preview, self.result, Truth.of(self.document, self.result), stroke)

    def apply(self, request: Edit | Correction, prepared: Any = None) -> Any:
        """Make one undoable step. Returns what an edit's change returned, or else `Corrected`."""
        if isinstance(request, Edit):
            if prepared and self.document.apply(prepared):
                return prepared.returned
            if request.accepts_draft:
                self.accept_draft()
            return request.make(self.document)
        if prepared is None:
            self.require_allowed(request)
            self.accept_draft()
            prepared = self.prepare(request)()
        history, steps = self.document.history, self.document.history.added
        done = self._correct(prepared)
        return done._replace(step=history.done[-1]) if history.added > steps else done

    def mark_done(self, found: review.ReviewWarnings | None = None) -> bool:
        """Labels with faults are declined once, and marked done if asked again unchanged.

        `found` is the answer of `review.CHECK`, if that is at hand. Returns whether they are done.
        """
        if self.document.record.status is Status.APPROVED:
            return True
        if not self.warnings:
            if found is None:
                found = self.apply(review.CHECK)
            if found:
                self._warned = self.document.revision, found
                return False
        self.apply(review.set_status(Status.DONE))
        self.forget_warnings()
        return True

    def forget_warnings(self) -> None:
        self._warned = None

    def _correct(self, revision: "Revision | Painting") -> Corrected:
        from detangle_core.editing.revision import Painting, apply_painting, apply_revision

        if isinstance(revision, Painting):
            return Corrected(apply_painting(self.document, revision), [], revision.readings)
        held = [pin for pin in self.pins.regions if is_satisfied(pin, self.document.labelling)]
        # In one step, so that whoever hears of the new pins finds their result already here.
        with self.document.step(step_name(revision.request)):
            pixels = apply_revision(self.document, revision)
            if revision.result:
                self.set_result(revision.result)
        kept = (pin for pin in held if pin in revision.pins.regions)
        return Corrected(pixels, overruled(kept, self.document.labelling), revision.readings)
