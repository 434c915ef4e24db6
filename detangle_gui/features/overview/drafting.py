"""Asks for drafts of the photos that have no labels, and says how many are there."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QWidget

from detangle_core.words import counted
from detangle_gui.features.overview.survey import Survey
from detangle_gui.features.services import Services
from detangle_gui.widgets.controls import column, label, note, push_button, row, show_text


class Drafting(QWidget):
    """The count of drafts with its two buttons, which is hidden once every photo has labels."""

    def __init__(
        self, services: Services, survey: Survey, show_least_sure: Callable[[], object]
    ) -> None:
        super().__init__()
        self._drafts, self._survey, self._failures = services.drafts, survey, ""
        self._asked: set[Path] = set()
        self.count, self.problem = note(), label(role="warning", wrap=True)
        tip = "Show the unlabelled photos, with the most doubtful draft first"
        self.least_sure = push_button("Worst first", show_least_sure, tip=tip)
        self.resume = push_button("Draft the rest", lambda: self._ask(resume=True))
        buttons = row(self.least_sure, self.resume, None)
        self.setLayout(column(self.count, self.problem, buttons, margin=0))
        survey.changed.connect(self._follow)
        services.session.folder_opened.connect(self.look_again)
        self.hide()

    def look_again(self) -> None:
        """Ask afresh at the next count, since photos may have changed on the disk."""
        self._asked, self._failures = set(), ""

    def _blank_photos(self) -> list[Path]:
        survey = self._survey
        places = np.flatnonzero(survey.table.blank).tolist() if survey.statuses_known else []
        return [survey.photos[place] for place in places]

    def _ask(self, *, resume: bool) -> None:
        photos = self._blank_photos()
        self._asked = set(photos)
        self._drafts.want(photos, self._finished, resume=resume)

    def _follow(self) -> None:
        photos, drafts = self._blank_photos(), self._drafts
        if not self._asked.issuperset(photos):
            self._ask(resume=False)
        drafted = sum(photo in drafts.known for photo in photos)
        self.setVisible(bool(photos))
        self.count.setText(f"{drafted:,} of {counted(len(photos), 'unlabelled photo')} drafted")
        not_kept = drafts.problem and f"Drafts cannot be kept, or shown here. {drafts.problem}"
        show_text(self.problem, not_kept or self._failures)
        self.least_sure.setEnabled(drafted > 0)
        self.resume.setVisible(drafted < len(photos) and not drafts.busy)

    def _finished(self, failures: str) -> None:
        self._failures = failures
