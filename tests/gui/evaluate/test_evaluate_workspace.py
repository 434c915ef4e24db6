import pytest

from detangle_core.assembly.pins import NO_PINS, Pins, RegionPin
from detangle_core.correction.adoption import accept_prediction
from detangle_core.correction.pin_edits import store_pins
from detangle_core.evaluation.mistakes import Mistake
from tests.gui.conftest import paint


@pytest.fixture
def labelled(predicted):
    accept_prediction(predicted.session.document, predicted.session.result)
    return predicted


def evaluating(driver):
    driver.press("Ctrl+3")
    driver.settle()
    return driver.window.workspace


def test_without_truth_it_says_what_to_do(predicted):
    workspace = evaluating(predicted)
    assert workspace.findings.empty.title.text() == "This photo has no ground truth"
    predicted.press("Ctrl+Return")
    predicted.settle()
    assert "Label some" in predicted.window.messages.texts()[-1]


def test_the_comparison_follows_the_open_labels(labelled):
    paint(labelled.session.document, (0, 0, 100, 100), person=3)
    workspace = evaluating(labelled)
    assert (workspace.findings.finding.true_person, workspace.findings.finding.cause) == (3, "maps")
    assert workspace.evaluation.comparison.shares[Mistake.MISSED] > 0.1
    labelled.press("Ctrl+Z")
    labelled.settle()
    assert workspace.findings.empty.title.text().startswith("Everyone is matched")


def test_the_views_are_linked_and_leave_other_workspaces_alone(labelled):
    truth, canvas = evaluating(labelled).views.truth_canvas, labelled.window.canvas
    truth.zoom_by(3)
    assert canvas.zoom == truth.zoom > 1.5
    labelled.press("Ctrl+1")
    labelled.press("D")
    labelled.settle()
    middle = canvas.to_viewport(250, 200).toPoint() - canvas.viewport().rect().center()
    assert middle.manhattanLength() < 5


def test_corrections_are_set_aside_here_and_return_in_label(labelled):
    session, pins = labelled.session, Pins(regions=(RegionPin(180, 150, 2),))
    with session.document.step("Pin"):
        store_pins(session.document, pins)
    labelled.settle()
    assert session.result.pins == pins
    evaluating(labelled)
    assert session.result.pins == NO_PINS
    labelled.press("Ctrl+1")
    labelled.settle()
    assert session.result.pins == pins


def test_new_parameters_mark_the_scores_as_outdated(labelled):
    evaluation, session = evaluating(labelled).evaluation, labelled.session
    labelled.press("Ctrl+Return")
    labelled.settle()
    assert (evaluation.assessment.scores.forward, evaluation.outdated) == (100, False)
    session.set_parameters(session.parameters.with_value("costs.theta", 77))
    assert evaluation.outdated
