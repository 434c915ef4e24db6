import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from detangle_core.editing.adoption import accept_prediction
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.predicting import OwnFiles
from detangle_core.networks.part_maps import PartMaps
from tests.gui.conftest import Driver, paint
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


def test_the_photo_gets_most_room_in_every_workspace(crops):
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
            if workspace.name == "Inspect" and height >= width:  # its slider stays under the photo
                assert height * window.canvas.zoom > 0.7 * window.body.height(), case
            else:
                assert width * height * window.canvas.zoom**2 > largest, case
            assert (window.width(), window.height()) == (1366, 740), case
            assert workspace.bottom_panel is None or workspace.bottom_panel.isVisible(), case
        crops.press("D")
        crops.settle()


def drag_left_edge(panel, pixels):
    splitter = panel.parentWidget()
    handle = splitter.handle(splitter.indexOf(panel))
    QTest.mousePress(handle, LEFT, pos=QPoint(0, 50))
    QTest.mouseMove(handle, QPoint(-pixels, 50))
    QTest.mouseRelease(handle, LEFT)
    return panel.width()


def test_a_dragged_width_outlasts_a_photo_of_another_shape(crops):
    crops.press("Ctrl+3")
    crops.press("D")
    crops.settle()
    findings = crops.window.body.workspace.bottom_panel
    before = findings.width()
    assert findings.height() > before
    dragged = drag_left_edge(findings, 30)
    assert dragged > before + 20
    for key in "DA":
        crops.press(key)
        crops.settle()
    assert findings.width() == pytest.approx(dragged, abs=2)


def test_inspect_keeps_a_width_of_its_own_and_released_columns_stand(make_window, tmp_path, qtbot):
    (tmp_path / "user").mkdir()
    (tmp_path / "user" / "settings.json").write_text('{"version": 1, "columns": [260, 720, 384]}')
    write_crops(tmp_path / "crops")
    user = Driver(make_window(), qtbot)
    user.open(tmp_path / "crops")
    tabs, photos = user.window.body.tabs, user.window.photo_list
    assert (photos.width(), tabs.width()) == pytest.approx((260, 384), abs=2)
    user.press("Ctrl+2")
    user.settle()
    dragged = drag_left_edge(tabs, 40)
    assert dragged > 440
    user.press("Ctrl+1")
    user.settle()
    assert (photos.width(), tabs.width()) == pytest.approx((260, 384), abs=2)
    user.press("Ctrl+2")
    user.settle()
    assert tabs.width() == pytest.approx(dragged, abs=2)
