from PIL import Image
from PySide6.QtWidgets import QFileDialog

from detangle_core.storage.store import LabelStore
from tests.gui.conftest import Driver, paint


def names(photos):
    return [photo.name for photo in photos]


def test_a_folder_opens_at_its_first_photo_in_natural_order(driver, folder):
    driver.open(folder)
    assert names(driver.window.photo_list.shown()) == ["1.png", "2.png", "10.png"]
    assert driver.colour_at(80, 60) == (60, 60, 60)


def test_a_photo_opens_among_its_neighbours(driver, folder):
    driver.open(folder / "2.png")
    assert driver.colour_at(80, 60) == (120, 120, 120)
    driver.press("D")
    driver.settle()
    assert driver.session.path.name == "10.png"


def test_a_photo_opened_alone_finds_the_labels_of_its_whole_set(driver, folder):
    (folder / "inner").mkdir()
    inner = (folder / "1.png").rename(folder / "inner" / "1.png")
    driver.session.open(folder, at=inner)
    driver.settle()
    paint(driver.session.document)
    driver.open(inner)
    assert driver.session.root == folder
    assert driver.session.document.person_ids() == [1]


def test_browsing_writes_nothing(driver, folder):
    driver.open(folder)
    for key in "DDAA":
        driver.press(key)
        driver.settle()
    driver.window.close()
    assert sorted(names(folder.iterdir())) == ["1.png", "10.png", "2.png"]


def test_quick_presses_end_on_the_right_photo(driver, folder):
    driver.open(folder)
    for key in "DDA":
        driver.press(key)
    driver.settle()
    assert driver.session.document.photo.name == "2.png"
    assert driver.colour_at(80, 60) == (120, 120, 120)


def test_an_unreadable_photo_is_named_and_the_rest_go_on(driver, folder):
    (folder / "2.png").write_bytes(b"not a photo")
    driver.open(folder)
    driver.press("D")
    driver.settle()
    notice = driver.window.body.centre.notice
    assert notice.isVisible() and "2.png" in notice.text.text()
    driver.press("D")
    driver.settle()
    assert driver.colour_at(80, 60) == (180, 180, 180)


def test_a_missing_folder_leaves_the_open_one_alone(driver, folder):
    driver.open(folder)
    driver.open(folder / "gone")
    assert "gone: cannot be opened" in driver.window.messages.texts()[-1]
    assert driver.session.path == folder / "1.png"


def test_an_empty_folder_says_what_to_do(driver, tmp_path):
    (tmp_path / "empty").mkdir()
    driver.open(tmp_path / "empty")
    assert driver.window.body.centre.notice.title.text() == "No photos in empty"
    assert not driver.window.commands["view.fit"].isEnabled()


def test_a_dropped_photo_opens(driver, folder):
    driver.drop(folder / "10.png")
    assert driver.session.path == folder / "10.png"


def test_the_sample_opens_as_a_photo_that_can_be_labelled(driver):
    driver.window.commands["file.open_sample"].trigger()
    driver.wait(lambda: driver.session.document)
    assert Image.open(driver.session.path).size == driver.session.document.shape[::-1]


def test_the_next_run_has_the_position_the_layout_and_the_recent_list(
    driver, folder, make_window, qtbot
):
    driver.open(folder)
    driver.press("D")
    driver.press("O")
    driver.window.layers.show("heads")
    driver.window.resize(780, 700)
    driver.settle()
    size = driver.window.size()
    driver.window.close()

    again = Driver(make_window(size=None), qtbot)
    again.window.opener.reopen_last()
    again.settle()
    assert again.session.path == folder / "2.png"
    assert again.window.opener.menu.actions()[0].text() == str(folder)
    assert again.window.commands["view.outline"].isChecked()
    assert again.window.layers.is_shown("heads")
    assert again.window.height() == size.height()


def test_labels_go_to_the_chosen_folder_in_this_run_and_the_next(
    driver, folder, tmp_path, make_window, qtbot, monkeypatch
):
    chosen = tmp_path / "elsewhere"
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(chosen))
    driver.open(folder / "2.png")
    driver.window.commands["file.labels_folder"].trigger()
    driver.settle()
    paint(driver.session.document)
    driver.window.close()
    assert LabelStore(folder, chosen).load(folder / "2.png").labelling.person_ids() == [1]
    assert not (folder / "detangle-labels").exists()

    again = Driver(make_window(), qtbot)
    again.open(folder / "2.png")
    assert again.session.document.person_ids() == [1]
