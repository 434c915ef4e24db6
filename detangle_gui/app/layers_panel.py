"""Switches and opacities for the layers, and how the photo itself is shown."""

from functools import partial

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QAction, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QSlider, QWidget

from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.captions import MAPPED_PARTS
from detangle_gui.canvas.layer_stack import Layer, Layers
from detangle_gui.state.session import Session
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import (
    column,
    flat_button,
    heading,
    label,
    note,
    plain_tip,
    row,
    slider,
)

_slider = partial(slider, width=110, focus=Qt.FocusPolicy.StrongFocus)


def _switch(action: QAction) -> QCheckBox:
    box = QCheckBox(action.text())

    def follow() -> None:
        box.setChecked(action.isChecked())
        box.setToolTip(action.toolTip())

    box.clicked.connect(action.trigger)
    action.changed.connect(follow)
    follow()
    return box


class LayersPanel(QWidget):
    def __init__(self, session: Session, layers: Layers, canvas: Canvas, commands: Actions) -> None:
        super().__init__()
        self._session, self._layers = session, layers
        self._canvas, self._commands = canvas, commands
        self.switches: dict[str, QCheckBox] = {}
        self.sliders: dict[str, QSlider] = {}
        self.part = QComboBox()
        self.part.setToolTip("Which part's probability to show")
        for part in MAPPED_PARTS:
            self.part.addItem(part.name.capitalize(), int(part))
        self.scale = QComboBox()
        self.scale.setToolTip("The maximum over all scales of the photo, or one scale")
        self._rows = column(margin=0)
        choosers = row(self.part, self.scale, margin=(22, 0, 0, 0))
        self.brightness = _slider(-100, 100, tip="Brightness, for viewing only")
        self.contrast = _slider(-100, 100, tip="Contrast, for viewing only")
        tip = "Reset brightness and contrast"
        self._reset = flat_button(icon="mdi6.restore", tip=tip, slot=self._reset_tones)
        tones = QGridLayout()
        named = ("Brightness", self.brightness), ("Contrast", self.contrast)
        for line, (name, amount) in enumerate(named):
            tones.addWidget(label(name), line, 0)
            tones.addWidget(amount, line, 1)
            amount.valueChanged.connect(self._set_tones)
        self._bare = note()
        self.setLayout(
            column(
                row(heading("Layers"), None, label("Opacity", "note")),
                self._rows,
                choosers,
                heading("Colours"),
                _PartKey(),
                _switch(commands["view.outline"]),
                _switch(commands["view.colour_blind"]),
                row(heading("Photo"), None, self._reset),
                tones,
                self._bare,
                None,
            )
        )
        for layer in layers:
            self._add_row(layer)
        layers.added.connect(self._add_row)
        layers.changed.connect(self._refresh)
        session.result_changed.connect(self._list_scales)
        commands.keys_changed.connect(self._refresh)
        self.part.activated.connect(self._choose_probability)
        self.scale.activated.connect(self._choose_probability)
        self._list_scales()
        self._set_tones()
        self._refresh()

    def _add_row(self, layer: Layer) -> None:
        switch = self.switches[layer.key] = QCheckBox(layer.title)
        switch.setToolTip(plain_tip(layer.tip or layer.title))
        switch.clicked.connect(lambda: self._layers.show(layer.key, switch.isChecked()))
        amount = self.sliders[layer.key] = _slider(5, 100, tip=f"Opacity of {layer.title.lower()}")
        amount.setValue(round(100 * layer.opacity))
        amount.valueChanged.connect(lambda value: self._layers.set_opacity(layer.key, value / 100))
        self._rows.insertLayout(0, row(switch, None, amount))

    def _refresh(self) -> None:
        for key, switch in self.switches.items():
            switch.setChecked(self._layers.is_shown(key))
            self.sliders[key].setEnabled(switch.isChecked())
            for control in (switch, self.sliders[key]):
                control.setVisible(self._layers.is_offered(key))
        self.part.setCurrentIndex(self.part.findData(int(self._layers.probability_part)))
        scale = self._layers.probability_scale
        self.scale.setCurrentIndex(0 if scale is None else min(scale + 1, self.scale.count() - 1))
        key = self._commands.key_text("view.bare")
        self._bare.setText(f"Hold {key} to see the bare photo." if key else "")

    def _list_scales(self) -> None:
        result = self._session.result
        if result is None and self.scale.count():
            return
        self.scale.clear()
        self.scale.addItem("Pooled")
        self.scale.addItems([f"At {factor:.0%}" for factor in result.maps.scales] if result else [])
        self._refresh()

    def _choose_probability(self) -> None:
        scale = self.scale.currentIndex() - 1
        self._layers.choose_probability(Part(self.part.currentData()), None if scale < 0 else scale)

    def _set_tones(self) -> None:
        self._canvas.set_tones(self.brightness.value() / 100, self.contrast.value() / 100)
        self._reset.setEnabled(bool(self.brightness.value() or self.contrast.value()))

    def _reset_tones(self) -> None:
        self.brightness.setValue(0)
        self.contrast.setValue(0)


class _PartKey(QWidget):
    """Which colour is which part."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(self.fontMetrics().height() + 2)

    def paintEvent(self, event: QPaintEvent) -> None:
        step = self.width() / len(BODY_PARTS)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for place, part in enumerate(BODY_PARTS):
                cell = QRectF(place * step, 0, step, self.height())
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(theme.part_colour(part))
                painter.drawEllipse(QPointF(cell.left() + 7, cell.center().y()), 6, 6)
                painter.setPen(theme.colours().text)
                name = part.name.capitalize()
                painter.drawText(cell.adjusted(19, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, name)
