"""Puts classes into the Label workspace, and says when their file is damaged."""

from PySide6.QtGui import QGuiApplication

from detangle_gui.features.label.classes.dialog import ClassesDialog
from detangle_gui.features.label.classes.learning import ClassLearning
from detangle_gui.features.label.classes.strip import ClassStrip
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.services import Services

_DAMAGED = "damaged classes"


class Classes:
    def __init__(self, context: ToolContext, services: Services) -> None:
        self._context, self._parent = context, services.parent
        self._folder = context.session.classes
        self.dialog: ClassesDialog | None = None
        context.commands.add("class.edit", self._edit)
        self.learning = ClassLearning(context, services)
        self.strip = ClassStrip(context, services.parent)
        services.shell.add_strip(self.strip)
        self._folder.changed.connect(self._tell_of_damage)
        if isinstance(app := QGuiApplication.instance(), QGuiApplication):
            app.focusWindowChanged.connect(self._folder.check)  # back from another window

    def _edit(self) -> None:
        self.dialog = self.dialog or ClassesDialog(self._context, self._parent)
        self.dialog.present()
        self._tell_of_damage()  # its way out may have been dismissed

    def _tell_of_damage(self) -> None:
        self._context.messages.dismiss(_DAMAGED)
        if problem := self._folder.problem:
            self._context.messages.error(
                f"{problem}. Your photos keep their classes. Mend the file, or set it aside.",
                action=("Set aside", self._folder.set_aside),
                key=_DAMAGED,
            )
