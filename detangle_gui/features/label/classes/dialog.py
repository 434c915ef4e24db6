"""Editing the folder's set of classes. Each change is saved at once, and rewrites no label file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QDialog, QFileDialog, QMenu, QPushButton, QTabWidget, QWidget

from detangle_core.labels.built_in_classes import BUILT_IN
from detangle_core.labels.class_edits import with_colours
from detangle_core.labels.class_file import load_classes
from detangle_core.labels.class_set import ClassSet
from detangle_gui.features.label.classes.pages import AttributesPage, ClassesPage, button
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets.controls import column, label, row

_ABOUT = {
    "limbs": "upper and lower arms and legs",
    "sides": "left and right arms and legs",
    "lip": "the 19 classes of Look into Person",
}
_FIRST_KEYS = "6789"  # 0 to 5 choose parts


class ClassesDialog(QDialog):
    def __init__(self, context: ToolContext, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Classes and attributes")
        self._context, self._folder = context, context.session.classes
        self.classes, self.attributes = ClassesPage(context.commands), AttributesPage()
        self.tabs = QTabWidget()
        for page, title in ((self.classes, "Classes"), (self.attributes, "Attributes")):
            self.tabs.addTab(page, title)
            page.wanted.connect(self._change)
            page.refused.connect(self._refuse)
        self.sets = QMenu(self)
        for name in BUILT_IN:
            self.sets.addAction(f"{name}: {_ABOUT[name]}", partial(self._add_set, name))
        self.sets.addAction("From a file…", self._add_file)
        add_set = QPushButton("Add a set", autoDefault=False)
        add_set.setMenu(self.sets)
        self.problem = label(role="error", wrap=True)
        saved = label("Changes are saved at once, for the whole folder.", "note")
        foot = row(add_set, saved, None, button("Close", self.close))
        self.setLayout(column(self.tabs, self.problem, foot))
        self.resize(640, 440)
        context.classes_changed.connect(self._show_set)
        self._folder.changed.connect(self._show_set)
        self._folder.refused.connect(self._refuse)
        context.session.folder_opened.connect(self.close)

    def present(self) -> None:
        self._folder.check()
        self.show()
        self._show_set()
        self.raise_()
        self.activateWindow()
        self.classes.new.setFocus()

    def _show_set(self) -> None:
        if self.isVisible():
            for page in (self.classes, self.attributes):
                page.show_set(self._context.class_set)
            self.tabs.setEnabled(not self._folder.problem)
            self.problem.setText(self._folder.problem)

    def _refuse(self, text: str) -> None:
        self._show_set()
        self.problem.setText(text)
        if not self.isVisible():
            self._context.messages.warn(text)

    def _change(self, change: Callable[[ClassSet], ClassSet]) -> None:
        """Classes that only the open photo has join the set, since they are listed here too."""
        shown = self._context.class_set
        self.problem.clear()
        self._folder.change(
            lambda latest: with_colours(change(with_colours(latest.including(shown))))
        )

    def _add_set(self, source: str | Path) -> None:
        self._change(lambda old: _with_keys(old.including(load_classes(source), by_name=True), old))

    def _add_file(self) -> None:
        start = str(self._context.session.root)
        name, _ = QFileDialog.getOpenFileName(self, "Add a set", start, "Sets of classes (*.json)")
        if name:
            self._add_set(Path(name))


def _with_keys(new: ClassSet, old: ClassSet) -> ClassSet:
    """The first classes that were added get the digits that are still free."""
    free = [key for key in _FIRST_KEYS if all(each.key != key for each in new.classes)]
    added = [
        replace(each, key=free.pop(0)) if free and not each.key else each
        for each in new.classes[len(old.classes) :]
    ]
    return replace(new, classes=(*old.classes, *added))
