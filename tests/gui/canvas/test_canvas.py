import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_gui.canvas import Canvas, LabelItem, Tool


class Recorder(Tool):
    def __init__(self):
        self.pressed = []

    def press(self, event):
        self.pressed.append(event.pixel)


@pytest.fixture
def canvas(qtbot):
    """It shows a 200 by 100 photo in which pixel (x, y) has the colour (x, y, 0)."""
    canvas = Canvas()
    qtbot.addWidget(canvas)
    canvas.resize(640, 480)
    with qtbot.waitActive(canvas):
        canvas.show()
    rows, columns = np.indices((100, 200), np.uint8)
    canvas.set_photo(np.dstack([columns, rows, 0 * rows]))
    return canvas


def picture(canvas):
    return np.array(Image.fromqpixmap(canvas.viewport().grab()).convert("RGB"))


@pytest.mark.parametrize("zoom", [4, 7.3, 31])
def test_a_tool_gets_the_pixel_that_is_drawn_under_the_cursor(canvas, zoom):
    canvas.zoom_by(zoom / canvas.zoom, QPointF(301, 222))
    canvas.set_tool(tool := Recorder())
    shown = picture(canvas)
    spots = [(290 + step, 210 + step) for step in range(40)]
    for spot in spots:
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(*spot))
    assert tool.pressed == [tuple(shown[y, x, :2]) for x, y in spots]


@pytest.mark.parametrize("zoom", [1, 2.6])
def test_the_smoothed_photo_lies_where_its_coordinates_say(canvas, zoom):
    canvas.zoom_by(zoom / canvas.zoom)
    shown = picture(canvas)
    for x, y in ((20, 10), (127, 64), (190, 90)):
        at = canvas.to_viewport(x + 0.5, y + 0.5)
        assert tuple(shown[int(at.y()), int(at.x()), :2]) == (x, y)


def test_the_wheel_zooms_about_the_cursor(canvas):
    at, zoom = QPointF(200, 200), canvas.zoom
    before = canvas.to_photo(at)
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(at, at, QPoint(), QPoint(0, 360), *plain, False)
    QApplication.sendEvent(canvas.viewport(), wheel)
    assert canvas.zoom > 1.5 * zoom
    assert (canvas.to_photo(at) - before).manhattanLength() < 0.3


def test_space_and_a_drag_pan_and_leave_the_tool_alone(canvas):
    canvas.set_tool(tool := Recorder())
    before = canvas.to_viewport(0, 0)
    QTest.keyPress(canvas, Qt.Key.Key_Space)
    QTest.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(300, 200))
    QTest.mouseMove(canvas.viewport(), QPoint(340, 230))
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(340, 230))
    QTest.keyRelease(canvas, Qt.Key.Key_Space)
    assert canvas.to_viewport(0, 0) - before == QPointF(40, 30)
    assert tool.pressed == []


def test_linked_canvases_look_at_the_same_place(canvas, qtbot):
    other = Canvas()
    qtbot.addWidget(other)
    other.resize(canvas.size())
    other.show()
    other.set_photo(np.zeros((100, 200, 3), np.uint8))
    canvas.link(other)
    other.zoom_by(3, QPointF(100, 200))
    assert canvas.viewportTransform() == other.viewportTransform()
    assert canvas.zoom > 9


@pytest.mark.parametrize("zoom", [0.31, 1, 5.7])
def test_redrawing_patches_equals_redrawing_everything(canvas, zoom):
    canvas.set_photo(np.zeros((900, 1200, 3), np.uint8))
    canvas.zoom_by(zoom / canvas.zoom)
    labelling, item = Labelling.empty((900, 1200)), LabelItem()
    item.set_labelling(labelling)
    canvas.add_overlay(item)
    blank = picture(canvas)
    random = np.random.default_rng(0)
    for person in range(1, 13):
        top, left = random.integers((380, 520), (480, 640))
        box = Box(top, left, top + 37, left + 53)
        labelling.people[box.slices], labelling.parts[box.slices] = person, 1 + person % 4
        labelling.ignore[box.slices] = person == 11
        item.refresh(box)
        patched = picture(canvas)
    item.refresh()
    assert (patched != blank).any()
    assert (patched == picture(canvas)).all()


def test_an_edit_renders_as_few_pixels_on_a_huge_photo_as_on_a_small_one(canvas, monkeypatch):
    rendered = []
    render = LabelItem.render

    def counting(item, patch):
        rendered[-1] += patch.area.width() * patch.area.height()
        return render(item, patch)

    monkeypatch.setattr(LabelItem, "render", counting)
    canvas.add_overlay(item := LabelItem())
    for factor in (1, 8):
        labelling = Labelling.empty((400 * factor, 600 * factor))
        canvas.set_photo(np.zeros((*labelling.shape, 3), np.uint8))
        item.set_labelling(labelling)
        rendered.append(0)
        picture(canvas)
        box = Box(*(factor * edge for edge in (200, 200, 220, 220)))
        labelling.people[box.slices], labelling.parts[box.slices] = 1, Part.ARM
        item.refresh(box)
        rendered.append(0)
        picture(canvas)
    whole, small, _, huge = rendered
    assert 0 < huge == small < whole / 100


def test_a_panorama_wider_than_an_image_may_be_is_drawn(canvas):
    canvas.set_photo(np.full((50, 40_000, 3), 77, np.uint8))
    far_end = canvas.to_viewport(39_900, 25)
    canvas.zoom_by(1 / canvas.zoom, far_end)
    assert tuple(picture(canvas)[int(far_end.y()), int(far_end.x())]) == (77, 77, 77)
