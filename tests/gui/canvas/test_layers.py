import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.labels import palette
from detangle_core.labels.labelling import Part
from tests.gui.conftest import paint
from tests.scenes import SHIRTS, WALL

TORSO, OTHER_TORSO, WALL_SPOT = (180, 150), (304, 150), (40, 360)


def over(colour, background, opacity=0.6):
    return pytest.approx(np.multiply(colour, opacity) + np.multiply(background, 1 - opacity), abs=3)


def only(window, key):
    for layer in window.layers:
        if window.layers.is_shown(layer.key) != (layer.key == key):
            window.layers_panel.switches[layer.key].click()


def test_the_prediction_shows_until_there_is_ground_truth(predicted):
    window = predicted.window
    only(window, "truth")
    predicted.press("C")
    assert predicted.colour_at(*TORSO) != SHIRTS[0]
    assert window.badge.title.text() == "Prediction · 2 people"
    paint(predicted.session.document, (340, 20, 380, 60), part=Part.LEG)
    assert predicted.colour_at(*TORSO) == SHIRTS[0]
    assert predicted.colour_at(*WALL_SPOT) == over(palette.part_colour(Part.LEG), WALL)
    assert window.badge.title.text() == "Ground truth"
    predicted.session.document.undo()
    assert predicted.colour_at(*WALL_SPOT) == WALL


def test_each_stage_has_a_layer_with_its_own_opacity(predicted):
    window = predicted.window
    person = predicted.session.result.labelling.people[TORSO[::-1]]
    yellow, viridis_low = palette.part_colour(Part.TORSO), (71, 5, 88)
    for key, colour in (
        ("people", palette.person_colour(person)),
        ("part_map", yellow),
        ("probability", viridis_low),
    ):
        only(window, key)
        window.layers_panel.sliders[key].setValue(80)
        assert predicted.colour_at(*TORSO) == over(colour, SHIRTS[0], 0.8), key
    only(window, "heads")
    window.canvas.set_tool(None)
    assert predicted.colour_at(*TORSO) == SHIRTS[0]
    head = predicted.session.result.heads[0]
    rim = [predicted.colour_at(head.x + head.radius + step, head.y) for step in (-0.7, 0, 0.7)]
    assert pytest.approx(palette.person_colour(head.person), abs=10) in rim


def test_the_colour_bar_gives_the_values_under_the_cursor(predicted):
    window = predicted.window
    only(window, "")
    window.layers.choose_probability(Part.TORSO, 0)
    predicted.hover(*TORSO)
    assert window.legend.isVisible()
    assert window.legend.values[Part.TORSO].text() == "0.960"
    assert window.legend.values[Part.ARM].text() == "0.010"
    red, green, blue = predicted.colour_at(*TORSO)
    assert min(red, green) > 170 > blue


def test_hovering_the_pool_names_and_lights_the_smallest_region(predicted):
    only(predicted.window, "pool")
    before = predicted.colour_at(*TORSO)
    predicted.hover(*TORSO)
    region = predicted.session.result.pool.at(*TORSO)[0]
    assert f"region {region}" in predicted.window.status.readout.text()
    assert sum(predicted.colour_at(*TORSO)) > sum(before) + 60


def test_hovering_a_person_highlights_them_alone(predicted):
    only(predicted.window, "parts")
    predicted.window.canvas.set_tool(None)
    before = [predicted.colour_at(*spot) for spot in (TORSO, OTHER_TORSO)]
    predicted.hover(*TORSO)
    assert predicted.colour_at(*TORSO) != before[0]
    assert predicted.colour_at(*OTHER_TORSO) == before[1]
    predicted.hover(*WALL_SPOT)
    assert predicted.colour_at(*TORSO) == before[0]


@pytest.fixture
def painted(driver, folder):
    driver.open(folder)
    only(driver.window, "truth")
    driver.press("C")
    paint(driver.session.document, part=Part.ARM)
    return driver


def test_outline_view_leaves_the_inside_bare(painted):
    painted.press("O")
    assert painted.colour_at(50, 60) == (60, 60, 60)
    assert painted.colour_at(20.1, 60) == palette.person_colour(1)


def test_the_photo_is_bare_only_while_the_key_is_held(painted):
    covered = painted.colour_at(50, 60)
    QTest.keyPress(painted.window.canvas, Qt.Key.Key_Q)
    assert painted.colour_at(50, 60) == (60, 60, 60) != covered
    QTest.keyRelease(painted.window.canvas, Qt.Key.Key_Q)
    assert painted.colour_at(50, 60) == covered


def test_the_colour_blind_palette_is_one_switch_away(painted):
    painted.window.commands["view.colour_blind"].trigger()
    assert painted.colour_at(50, 60) == over(palette.COLOUR_BLIND.parts[Part.ARM], (60, 60, 60))


def test_a_hidden_person_is_not_drawn(painted):
    painted.session.document.set_hidden([1])
    assert painted.colour_at(50, 60) == (60, 60, 60)


def test_brightness_and_contrast_change_the_view_and_not_the_photo(painted):
    panel = painted.window.layers_panel
    panel.brightness.setValue(100)
    assert painted.colour_at(130, 60)[0] == round(255 * (60 / 255) ** (1 / 3))
    panel.brightness.setValue(0)
    panel.contrast.setValue(50)
    assert painted.colour_at(130, 60)[0] < 20
    assert (painted.session.pixels == 60).all()
