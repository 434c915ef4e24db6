"""The Help menu: the manual, the keys, the report for a bug, and About."""

from functools import cache
from typing import Any

from PySide6.QtWidgets import QApplication, QMessageBox

from detangle_core.code_version import version
from detangle_core.errors import DetangleError
from detangle_gui.app.features import WORKSPACES
from detangle_gui.app.shortcut_sheet import ShortcutSheet
from detangle_gui.features.services import Services, Workspace
from detangle_gui.state.log import bug_report
from detangle_gui.widgets.guard import load_guarded


def install(services: Services) -> None:
    @cache
    def manual() -> Any:
        folder = load_guarded("detangle_gui.features.manual.pages:manual_folder")()
        return load_guarded("detangle_gui.features.manual.viewer:ManualWindow")(
            services.parent, folder
        )

    def read(page: str) -> None:
        try:
            manual().show_page(page)
        except DetangleError as error:
            services.messages.error(str(error))

    def show_keys() -> None:
        for name in WORKSPACES:
            services.shell.build_workspace(name)  # its keys exist only once it does
        ShortcutSheet(services.parent, services.commands).open()

    def copy(report: str) -> None:
        QApplication.clipboard().setText(report)
        services.messages.info(
            "The versions and the log are copied. The log may name your files, "
            "so read it before you send it."
        )

    def about() -> None:
        QMessageBox.about(
            services.parent,
            "About Detangle",
            f"<h3>Detangle {version()}</h3>"
            "<p>Finds and labels the people and body parts in photos of people who touch and "
            "overlap, by assembling regions with an exact solver.</p>",
        )

    add = services.commands.add
    add("help.manual", lambda: read("README.md"))
    add("help.workspace", lambda: read((services.shell.workspace or Workspace).manual_page))
    add("help.keys", show_keys)
    add("help.report", lambda: services.tasks.run(lambda _: bug_report(), copy))
    add("help.about", about)
