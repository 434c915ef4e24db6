import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPlainTextEdit

from detangle_core.formats.uci import read_uci
from detangle_core.labels.poses import Joint
from detangle_core.labels.record import Status
from detangle_gui.widgets import theme
from tests.formats.scenes import write_photo, write_text, write_uci, yolo_pose
from tests.formats.test_joints import flat, keypoints
from tests.gui.conftest import Driver
from tests.gui.exchange.forms import (
    dialog_after,
    enter,
    finish,
    open_with_joints,
    push,
    question,
    said,
)


@pytest.fixture
def uci(tmp_path):
    """Of five photos, 1 and 2 are there with their copies. The people of 1 are close."""
    for name in ("release/0001", "release/0002", "flipped/0001", "flipped/0002"):
        write_photo(tmp_path / f"uci/images/{name}.jpg", (240, 440))
    return write_uci(tmp_path / "uci/labels.mat", count=5)


def listed(driver):
    return [f"{path.parent.name[0]}{int(path.stem)}" for path in driver.window.photo_list.shown()]


@pytest.mark.parametrize(
    ("ticked", "expected"),
    [([], ["r1", "r2"]), (["close_only"], ["r1"]), (["mirrored"], ["f1", "f2", "r1", "r2"])],
)
def test_the_list_skips_mirrored_copies_and_can_keep_to_close_people(driver, uci, ticked, expected):
    open_with_joints(driver, uci, *ticked)
    assert listed(driver) == expected
    assert driver.session.path == driver.window.photo_list.shown()[0]


def test_skeletons_are_drawn_in_their_persons_colour_until_the_set_is_closed(driver, uci):
    open_with_joints(driver, uci, "seed")
    necks = {1: (99.5, 89.5), 2: (229.5, 89.5)}
    assert all(
        driver.colour_at(*at) == theme.person_colour(k).getRgb()[:3] for k, at in necks.items()
    )
    driver.press("J")
    assert driver.colour_at(*necks[1]) == (90, 90, 90)
    driver.press("J")
    assert driver.colour_at(*necks[1]) != (90, 90, 90)
    driver.window.commands["file.close_joints"].trigger()
    assert driver.colour_at(*necks[1]) == (90, 90, 90)
    assert len(listed(driver)) == 4


def test_opening_the_sets_folder_offers_its_joints(driver, uci):
    driver.open(uci.parent)
    push(driver.window, "Open the joints")
    finish(driver)
    assert listed(driver) == ["r1", "r2"]


def test_missing_photos_are_listed(driver, uci):
    open_with_joints(driver, uci)
    assert "(3 photos)" in said(driver)
    push(driver.window, "List them")
    texts = [text.toPlainText() for text in driver.window.findChildren(QPlainTextEdit)]
    assert "\n".join(f"images/release/000{number}.jpg" for number in (3, 4, 5)) in texts


def test_seeding_can_be_switched_and_browsing_writes_nothing(driver, uci):
    open_with_joints(driver, uci)
    assert [(head.person, head.x) for head in driver.session.pins.heads] == [(1, 99), (2, 229)]
    driver.window.commands["joints.seed"].trigger()
    assert driver.session.pins.heads == ()
    driver.press("D")
    driver.settle()
    assert (driver.session.path.name, driver.session.pins.heads) == ("0002.jpg", ())
    assert driver.session.store.labelled() == []


def test_a_folder_reopens_with_its_joints(driver, uci, make_window, qtbot):
    open_with_joints(driver, uci, "close_only")
    driver.window.close()
    later = Driver(make_window(), qtbot)
    later.open(uci.parent / "images")
    later.settle()
    assert listed(later) == ["r1"]
    assert len(later.session.pins.heads) == 2


def test_a_damaged_file_is_named_and_the_photos_still_open(driver, uci):
    uci.write_bytes(uci.read_bytes()[:1000])
    open_with_joints(driver, uci)
    assert "labels.mat: the MATLAB file is damaged" in said(driver)
    assert len(listed(driver)) == 4


def test_joints_without_names_are_refused_until_their_order_is_chosen(driver, tmp_path):
    images = write_photo(tmp_path / "set/images/a.jpg").parent
    file = keypoints(images, flat(2), map(str, range(17)))
    open_with_joints(driver, file)
    assert "no joint's name is known: 0, 1" in said(driver) and "--" not in said(driver)
    push(driver.window, "Choose again")
    dialog = question(driver)
    enter(dialog.file, file)
    QTest.keyClicks(dialog.order, "coco")
    push(dialog, "Open")
    finish(driver)
    assert [round(head.x) for head in driver.session.pins.heads] == [9]


def test_a_folder_of_joints_opens_and_what_was_refused_is_told(driver, tmp_path):
    for name in "ab":
        write_photo(tmp_path / f"set/images/{name}.jpg")
    write_text(tmp_path / "set/labels/a.txt", yolo_pose(0.9))
    (tmp_path / "set/labels/b.txt").write_bytes(b"0 \xff")
    driver.open(tmp_path / "set/images")
    open_with_joints(driver, tmp_path / "set/labels")
    assert len(driver.session.pins.heads) == 1
    assert "YOLO pose: joints for 1 photo" in said(driver) and "b.txt: line 1" in said(driver)


def test_joints_that_an_earlier_release_remembered_still_open(driver, uci):
    driver.window.settings.set("joints", {str(uci.parent): [str(uci), True, True, False]})
    driver.open(uci.parent)
    driver.settle()
    assert listed(driver) == ["r1"]


def test_the_open_set_is_exported_with_a_split_but_never_over_itself(driver, uci, tmp_path):
    open_with_joints(driver, uci, "seed")
    dialog = dialog_after(driver, "Ctrl+E")
    dialog.scope.setCurrentIndex(1)
    dialog.format.box.setCurrentText("UCI Proxemics")
    enter(dialog.destination, uci)
    assert not dialog.go.isEnabled() and not dialog.aside.isVisible()
    dialog.format.box.setCurrentText("YOLO pose")
    enter(dialog.destination, tmp_path / "out")
    QTest.keyClick(dialog.aside, Qt.Key.Key_Up)
    push(dialog, "Export 2 photos")
    finish(driver)
    lines = (tmp_path / "out/labels/release/0001.txt").read_text().splitlines()
    assert [round(float(line.split()[5]) * 440) for line in lines] == [99, 229]
    assert len((tmp_path / "out/val.txt").read_text().splitlines()) == 1


def test_an_edited_joint_is_exported_in_place_of_the_open_sets(driver, uci, tmp_path):
    open_with_joints(driver, uci, "seed")
    first, second = read_uci(uci)[0].poses
    edited = {1: first.with_joints({"neck": Joint(105, 95)}), 2: second}
    driver.session.document.update(
        "Move a joint", poses=edited, people=frozenset(edited), status=Status.IN_PROGRESS
    )
    dialog = dialog_after(driver, "Ctrl+E")
    dialog.scope.setCurrentIndex(0)
    dialog.format.box.setCurrentText("UCI Proxemics")
    enter(dialog.destination, tmp_path / "out.mat")
    push(dialog, "Export 1 photo")
    finish(driver)
    (written,) = read_uci(tmp_path / "out.mat")
    assert written.poses == tuple(edited.values()) and written.touches == {(1, 2): {"hand-hand"}}
