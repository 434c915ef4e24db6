"""Every parameter with its symbol and meaning. A change re-runs only the stages it affects."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from detangle_core.errors import DetangleError
from detangle_core.method.parameters import METHODS, NETWORK_KEY, SETTINGS, Setting
from detangle_core.method.parameters_file import (
    load_parameters,
    parameters_from_json,
    parameters_to_json,
    save_parameters,
)
from detangle_core.method.presets import PRESETS
from detangle_core.method.provenance import preset_name
from detangle_gui.state.session import Session
from detangle_gui.state.settings import Settings
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    MARGIN,
    Chooser,
    choose_save_path,
    column,
    flat_button,
    label,
    note,
    plain_tip,
    push_button,
    row,
    scrolled,
    widget_of,
)
from detangle_gui.widgets.messages import Messages

_FILES = "Parameters (*.json);;All files (*)"
_OPEN_AT_FIRST = "Costs"
_EDITOR_WIDTH = 88


class _Row(QWidget):
    """One setting. `change(key, value)` may raise `DetangleError`, which shows under it."""

    def __init__(self, setting: Setting, change: Callable[[str, Any], None]) -> None:
        super().__init__()
        self._setting, self._change = setting, change
        self._value: Any = None
        self.editor: QCheckBox | QComboBox | QLineEdit
        if setting.choices:
            self.editor = choice = Chooser()
            choice.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            choice.addItems(setting.choices)
            choice.activated.connect(lambda: self._commit(choice.currentText()))
        elif setting.kind is bool:
            self.editor = switch = QCheckBox()
            switch.clicked.connect(lambda: self._commit(switch.isChecked()))
        else:
            self.editor = line = QLineEdit(alignment=Qt.AlignmentFlag.AlignRight)
            line.setToolTip(f"From {setting.low:g} to {setting.high:g}")
            line.editingFinished.connect(lambda: self._typed(line))
        if setting.kind is not bool:
            self.editor.setFixedWidth(_EDITOR_WIDTH)
        self.editor.setAccessibleName(setting.label)
        name = label(f"{setting.symbol}  {setting.label}".strip())
        name.setToolTip(plain_tip(f"{setting.key} in a parameters file"))
        self.problem = label(role="error", wrap=True)
        layout = column(
            row(name, None, self.editor),
            self.problem,
            note(setting.help),
            margin=(6, 0, 0, 4),
            spacing=1,
        )
        self.setLayout(layout)

    def show_value(self, value: Any) -> None:
        self._value = value
        self.problem.hide()
        if isinstance(self.editor, QComboBox):
            self.editor.setCurrentText(value)
        elif isinstance(self.editor, QCheckBox):
            self.editor.setChecked(value)
        else:
            self.editor.setText(f"{value:.8g}")

    def _typed(self, line: QLineEdit) -> None:
        if line.isModified():
            line.setModified(False)
            try:
                value: Any = float(line.text())
            except ValueError:
                value = line.text()
            self._commit(value)

    def _commit(self, value: Any) -> None:
        self.show_value(self._value)
        try:
            self._change(self._setting.key, value)
        except DetangleError as error:
            self.problem.setText(str(error).replace(self._setting.key, "The new value", 1))
            self.problem.show()


class _Section(QWidget):
    """A group that folds. Its rows are made when first seen, which keeps start-up short."""

    def __init__(
        self, title: str, settings: list[Setting], make_row: Callable[[Setting], QWidget]
    ) -> None:
        super().__init__()
        self._unmade, self._make_row = settings, make_row
        self._open = title == _OPEN_AT_FIRST
        self._rows = column(margin=0)
        self._body = widget_of(self._rows)
        self._header = flat_button(title, slot=lambda: self._unfold(not self._open))
        self._header.setObjectName("section")
        self.setLayout(column(self._header, self._body, margin=0))

    def showEvent(self, event: QShowEvent) -> None:
        self._unfold(self._open)

    def _unfold(self, on: bool) -> None:
        self._open = on
        while on and self._unmade:
            self._rows.addWidget(self._make_row(self._unmade.pop(0)))
        self._body.setVisible(on)
        self._header.setIcon(theme.icon("mdi6.chevron-down" if on else "mdi6.chevron-right"))


class ParametersPanel(QWidget):
    def __init__(self, session: Session, settings: Settings, messages: Messages) -> None:
        super().__init__()
        self._session, self._settings, self._messages = session, settings, messages
        self._tuning = tuning = session.tuning
        self.preset = QComboBox(placeholderText="custom")
        self.preset.setToolTip("“paper” is the method as printed; “default” is what measures best")
        self.preset.addItems(list(PRESETS))
        self.method = QComboBox()
        self.method.setToolTip("How regions are given to people. All but the first are baselines")
        for name, words in METHODS.items():
            self.method.addItem(words, name)
        self.load_button = QPushButton(theme.icon("mdi6.folder-open-outline"), "Load…")
        self.save_button = QPushButton(theme.icon("mdi6.content-save-outline"), "Save…")
        tip = "Those that were set aside when you stopped trying them"
        self.retry_button = push_button("Restore the settings last tried", self._retry, tip=tip)
        self.last_run = note()
        self.rows: dict[str, _Row] = {}
        sections = [
            _Section(title, list(group), self._make_row)
            for title, group in groupby(SETTINGS, lambda setting: setting.group)
        ]
        form = QFormLayout()
        form.addRow("Preset", self.preset)
        form.addRow("Method", self.method)
        content = widget_of(column(*sections, None, margin=(4, 0, MARGIN, MARGIN), spacing=0))
        top = column(form, row(self.load_button, self.save_button), self.retry_button)
        self.setLayout(column(top, scrolled(content), column(self.last_run), margin=0, spacing=0))

        self.preset.activated.connect(self._choose_preset)
        self.method.activated.connect(
            lambda: tuning.set_parameters(tuning.parameters, self.method.currentData())
        )
        self.load_button.clicked.connect(self._load)
        self.save_button.clicked.connect(self._save)
        session.result_changed.connect(self._show_last_run)
        self._restore()
        tuning.changed.connect(self._follow)
        tuning.kept_changed.connect(self._remember)
        tuning.kept_changed.connect(self._follow)
        self._follow()
        self._show_last_run()

    def _make_row(self, setting: Setting) -> QWidget:
        made = self.rows[setting.key] = _Row(setting, self._change)
        made.show_value(self._tuning.parameters.value(setting.key))
        return made

    def _change(self, key: str, value: Any) -> None:
        self._tuning.set_parameters(self._tuning.parameters.with_value(key, value))

    def _choose_preset(self) -> None:
        preset = PRESETS[self.preset.currentText()]
        network = self._tuning.parameters.pyramid.network
        self._tuning.set_parameters(preset.with_value(NETWORK_KEY, network))

    def _retry(self) -> None:
        if tried := self._tuning.last_trial:
            self._tuning.set_parameters(*tried)

    def _follow(self) -> None:
        parameters = self._tuning.parameters
        self.preset.setCurrentIndex(self.preset.findText(preset_name(parameters)))
        self.method.setCurrentIndex(self.method.findData(self._tuning.method))
        tried = self._tuning.last_trial
        self.retry_button.setVisible(tried not in (None, (parameters, self._tuning.method)))
        for key, each in self.rows.items():
            each.show_value(parameters.value(key))

    def _show_last_run(self) -> None:
        seconds = self._session.result.seconds if self._session.result else {}
        ran = ", ".join(
            f"{stage} {taken:.2f}\N{NO-BREAK SPACE}s" for stage, taken in seconds.items()
        )
        self.last_run.setText(
            f"Last run: {ran}" if ran else "A change re-runs only what it affects."
        )

    def _remember(self) -> None:
        """A preset is kept by name, so that a later version's improvements to it apply."""
        parameters = self._tuning.kept.parameters
        is_preset = parameters in PRESETS.values()
        stored = preset_name(parameters) if is_preset else parameters_to_json(parameters)
        self._settings.set("parameters", stored)

    def _restore(self) -> None:
        if preset := PRESETS.get(self._settings.get("parameters", "")):
            self._tuning.set_parameters(preset)
        elif stored := self._settings.table("parameters"):
            try:
                self._tuning.set_parameters(parameters_from_json(stored))
            except DetangleError as error:
                self._messages.warn(f"{self._settings.path}: its parameters are not used: {error}")

    def _load(self) -> None:
        start = str(self._session.root or "")
        if name := QFileDialog.getOpenFileName(self, "Load parameters", start, _FILES)[0]:
            try:
                self._tuning.set_parameters(load_parameters(Path(name)))
            except DetangleError as error:
                self._messages.error(str(error), key="parameters")
            else:
                self._messages.info(f"Using the parameters in {name}.", key="parameters")

    def _save(self) -> None:
        start = (self._session.root or Path()) / "parameters.json"
        if path := choose_save_path(self, "Save parameters", start, {".json": "Parameters"}):
            try:
                save_parameters(self._tuning.parameters, path)
            except DetangleError as error:
                self._messages.error(str(error), key="parameters")
            else:
                self._messages.info(f"Saved the parameters in {path}.", key="parameters")
