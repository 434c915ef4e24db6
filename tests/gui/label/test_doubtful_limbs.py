"""Stepping through doubtful limbs in Label, and the hands' problem in Inspect."""

import pytest
from PIL import Image

from detangle_gui.state.predictions import Predictions
from tests.fakes import EmbraceNetworks
from tests.scenes import HAND, embrace

AT = HAND[::-1]


@pytest.fixture
def embracing(driver, tmp_path, monkeypatch):
    monkeypatch.setattr(Predictions, "networks", EmbraceNetworks())
    (tmp_path / "photos").mkdir()
    Image.fromarray(embrace()[0]).resize((1000, 800), 0).save(tmp_path / "photos/a.png")
    driver.open(tmp_path / "photos")
    driver.window.predictions.start()
    driver.settle()
    return driver


def press(driver, keys):
    driver.press(keys)
    driver.settle()
    return driver.window.messages.texts()


def owner(driver):
    return driver.session.document.labelling.people[2 * AT[0], 2 * AT[1]]


def test_one_key_finds_a_doubtful_limb_and_another_gives_it_to_the_next_owner(embracing):
    assert "Doubtful arm, 1 of" in press(embracing, "Shift+U")[-1]
    assert embracing.session.document.blank
    press(embracing, "Shift+Y")
    assert owner(embracing) == embracing.session.result.labelling.people[AT] == 2
    press(embracing, "Shift+Y")
    assert owner(embracing) == 1 and len(embracing.session.pins.regions) == 1
    press(embracing, "Ctrl+Z")
    assert owner(embracing) == 2


def test_the_giving_key_shows_a_limb_before_it_changes_one(embracing):
    assert "Doubtful arm" in press(embracing, "Shift+Y")[-1]
    assert embracing.session.document.blank


def test_inspect_steps_through_the_hands_and_selects_one_by_a_click(embracing):
    workspace = embracing.window.body.show_workspace("Inspect")
    embracing.settle()
    press(embracing, "7")
    press(embracing, "End")
    assert workspace.inspection.problem.name == "hand"
    embracing.click(2 * HAND[0], 2 * HAND[1])
    embracing.settle()
    assert workspace.region_page.title.text() == "Hand 1 goes to person 1's left shoulder"
