"""docs/first-steps.md, key for key, with the light networks. Places are in the sample."""

import json

from PySide6.QtCore import Qt

from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from tests.gui.exchange.forms import dialog_after, finish, push
from tests.gui.label.test_label_by_hand import before_done, press

BLUE_SUIT, BLUE_FACE, ORANGE_SUIT = (500, 335), (436, 150), (200, 330)
ORANGE_SLEEVE = (108, 275), (88, 310), (70, 355), (95, 355), (105, 320), (115, 285)
BLUE_SLEEVE = (570, 300), (585, 350)
CTRL, RIGHT = Qt.KeyboardModifier.ControlModifier, Qt.MouseButton.RightButton


def test_every_step_does_what_the_page_says(driver):
    user, window, session = driver, driver.window, driver.session
    window.commands["networks.light"].trigger()
    window.predictions.automatic = True

    def owner(place):
        return window.layers.label_at(*place)[0]

    # Open the sample
    push(window, "Open sample")
    user.wait(lambda: session.result)
    user.settle()
    orange = owner(ORANGE_SUIT)
    assert {orange, owner(BLUE_SUIT)} == {1, 2} and "Prediction" in window.badge.title.text()
    by_person = user.colour_at(*BLUE_FACE)
    user.press("C")
    assert user.colour_at(*BLUE_FACE) != by_person
    user.press("C")

    # Correct it with clicks
    user.click(*BLUE_SUIT, modifiers=CTRL)
    window.commands["person.delete"].trigger()
    user.settle()
    assert not owner(BLUE_SUIT) and window.badge.title.text() == "Ground truth"
    user.press("N")
    user.hover(BLUE_SUIT[0] - 20, BLUE_SUIT[1])
    bare = user.colour_at(*BLUE_SUIT)
    user.hover(*BLUE_SUIT)
    user.wait(lambda: user.colour_at(*BLUE_SUIT) != bare)
    for place in (BLUE_SUIT, BLUE_FACE):
        if not owner(place):
            user.click(*place)
            user.settle()
    assert owner(BLUE_SUIT) == owner(BLUE_FACE) == session.selection.person != orange
    assert (session.document.labelling.people == session.selection.person).sum() > 20_000

    assert set(map(owner, ORANGE_SLEEVE)) == {orange}
    user.drag(*ORANGE_SLEEVE, button=RIGHT)
    user.settle()
    assert orange not in map(owner, ORANGE_SLEEVE) and owner(ORANGE_SUIT) == orange
    assert (session.document.labelling.people[290:350, 85:110] == orange).mean() < 0.1
    pin = session.pins.regions[-1]
    user.click(pin.x, pin.y)
    user.settle()
    assert set(map(owner, ORANGE_SLEEVE)) == {orange}

    # Paint the details
    press(user, "B", "3")
    user.drag(*BLUE_SLEEVE)
    assert window.layers.label_at(*BLUE_SLEEVE[0]) == (owner(BLUE_SUIT), Part.ARM)
    user.press("S")

    # Finish and export
    user.press("Ctrl+Return")
    if before_done(user):
        push(window, "Remove")
        user.press("Ctrl+Return")
    assert session.document.record.status is Status.DONE
    dialog = dialog_after(user, "Ctrl+E")
    exported = dialog.destination.path
    push(dialog, "Export 1 photo")
    finish(user)
    assert len(json.loads(exported.read_text())["images"]) == 1

    # Score the prediction
    press(user, "Ctrl+3", "4")
    user.settle()
    push(window, "Evaluate the set")
    evaluation = window.body.workspace.evaluation
    user.wait(lambda: evaluation.assessment)
    assert evaluation.assessment.scores.forward > 70

    # Watch the solver
    user.press("Ctrl+2")
    user.settle()
    slider = window.body.workspace.timeline.slider
    user.press("Home")
    user.settle()
    assert slider.value() == 0
    user.press("P")
    user.wait(lambda: slider.value() > 0)
    user.press("Ctrl+1")
    assert window.body.workspace.name == "Label"
