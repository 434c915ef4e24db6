"""The bar that takes the chosen person from either of two labellings into the folder's own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from detangle_core.editing.document import Document
from detangle_core.editing.people import take_person
from detangle_core.editing.requests import Edit
from detangle_core.formats.common.own_classes import in_set
from detangle_core.labels.record import Record
from detangle_gui.canvas.captions import Strip
from detangle_gui.features.evaluate.evaluation import Evaluation
from detangle_gui.features.services import Services
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import ActionButton, ElidedLabel, label


class TakeBar(Strip):
    def __init__(self, services: Services, evaluation: Evaluation) -> None:
        self._services, self._session, self._evaluation = services, services.session, evaluation
        self._mine = services.commands.add("evaluate.take_mine", self._take_mine)
        self._theirs = services.commands.add("evaluate.take_theirs", self._take_theirs)
        self._swatch, self.text = label(), ElidedLabel()
        buttons = ActionButton(self._mine), ActionButton(self._theirs)
        super().__init__(self._swatch, self.text, *buttons, stretch=[self.text])
        self._person = 0
        self._original: Record | None = None
        evaluation.photo_changed.connect(self._refresh)
        self._session.photo_opened.connect(self._start_afresh)
        self._session.folder.reloaded.connect(self._start_afresh)
        self.set_active(False)

    def set_active(self, on: bool) -> None:
        self.setVisible(on)
        self._start_afresh()

    def choose(self, person: int) -> None:
        """Choose the person to take, by the number that both sides show."""
        self._person = person
        self._refresh()

    def _start_afresh(self) -> None:
        self._original = None
        self.choose(0)

    def _refresh(self) -> None:
        comparison, person = self._evaluation.comparison, self._person
        example = self._evaluation.truth.of_open_photo() if not self.isHidden() else None
        possible = bool(person and comparison and example and example.has_people)
        self._theirs.setEnabled(possible)
        self._mine.setEnabled(possible and self._original is not None)
        self._swatch.setVisible(bool(person))
        if person:
            self._swatch.setPixmap(theme.swatch(theme.person_colour(person)).pixmap(14))
        numbers = comparison.report.mistakes.shown_as.values() if comparison else [person]
        missing = "" if person in numbers else " is not in theirs, so taking theirs removes them"
        self.text.setText(f"Person {person}{missing}" if person else "Choose a person to take.")

    def _take_theirs(self) -> None:
        comparison, document = self._evaluation.comparison, self._session.document
        example, person = self._evaluation.truth.of_open_photo(), self._person
        if comparison is None or document is None or example is None:
            return
        numbers = comparison.report.mistakes.shown_as

        def take(document: Document) -> None:
            take_person(document, in_set(example.load(), document.folder_classes), numbers, person)

        if self._original is None:
            self._original = replace(document.record, labelling=document.labelling.copy())
        self._submit(f"Take their person {person}", take)

    def _take_mine(self) -> None:
        if mine := self._original:
            numbers = {each: each for each in mine.labelling.person_ids()}
            take = partial(
                take_person, source=mine, numbers=numbers, person=self._person, exactly=True
            )
            self._submit(f"Take my person {self._person}", take)

    def _submit(self, name: str, take: Callable[[Document], None]) -> None:
        self._services.edits.submit(Edit(name, take, accepts_draft=False, slow=True))
