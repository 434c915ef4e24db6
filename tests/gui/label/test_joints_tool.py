"""The Joints tool, with real events. The photo is `scenes.embrace` at twice its size."""

import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.formats.uci import read_uci
from detangle_core.storage.label_file import read_record
from tests.editing.drawing import state
from tests.fakes import EmbraceNetworks
from tests.formats.scenes import write_photo, write_uci
from tests.gui.exchange.forms import open_with_joints
from tests.scenes import HAND, embrace

ON_HAND, ON_WALL, WRIST_OF_2 = (2 * HAND[0], 2 * HAND[1]), (880, 300), (548, 380)


@pytest.fixture
def embracing(driver, tmp_path, monkeypatch):
    networks = EmbraceNetworks()
    monkeypatch.setattr("detangle_gui.state.predictions.load_at_once", lambda *_, **__: networks)
    (tmp_path / "photos").mkdir()
    Image.fromarray(embrace()[0]).resize((1000, 800), 0).save(tmp_path / "photos/a.png")
    driver.open(tmp_path / "photos")
    driver.window.predictions.start()
    driver.settle()
    press(driver, "Shift+J")
    return driver


def press(driver, keys, at=None):
    if at:
        driver.hover(at[0] + 6, at[1] - 5)
    driver.press(keys)
    driver.settle()


def choose(driver, text):
    menu = driver.window.canvas.tool.menu
    (action,) = (each for each in menu.actions() if each.text().replace("&", "").startswith(text))
    QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())
    driver.settle()


def poses(driver):
    return driver.session.document.record.poses


def owner(driver, x, y):
    return driver.session.document.labelling.people[y, x]


def test_skeletons_are_drawn_only_with_the_tool_and_looking_changes_nothing(embracing):
    drawn = embracing.colour_at(*WRIST_OF_2)
    press(embracing, "S")
    assert embracing.colour_at(*WRIST_OF_2) != drawn
    assert embracing.session.document.blank and not embracing.session.store.labelled()


def test_a_wrist_that_is_dragged_onto_a_hand_takes_it_in_one_step_and_is_saved(embracing):
    press(embracing, "Ctrl+Shift+A")
    document = embracing.session.document
    before = state(document.record)
    assert owner(embracing, *ON_HAND) == 1
    embracing.drag((WRIST_OF_2[0] + 8, WRIST_OF_2[1]), (600, 300), ON_HAND)
    embracing.settle()
    assert owner(embracing, ON_HAND[0] + 15, ON_HAND[1]) == 2
    press(embracing, "Ctrl+S")
    saved = read_record(embracing.session.store.path_for(document.photo)).poses
    assert saved[2].confirmed().joints["right_wrist"][:2] == pytest.approx(ON_HAND, abs=3)
    assert "left_wrist" not in saved[1].joints
    press(embracing, "Ctrl+Z")
    assert state(document.record) == before


def test_a_confirmed_joint_looks_different(embracing):
    def picture():
        embracing.hover(*ON_WALL)
        x, y = WRIST_OF_2
        return [embracing.colour_at(x + step, y + step) for step in range(0, 12, 2)]

    press(embracing, "Ctrl+Shift+A")
    drafted = picture()
    embracing.click(*WRIST_OF_2)
    embracing.settle()
    assert poses(embracing)[2].confirmed().joints == {"right_wrist": (*WRIST_OF_2, True)}
    assert picture() != drafted


def test_the_keys_for_a_person_act_on_the_joint_that_is_pointed_at(embracing):
    press(embracing, "V", at=WRIST_OF_2)
    assert not poses(embracing)[2].joints["right_wrist"].visible
    press(embracing, "Shift+S")
    assert poses(embracing)[2].joints["left_wrist"] == (*WRIST_OF_2, False)
    press(embracing, "Del", at=WRIST_OF_2)
    assert "left_wrist" not in poses(embracing)[2].joints
    press(embracing, "M", at=ON_HAND)
    assert poses(embracing)[2].joints["left_wrist"] == (*ON_HAND, True)
    assert owner(embracing, *ON_HAND) == 2
    press(embracing, "Tab")
    press(embracing, "Del", at=ON_WALL)
    document = embracing.session.document
    assert document.person_ids() == [1, 2] and not document.hidden
    assert embracing.window.messages.texts() == ["Point at a joint first."]


def test_menus_add_a_joint_and_confirm_a_person(embracing):
    embracing.click(360, 300)
    choose(embracing, "Add right wrist")
    assert poses(embracing)[1].joints["right_wrist"][:2] == pytest.approx((360, 300), abs=3)
    embracing.click(*WRIST_OF_2, button=Qt.MouseButton.RightButton)
    choose(embracing, "Confirm all")
    assert not poses(embracing)[2].drafted and poses(embracing)[1].drafted


def test_quick_drags_build_on_each_other_and_escape_drops_one(embracing):
    embracing.drag(WRIST_OF_2, (520, 330))
    embracing.drag((520, 330), (600, 340))
    QTest.mousePress(
        embracing.window.canvas.viewport(), Qt.LeftButton, pos=embracing.spot(600, 340)
    )
    QTest.mouseMove(embracing.window.canvas.viewport(), embracing.spot(*ON_WALL))
    embracing.press("Esc")
    QTest.mouseRelease(embracing.window.canvas.viewport(), Qt.LeftButton)
    embracing.settle()
    assert poses(embracing)[2].joints["right_wrist"][:2] == pytest.approx((600, 340), abs=3)


def test_a_locked_persons_joint_stays(embracing):
    for keys in ("Tab", "Tab", "L"):
        press(embracing, keys)
    embracing.drag(WRIST_OF_2, ON_WALL)
    embracing.settle()
    assert poses(embracing)[2].joints["right_wrist"] == (*WRIST_OF_2, True)
    assert "Person 2 is locked" in embracing.window.messages.texts()[-1]


def test_without_networks_a_click_places_a_template(driver, folder):
    driver.open(folder)
    press(driver, "Shift+J")
    driver.click(80, 15)
    press(driver, "Return")
    joints = poses(driver)[1].confirmed().joints
    assert len(joints) == 17 and joints["left_wrist"].x > 80 > joints["right_wrist"].x
    assert driver.session.document.record.status == "in-progress"


def test_an_edited_pose_set_is_stored_whole_and_shown_as_edited(driver, tmp_path):
    write_photo(tmp_path / "uci/images/release/0001.jpg", (240, 440))
    open_with_joints(driver, write_uci(tmp_path / "uci/labels.mat", count=1))
    given = read_uci(tmp_path / "uci/labels.mat")[0].poses
    press(driver, "Shift+J")
    driver.drag((99.5, 39.5), (30.5, 20.5))
    press(driver, "S")
    assert poses(driver)[2] == given[1] and poses(driver)[1].own_names == given[0].own_names
    assert poses(driver)[1].joints["head_top"][:2] == pytest.approx((30, 20), abs=1)
    assert driver.colour_at(30.5, 20.5) != (90, 90, 90)
    truth = driver.window.body.workspace.services.truth
    (stored,) = truth.of_folder(with_joints=True).examples
    assert stored.poses == truth.of_open_photo().poses == tuple(poses(driver).values())
