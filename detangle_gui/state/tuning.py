"""The parameters and the method in force, and trials of others that do not reach Label."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtCore import QObject, Signal

from detangle_core.editing.editor import Editor
from detangle_core.method.parameters import Parameters
from detangle_core.method.presets import DEFAULT

if TYPE_CHECKING:
    from detangle_core.method.result import Result


class MethodChoice(NamedTuple):
    parameters: Parameters
    method: str


class Tuning(QObject):
    """The settings in force. When a trial ends, the open photo's `editor` gets its result back."""

    changed = Signal()
    kept_changed = Signal()

    def __init__(self, parent: QObject, editor: Callable[[], Editor | None]) -> None:
        super().__init__(parent)
        self.parameters = DEFAULT
        self.method = "assembly"
        self.kept = self._in_force
        """What Label uses. `parameters` and `method` differ from it during a trial."""
        self.last_trial: MethodChoice | None = None
        self._editor = editor
        self._trials_allowed = False
        self._result_before_trial: Result | None = None

    @property
    def trying(self) -> bool:
        return self._in_force != self.kept

    def set_parameters(self, parameters: Parameters, method: str | None = None) -> None:
        """Put these in force. Label uses them too, unless trials are allowed."""
        choice = MethodChoice(parameters, method or self.method)
        if choice == self._in_force:
            return
        if self._trials_allowed and not self.trying:
            editor = self._editor()
            self._result_before_trial = editor.result if editor else None
        self.parameters, self.method = choice
        if not self._trials_allowed:
            self.keep_parameters()
        self.changed.emit()

    def keep_parameters(self) -> None:
        """Have Label use the parameters and the method that are in force."""
        self.kept, self._result_before_trial = self._in_force, None
        self.kept_changed.emit()

    def allow_trials(self, on: bool) -> None:
        self._trials_allowed = on
        if not on:
            self.end_trial()

    def end_trial(self) -> None:
        """Go back to Label's settings, and leave no result of the trial to be taken as a draft."""
        editor = self._editor()
        if self.trying:
            self.last_trial = self._in_force
            self.parameters, self.method = self.kept
            if editor and self._result_before_trial:
                editor.set_result(self._result_before_trial)
            self.changed.emit()
        self._result_before_trial = None
        result = editor.result if editor else None
        if editor and result and (result.parameters, result.method) != self.kept:
            editor.set_result(None)

    def forget_photo(self) -> None:
        """Drop the result that was kept for a photo that has now closed."""
        self._result_before_trial = None

    @property
    def _in_force(self) -> MethodChoice:
        return MethodChoice(self.parameters, self.method)
