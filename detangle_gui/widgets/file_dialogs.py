"""Asking where to save a file."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from detangle_gui.widgets.controls import agrees


def choose_save_path(
    parent: QWidget, title: str, start: Path, kinds: Mapping[str, str]
) -> Path | None:
    """`kinds` gives each suffix its name. A name without one of them gets the chosen kind's."""
    filters = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    if not name:
        return None
    if Path(name).suffix.lower() in kinds:
        return Path(name)
    # The dialog has asked only about the name as it was typed.
    path = Path(name + filters.get(chosen, next(iter(kinds))))
    question = f"{path.name} already exists. Replace it?"
    if path.exists() and not agrees(parent, title, question, QMessageBox.StandardButton.Yes):
        return None
    return path
