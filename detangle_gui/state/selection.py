"""What the user has picked in the open photo: a person, regions, and a pixel to ask about."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from detangle_core.explain.question import PixelQuestion

if TYPE_CHECKING:
    from detangle_core.method.result import Result


class Selection(QObject):
    changed = Signal()
    """Another person, or other regions, are selected."""
    question_changed = Signal()
    answer_wanted = Signal()
    """The Why tab is to come to the front."""
    reveal_wanted = Signal(object)
    """Inspect is to show what a `Link` of a pixel's path leads to."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.person = 0
        self.regions: tuple[int, ...] = ()
        self.question: PixelQuestion | None = None
        self.answering = False
        """Whether the Why tab is in view."""

    def select_person(self, person: int) -> None:
        if person != self.person:
            self.person = person
            self.changed.emit()

    def select_regions(self, regions: Iterable[int]) -> None:
        chosen = tuple(map(int, regions))
        if chosen != self.regions:
            self.regions = chosen
            self.changed.emit()

    def ask(self, question: PixelQuestion | None) -> None:
        if question != self.question:
            self.question = question
            self.question_changed.emit()

    def reset(self) -> None:
        """Select nothing in a new photo. The caller emits `changed` once that photo is ready."""
        self.person, self.regions = 0, ()
        self.ask(None)

    def carry_over(self, old: "Result | None", new: "Result | None") -> None:
        """Keep as much of the selection as means the same in a new prediction."""
        if old and new and new.pool is not old.pool:
            self.select_regions(())
        if self.question:
            self.ask(_carried_over(self.question, old, new))


def _carried_over(
    question: PixelQuestion, old: "Result | None", new: "Result | None"
) -> PixelQuestion | None:
    """The same pixel. The label that was expected there is dropped if people were renumbered."""
    if not (old and new and old.photo.shape == new.photo.shape):
        return None
    before, after = ([(h.person, h.x, h.y) for h in each.heads] for each in (old, new))
    return question._replace(shown=None) if before == after else PixelQuestion(*question[:2])
