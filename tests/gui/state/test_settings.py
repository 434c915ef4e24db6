import json

import pytest

from detangle_gui.state.settings import Settings


@pytest.fixture
def file(tmp_path):
    (tmp_path / "user").mkdir()
    return tmp_path / "user" / "settings.json"


def test_two_windows_keep_each_others_changes(file):
    first, second = Settings(file), Settings(file)
    first.set("theme", "dark")
    second.set("last", "照片")
    first.save()
    second.save()
    assert json.loads(file.read_text()) == {"version": 1, "theme": "dark", "last": "照片"}


def test_a_newer_file_is_refused_and_left_alone(file, make_window):
    file.write_text(newer := '{"version": 2, "theme": "dark"}')
    window = make_window()
    assert "newer Detangle" in window.messages.texts()[0]
    assert window.commands["view.theme_system"].isChecked()
    window.close()
    assert file.read_text() == newer


def test_a_damaged_file_is_set_aside(file):
    file.write_text('{"version": 1, "keys": ')
    settings = Settings(file)
    assert str(file) in settings.problem
    settings.set("theme", "dark")
    settings.save()
    assert Settings(file).get("theme", "") == "dark"
    assert file.with_name("settings.damaged.json").read_text() == '{"version": 1, "keys": '


@pytest.mark.parametrize("junk", [None, -3, "x", [[], None, 1], {"go.next": 5, "a": [1]}])
def test_values_of_the_wrong_kind_fall_back_to_defaults(file, make_window, folder, qtbot, junk):
    keys = "theme keys recent last positions labels_folders geometry columns workspace parameters"
    keys += " opacity/truth layers/Label view.outline"
    file.write_text(json.dumps({"version": 1, **dict.fromkeys(keys.split(), junk)}))
    window = make_window()
    window.session.open(folder)
    qtbot.waitUntil(lambda: window.session.path == folder / "1.png")
    assert window.commands.key_text("go.next") == "D"
