"""Under the slider: who has the selected region in each iteration."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from detangle_core.explain.stepping import StepLevel
from detangle_core.solver import NOBODY
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme

_HANDLE = 12  # the slider's, whose middle is where a step lies


class RegionHistory(QWidget):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self.setFixedHeight(6)
        self._inspection, self._reading = inspection, LatestQueue(inspection.tasks)
        self._shown: object = None
        self.owners: list[int] = []
        """By their numbers, with 0 for nobody."""
        inspection.sight_changed.connect(self._follow)
        inspection.session.selection_changed.connect(self._follow)

    def paintEvent(self, event: QPaintEvent) -> None:
        step = (self.width() - _HANDLE) / max(len(self.owners) - 1, 1)
        with QPainter(self) as painter:
            for iteration, owner in enumerate(self.owners):
                area = QRectF(_HANDLE / 2 + (iteration - 0.5) * step, 0, step + 0.5, self.height())
                painter.fillRect(
                    area, theme.person_colour(owner) if owner else theme.colours().border
                )

    def _follow(self) -> None:
        inspection = self._inspection
        sight, stepper, region = inspection.sight, inspection.stepper, inspection.followed
        if (
            not (sight and stepper)
            or region is None
            or sight.position.level != StepLevel.ITERATIONS
        ):
            self._shown = None
            self._reading.forget()
            self._show([])
        elif (
            showing := (stepper, sight.position.node, sight.position.rule, region)
        ) != self._shown:
            self._shown, people = showing, sight.problem.people

            def read() -> list[int]:
                owners = stepper.owners(sight.position, region)
                return [0 if owner == NOBODY else people[owner].number for owner in owners]

            self._reading.forget()
            self._show([])
            self._reading.run(read, self._show)

    def _show(self, owners: list[int]) -> None:
        self.owners = owners
        self.setToolTip("Who has the selected region in each iteration" * bool(owners))
        self.update()
