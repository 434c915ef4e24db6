"""Prediction and truth, in turn or side by side, with the findings outlined on both."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QAction, QActionGroup, QIcon, QPainter, QPainterPath, QPixmap
from PySide6.QtWidgets import QLabel, QToolBar, QToolButton

from detangle_core.evaluation.comparison import Comparison
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.mistakes import Mistake, draw_mistakes
from detangle_gui.canvas import Canvas, LabelItem, RasterItem
from detangle_gui.canvas.captions import CornerLabel
from detangle_gui.canvas.drawing import Drawing, outline_path, paint_number, paint_rim
from detangle_gui.features.evaluate.evaluation import Evaluation
from detangle_gui.features.services import Workspace
from detangle_gui.widgets.controls import label, row, tool_button, widget_of
from detangle_gui.widgets.images import to_image

ERRORS = "errors"
_BESIDE = "evaluate.show_truth"


class Views(QObject):
    """The window's canvas shows the prediction or its errors, and `truth_canvas` the truth."""

    def __init__(self, workspace: Workspace, evaluation: Evaluation) -> None:
        super().__init__(workspace)
        self._workspace, self._evaluation = workspace, evaluation
        self._layers, self._canvas = workspace.services.layers, workspace.canvas
        self.truth_canvas = Canvas()
        self.truth, self.errors = LabelItem(by_person=True), RasterItem()
        self.truth.setZValue(1)
        self.truth_canvas.add_overlay(self.truth)
        self._caption = CornerLabel(self.truth_canvas)
        self._errors_caption = CornerLabel(self._canvas)
        self.marks = {canvas: FindingMarks() for canvas in (self._canvas, self.truth_canvas)}
        self._canvas.link(self.truth_canvas)
        tip = "Wrong owner, missed, wrong part and false."
        self._layers.add(
            ERRORS, "Errors", self.errors, opacity=0.85, tip=tip, workspace=workspace.name
        )
        self.bar = self._make_bar()
        self._layers.changed.connect(self._follow_layers)
        for canvas in self.marks:
            canvas.hovered.connect(self._follow_highlight)
            canvas.left.connect(self._follow_highlight)
        self.truth_canvas.hovered.connect(
            lambda x, y: self._highlight(self.truth.label_at(x, y)[0])
        )
        self.truth_canvas.left.connect(lambda: self._highlight(0))
        evaluation.photo_changed.connect(self._draw)

    def enter(self) -> None:
        """Set up the views. Two people's labels always start side by side."""
        terms, is_peer = self._evaluation.terms, self._evaluation.truth.is_peer
        self._layers.replace_prediction(is_peer)
        self._choices[ERRORS].setText(terms.errors)
        self.in_place.setText(terms.truth)
        self._beside.setText(terms.beside)
        beside = is_peer or self._workspace.services.settings.get(_BESIDE, False)
        self._beside.setChecked(beside and not self.in_place.isChecked())
        self._show_canvases()

    def show_photo(self) -> None:
        if self._workspace.active:
            self.truth_canvas.set_photo(self._workspace.session.pixels)

    def mark(self, findings: Sequence[Finding], chosen: Finding | None) -> None:
        """Outline findings on both sides."""
        for canvas, marks in self.marks.items():
            marks.set_findings(self._evaluation.comparison, findings, chosen)
            if self._workspace.active:
                canvas.add_overlay(marks)
            else:
                canvas.remove_overlay(marks)

    def leave(self) -> None:
        self._canvas.remove_overlay(self.marks[self._canvas])
        self._layers.replace_prediction(False)
        self._canvas.show()
        self.in_place.setChecked(False)
        self.truth_canvas.photo.set_photo(None)  # without fitting, which would move the other view
        self.errors.set_image(None)
        self._errors_caption.hide()

    def _make_bar(self) -> QToolBar:
        bar, group = QToolBar(), QActionGroup(self)
        group.setExclusionPolicy(QActionGroup.ExclusionPolicy.ExclusiveOptional)
        self._choices = {}
        for key in ("people", "parts", ERRORS):
            action = self._choices[key] = self._workspace.commands.add(
                f"evaluate.show_{key}", partial(self._choose, key)
            )
            group.addAction(action)
            bar.addWidget(_word_button(action))
        bar.addSeparator()
        self.in_place = self._workspace.commands.add("evaluate.swap_truth", self._swap)
        self._beside = self._workspace.commands.add(_BESIDE, self._put_beside)
        for action in (self.in_place, self._beside):
            bar.addWidget(_word_button(action))
        legend, self._keys = row(None), {}
        for mistake in self._evaluation.terms.kinds:
            swatch = QLabel(pixmap=mistake_icon(mistake).pixmap(14, 14))
            key_label = self._keys[mistake] = label()
            legend.addSpacing(4)
            legend.addWidget(swatch)
            legend.addWidget(key_label)
        legend.addSpacing(6)
        self._legend = bar.addWidget(widget_of(legend))
        return bar

    def _swap(self, _checked: bool) -> None:
        self._put_beside(False)

    def _put_beside(self, on: bool) -> None:
        self._workspace.services.settings.set(_BESIDE, on)
        self._beside.setChecked(on)
        if on:
            self.in_place.setChecked(False)
        self._show_canvases()

    def _show_canvases(self) -> None:
        swapped = self.in_place.isChecked()
        self.truth_canvas.setVisible(swapped or self._beside.isChecked())
        self._canvas.setVisible(not swapped)
        self._workspace.services.shell.arrange()
        (self.truth_canvas if swapped else self._canvas).setFocus()

    def _choose(self, chosen: str, _checked: bool) -> None:
        for key in self._choices:
            self._layers.show(key, key == chosen)
        if chosen == ERRORS and self.in_place.isChecked():
            self.in_place.trigger()  # errors are drawn on the prediction
        self._follow_layers()

    def _follow_layers(self) -> None:
        if not self._workspace.active:
            return
        shown = [key for key in self._choices if self._layers.is_shown(key)]
        for key, action in self._choices.items():
            action.setChecked(shown[-1:] == [key])
        comparison = self._evaluation.comparison
        parts_only = comparison is not None and not comparison.report.mistakes.shown_as
        self.truth.restyle(
            by_person="parts" not in shown and not parts_only,
            opacity=self._layers.people.style.opacity,
            outline_only=self._layers.people.style.outline_only,
        )
        self._legend.setVisible(ERRORS in shown)
        self._errors_caption.set_text(
            self._evaluation.terms.errors if shown == [ERRORS] and comparison else ""
        )

    def _draw(self) -> None:
        comparison = self._evaluation.comparison
        scale = comparison.report.mistakes.scale if comparison else 1.0
        self.truth.set_labelling(comparison.truth if comparison else None, scale)
        active = comparison is not None and self._workspace.active
        self.errors.set_image(comparison.errors if comparison and active else None, scale)
        truth = self._evaluation.truth
        if truth.is_peer:
            self._caption.set_text("Their labels" if truth.is_known else "Not in theirs")
        else:
            self._caption.set_text("Ground truth" if truth.is_known else "No ground truth")
        for mistake, key_label in self._keys.items():
            share = f" {comparison.shares[mistake]:.0%}" if comparison else ""
            words, meaning = self._evaluation.terms.kinds[mistake]
            key_label.setText(words + share)
            key_label.setToolTip(meaning)
        self._follow_layers()

    def _highlight(self, person: int) -> None:
        self._layers.highlight(person)
        self._follow_highlight()

    def _follow_highlight(self) -> None:
        self.truth.restyle(highlighted=self._layers.highlighted)


class FindingMarks(Drawing):
    """The findings' outlines, drawn on the grid of the mistakes and scaled to the photo."""

    def __init__(self) -> None:
        super().__init__()
        self.paths: dict[Finding, QPainterPath] = {}
        self._chosen: Finding | None = None
        self._numbers: dict[int, tuple[float, float]] = {}

    def set_findings(
        self, comparison: Comparison | None, findings: Sequence[Finding], chosen: Finding | None
    ) -> None:
        self.paths = {each: self.paths.get(each) or outline_path(each.outline) for each in findings}
        self._chosen, self._numbers = chosen, comparison.places if comparison else {}
        mistakes = comparison.report.mistakes if comparison else None
        self.setScale(mistakes.scale if mistakes else 1.0)
        self.set_extent(QRectF(0, 0, *mistakes.shape[::-1]) if mistakes else QRectF())

    def finding_at(self, x: float, y: float) -> Finding | None:
        at = self.mapFromScene(x, y)
        return next((each for each, path in self.paths.items() if path.contains(at)), None)

    def draw(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for finding, path in self.paths.items():
            if finding is not self._chosen:
                paint_rim(painter, path, 1, Qt.PenStyle.DashLine)
        if self._chosen in self.paths:
            paint_rim(painter, self.paths[self._chosen], 3)
        for person, place in self._numbers.items():
            paint_number(painter, QPointF(*place), person, self.extent)


def mistake_icon(kind: Mistake) -> QIcon:
    pattern = np.pad(
        draw_mistakes(np.full((12, 12), kind), 1), ((1, 1), (1, 1), (0, 0)), constant_values=150
    )
    icon = QIcon(QPixmap.fromImage(to_image(pattern)))
    icon.addPixmap(icon.pixmap(14), QIcon.Mode.Selected)
    return icon


def _word_button(action: QAction) -> QToolButton:
    """A button without its icon, so that the bar has room for the key to the errors."""
    button = tool_button(action)
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
    return button
