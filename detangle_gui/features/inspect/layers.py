"""The two layers that only Inspect has: the detector's boxes and the ownership evidence."""

from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath
from PySide6.QtWidgets import QComboBox
from scipy.special import expit

from detangle_core.explain.phrases import sentence
from detangle_core.explain.stages import NetworkEvidence
from detangle_gui.canvas import RasterItem, cosmetic_pen
from detangle_gui.canvas.captions import ColourBar, Strip
from detangle_gui.canvas.drawing import Drawing, paint_rim, paint_tag
from detangle_gui.canvas.pictures import heat_map
from detangle_gui.canvas.view import OVERLAY_Z
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.widgets import add_people, drop_down
from detangle_gui.features.services import Workspace
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import ElidedLabel, flat_button, label

BOXES = "boxes"
_BOXES_TIP = (
    "The detector's boxes and their scores. A rejected candidate's is dotted, and one that "
    "scored too low to propose anyone is black and white. Only the full networks have a detector."
)
OWNERSHIP = "ownership"
_OWNERSHIP_TIP = (
    "How sure the networks are that each pixel is the selected person's. The ownership term "
    "charges a person for the doubt over the pixels that they take."
)


class BoxesLayer(Drawing):
    """The detector's boxes, each with its score and the candidate that it became."""

    def __init__(self, workspace: Workspace, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        layers = workspace.services.layers
        layers.add(
            BOXES, "Person boxes", self, opacity=1.0, tip=_BOXES_TIP, workspace=workspace.name
        )
        self.setZValue(OVERLAY_Z + 1)  # over the solver's veil
        inspection.problem_changed.connect(self._follow)

    def _follow(self) -> None:
        case = self._inspection.case
        self.setScale(self._inspection.session.scale)
        self.set_extent(QRectF(0, 0, *case.photo.shape[1::-1]) if case else QRectF())

    def draw(self, painter: QPainter) -> None:
        case = self._inspection.case
        if not (case and (stages := case.stages)):
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setClipRect(self.extent)
        candidate_of = {each.box: each for each in stages.candidates.values()}
        tags = []
        for box in reversed(stages.boxes):  # the best on top
            path, candidate = QPainterPath(), candidate_of.get(box)
            path.addRect(QRectF(QPointF(box.x0, box.y0), QPointF(box.x1, box.y1)))
            colour, text = QColor("white"), f"{box.score:.2f}"
            if candidate:
                colour, text = theme.person_colour(candidate.number), f"{candidate.number} · {text}"
                line = Qt.PenStyle.SolidLine if candidate.chosen else Qt.PenStyle.DotLine
                painter.strokePath(path, cosmetic_pen(colour, 2, line))
            else:
                paint_rim(painter, path, 1, Qt.PenStyle.DashLine)
            tags.append((QPointF((box.x0 + box.x1) / 2, box.y1), text, colour))
        for tag in tags:
            paint_tag(painter, *tag, self.extent)


class OwnershipLayer(Strip):
    """The selected person's evidence, or with nobody selected each pixel's likeliest owner.

    It is that of all sources together, or of one.
    """

    def __init__(self, workspace: Workspace, inspection: Inspection) -> None:
        self._workspace, self._inspection = workspace, inspection
        self._session, self._layers = workspace.session, workspace.services.layers
        self.item = RasterItem()
        self.person, self._bar, self.readout = drop_down(), ColourBar(), ElidedLabel()
        self.source = drop_down()
        self._source: str | None = None
        self._claims = np.zeros((0, 0, 0), np.uint8)
        for choice in (self.person, self.source):
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        hide = partial(self._layers.show, OWNERSHIP, False)
        cross = flat_button(icon="mdi6.close", tip="Hide the ownership evidence", slot=hide)
        line = label("Ownership", tip=_OWNERSHIP_TIP), self.person, self.source, self._bar
        super().__init__(*line, self.readout, cross, stretch=[self.readout])
        self._drawn: object = None
        self._layers.add(
            OWNERSHIP,
            "Ownership evidence",
            self.item,
            opacity=0.8,
            tip=_OWNERSHIP_TIP,
            workspace=workspace.name,
        )
        self.person.activated.connect(
            lambda: self._session.selection.select_person(self.person.currentData())
        )
        self.source.activated.connect(lambda: self.open(0, self.source.currentData()))
        for signal in (
            self._layers.changed,
            self._session.selection.changed,
            inspection.problem_changed,
        ):
            signal.connect(self._follow)
        theme.signals.changed.connect(self._redraw)
        workspace.canvas.hovered.connect(self._read)
        workspace.canvas.left.connect(lambda: self._read(-1, -1))

    @property
    def evidence(self) -> NetworkEvidence | None:
        """The evidence that is drawn on the photo, or None while the layer is off."""
        case = self._inspection.case
        showing = self._workspace.active and self._layers.is_shown(OWNERSHIP)
        return case.evidence if case and showing else None

    def open(self, person: int, source: str | None = None) -> None:
        """Show the layer for a person, or with 0 for whoever is selected."""
        self._source = source
        if person:
            self._session.selection.select_person(person)
        self._layers.show(OWNERSHIP)
        self._follow()

    def _redraw(self) -> None:
        self._drawn = None
        self._follow()

    def _follow(self) -> None:
        evidence, person = self.evidence, self._session.selection.person
        self.setVisible(self._workspace.active and self._layers.is_shown(OWNERSHIP))
        if self._drawn == (evidence, person, self._source):
            return
        self._drawn = evidence, person, self._source
        people = evidence.people if evidence else ()
        self.person.clear()
        self.person.addItem("Likeliest owner", 0)
        add_people(self.person, people)
        self.person.setCurrentIndex(max(0, self.person.findData(person)))
        self._bar.setVisible(person in people)
        stages = self._inspection.case.stages if self._inspection.case else None
        self.source.clear()
        self.source.addItem("All sources", None)
        for source in stages.sources if stages else ():
            self.source.addItem(sentence(source), source)
        self.source.setCurrentIndex(max(0, self.source.findData(self._source)))
        self.source.setVisible(self.source.count() > 2)
        if evidence and people:
            self._claims = evidence.ownership
            if stages and (source := self.source.currentData()):
                odds = np.stack([stages.log_odds(each, source=source) for each in people])
                self._claims = (255 * expit(odds)).astype(np.uint8) * evidence.foreground
            self.item.set_image(_picture(evidence, self._claims, person), self._session.scale)
        else:
            self.item.set_image(None)
        self._read(-1, -1)

    def _read(self, x: float, y: float) -> None:
        evidence, value = self.evidence, None
        words = "Point at someone to compare the people's claims."
        if evidence is None:
            words = "This trace was saved without it." if self._inspection.case else ""
        else:
            row, column = (int(at // self._session.scale) for at in (y, x))
            height, width = evidence.foreground.shape
            if 0 <= row < height and 0 <= column < width and evidence.foreground[row, column]:
                claims = dict(zip(evidence.people, self._claims[:, row, column] / 255, strict=True))
                likeliest = sorted(sorted(claims, key=lambda person: -claims[person])[:3])
                words = " · ".join(f"Person {each}: {claims[each]:.2f}" for each in likeliest)
                value = claims.get(self._session.selection.person)
        self.readout.setText(words)
        self._bar.point_at(value)


def _picture(evidence: NetworkEvidence, claims: np.ndarray, person: int) -> np.ndarray:
    if person in evidence.people:
        colours = heat_map(claims[evidence.people.index(person)] / 255)
        return np.dstack([colours, evidence.foreground * np.uint8(255)])
    table = np.array([theme.person_colour(each).getRgb() for each in evidence.people], np.uint8)
    picture = table[claims.argmax(0)]
    picture[..., 3] = claims.max(0)
    return picture
