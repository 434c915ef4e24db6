import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QSplitter

from detangle_core.editing.adoption import accept_prediction
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.predicting import OwnFiles
from detangle_core.networks.part_maps import PartMaps
from tests.gui.conftest import paint
from tests.gui.inspect.test_inspect import LEFT
from tests.scenes import two_people

SIZES = {"a": (400, 300), "b": (264, 396), "c": (500, 334), "d": (300, 400), "e": (400, 400)}


def write_crops(folder):
    photo, maps, _ = two_people()
    (folder / "maps").mkdir(parents=True)
    for name, (width, height) in SIZES.items():
        left = (photo.shape[1] - width) // 2
        box = np.s_[..., :height, left : left + width]
        Image.fromarray(photo[box[1:]]).save(folder / f"{name}.png")
        signatures = maps.signatures[box].copy()
        signatures[[0, 2]] -= left
        cropped = PartMaps(
            scales=maps.scales,
            levels=(maps.pooled[box],),
            pooled=maps.pooled[box],
            head_centres=maps.head_centres[box],
            head_radius=maps.head_radius[box],
            signatures=signatures,
        )
        save_maps(cropped, folder / "maps" / f"{name}.npz")


@pytest.fixture
def crops(driver, tmp_path):
    write_crops(tmp_path / "crops")
    driver.window.predictions.source = OwnFiles(maps=tmp_path / "crops" / "maps")
    driver.open(tmp_path / "crops")
    driver.window.settings_notice.setMaximumHeight(0)  # it only says that the maps are from files
    return driver


def area(widget):
    return widget.width() * widget.height() * widget.isVisible()


def test_the_photo_is_the_largest_thing_in_every_workspace(crops):
    window, session = crops.window, crops.session
    for width, height in SIZES.values():
        window.predictions.start()
        crops.settle()
        accept_prediction(session.document, session.result)
        paint(session.document, (0, 0, 40, 40), person=3)  # so that Evaluate has a finding
        for key in ("Ctrl+2", "Ctrl+3", "Ctrl+1"):
            crops.press(key)
            crops.settle()
            workspace, case = window.body.workspace, (key, width, height)
            panels = window.photo_list, window.body.tabs
            panels += workspace.bottom_panel, workspace.beside_canvas
            largest = max(area(panel) for panel in panels if panel is not None)
            assert session.pixels.shape[:2] == (height, width)
            assert width * height * window.canvas.zoom**2 > largest, case
            assert (window.width(), window.height()) == (1366, 740), case
            assert workspace.bottom_panel is None or workspace.bottom_panel.isVisible(), case
        crops.press("D")
        crops.settle()


def test_a_dragged_width_outlasts_a_photo_of_another_shape(crops):
    crops.press("Ctrl+2")
    crops.press("D")
    crops.settle()
    timeline = crops.window.body.workspace.timeline
    splitter, before = timeline.parentWidget(), timeline.width()
    assert isinstance(splitter, QSplitter) and timeline.height() > before
    handle = splitter.handle(splitter.indexOf(timeline))
    QTest.mousePress(handle, LEFT, pos=QPoint(0, 50))
    QTest.mouseMove(handle, QPoint(-30, 50))
    QTest.mouseRelease(handle, LEFT)
    dragged = timeline.width()
    assert dragged > before + 20
    crops.press("D")
    crops.settle()
    assert timeline.width() > timeline.height()
    crops.press("A")
    crops.settle()
    assert timeline.width() == pytest.approx(dragged, abs=2)
