"""Sends the user's corrections to the solver, and explains those that changed nothing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from detangle_core.editing import edits
from detangle_core.editing.document import Document
from detangle_core.editing.editor import Corrected
from detangle_core.editing.history import Step
from detangle_core.editing.pin_edits import is_satisfied
from detangle_core.editing.requests import UNDO, Correction, Edit, Stroke
from detangle_core.labels.pins import RegionPin
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.preview import reading_words
from detangle_gui.state.predictions import Predictions


class _Answered(NamedTuple):
    stroke: Stroke
    readings: int
    step: Step


class Corrector:
    def __init__(
        self, context: ToolContext, predictions: Predictions, hint: Callable[[str], None]
    ) -> None:
        self._hint = hint
        self._context, self._session, self._predictions = context, context.session, predictions
        self._last: _Answered | None = None

    @property
    def pending(self) -> list[Correction]:
        """This photo's corrections that have no answer yet."""
        return [each for each in self._context.edits.pending if not isinstance(each, Edit)]

    @property
    def overruled(self) -> list[RegionPin]:
        """The pins that the labels contradict, be it through a later pin or by hand."""
        document = self._session.document
        if document is None or document.blank:
            return []
        return [
            pin for pin in self._session.pins.regions if not is_satisfied(pin, document.labelling)
        ]

    def ask(self, request: Correction) -> None:
        if self._session.result is None:
            self._predictions.start()
            self._context.tell("Clicks need this photo's prediction, which is on its way.")
        elif photo := self._session.path:
            late = partial(self._explain_late, photo, request)
            self._context.edit(request, partial(self._explain, request), late)

    def take_next_reading(self) -> None:
        """Put the last stroke's next reading in its place, so that the two are one undo step."""
        pending, last, document = self._context.edits.pending, self._last, self._session.document
        if pending and isinstance(stroke := pending[-1], Stroke):
            self._context.edits.withdraw()
        elif not pending and last and document and _last_step(document) is last.step:
            stroke = last.stroke
            if last.readings == 1:
                self._context.tell("That stroke has no other reading.")
                return
            self._context.edit(UNDO)
        else:
            self._context.tell("Rest the cursor or click first, and then ask for another reading.")
            return
        self.ask(replace(stroke, choice=stroke.choice + 1))

    def _explain(self, request: Correction, answer: Corrected) -> None:
        document = self._session.document
        if document and isinstance(request, Stroke) and answer.step:
            self._last = _Answered(request, answer.readings, answer.step)
            if answer.readings != 1:
                words = reading_words(self._context, request.choice, answer.readings)
                self._hint(f"That was reading {words}.")
            elif request.choice:
                self._hint("That stroke has no other reading.")
        if answer.conflicts:
            self._context.tell("\n".join(answer.conflicts))  # the People panel keeps it
        if answer.pixels or document is None or not isinstance(request, Stroke):
            return
        if request.is_box:
            self._context.tell("That box changed no label. Try a click or a scribble.")
            return
        x, y = request.middle
        pixel = int(y), int(x)
        owner = int(document.labelling.people[pixel])

        def release_and_ask() -> None:
            if document is self._session.document:
                release = partial(edits.release_to_solver, pixel=pixel)
                self._context.edit(Edit("Release painting", release, slow=True))
                self.ask(request)

        if document.by_hand[pixel] and not request.paints:
            text = "That place was painted by hand, so clicks leave it alone."
            self._context.tell(text, ("Let it change", release_and_ask))
        elif owner in document.locked_and_hidden:
            self._context.explain_no_effect(x, y)
        elif request.paints or (owner == request.person) != request.give:
            self._context.tell("That click changed no label. Try a scribble.")

    def _explain_late(self, photo: Path, request: Correction, answer: Corrected) -> None:
        if answer.conflicts:
            self._context.messages.warn("\n".join([f"On {photo.name}:", *answer.conflicts]))
        if isinstance(request, Stroke) and not answer.pixels:
            self._context.messages.info(f"Your last click on {photo.name} changed no label.")


def _last_step(document: Document) -> Step | None:
    return document.history.done[-1] if document.history.done else None
