import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel, QToolButton

from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.pin_edits import store_pins
from detangle_core.editing.review import set_status
from detangle_core.evaluation.mistakes import Mistake
from detangle_core.labels import rle
from detangle_core.labels.pins import NO_PINS, Pins, RegionPin
from detangle_core.labels.record import Record, Status
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.predicting import OwnFiles
from detangle_core.method.presets import DEFAULT
from detangle_core.storage.store import LabelStore
from tests.evaluation.faults import UNFILLED, with_first_signature
from tests.evaluation.scenes import misleading, write_set
from tests.evaluation.test_findings import write_mpii
from tests.formats.scenes import write_json
from tests.gui.conftest import paint
from tests.gui.exchange.forms import enter, finish, push, question, said
from tests.scenes import two_people


@pytest.fixture
def labelled(predicted):
    accept_prediction(predicted.session.document, predicted.session.result)
    return predicted


def evaluating(driver):
    driver.press("Ctrl+3")
    driver.settle()
    return driver.window.body.workspace


def test_without_truth_it_says_what_to_do(predicted):
    workspace = evaluating(predicted)
    assert workspace.findings.empty.title.text() == "This photo has no ground truth"
    predicted.press("Ctrl+Return")
    predicted.settle()
    assert "Label some" in predicted.window.messages.texts()[-1]


def test_the_comparison_follows_the_open_labels(labelled):
    paint(labelled.session.document, (0, 0, 100, 100), person=3)
    workspace = evaluating(labelled)
    (finding,) = workspace.findings.findings
    assert (finding.person, finding.stage, finding.pixels) == (3, "foreground", 100 * 100)
    assert workspace.evaluation.comparison.shares[Mistake.MISSED] > 0.1
    labelled.press("Ctrl+Z")
    labelled.settle()
    assert workspace.findings.empty.title.text() == "No sizeable mistake"


def test_a_failure_of_the_maps_opens_the_maps_at_that_place(labelled):
    paint(labelled.session.document, (0, 0, 100, 100), person=3)
    evaluating(labelled)
    labelled.press("N")
    labelled.press("I")
    labelled.settle()
    maps = labelled.window.body.workspace.maps
    assert maps.isVisible()
    assert all(QRectF(0, 0, 100, 100).contains(pane.frame.rect()) for pane in maps.panes.values())
    assert all(pane.frame.isVisible() for pane in maps.panes.values())


def test_the_views_are_linked_and_leave_other_workspaces_alone(labelled):
    truth, canvas = evaluating(labelled).views.truth_canvas, labelled.window.canvas
    labelled.press("4")
    assert truth.isVisible() and canvas.isVisible()
    truth.zoom_by(3)
    assert canvas.zoom == truth.zoom > 1.5
    labelled.press("Ctrl+1")
    labelled.press("D")
    labelled.settle()
    middle = canvas.to_viewport(250, 200).toPoint() - canvas.viewport().rect().center()
    assert middle.manhattanLength() < 5


def test_the_truth_takes_the_predictions_place_until_one_leaves(labelled):
    views, canvas = evaluating(labelled).views, labelled.window.canvas
    canvas.zoom_by(2)
    place = canvas.geometry(), canvas.to_viewport(180, 150)
    assert not views.truth_canvas.isVisible()
    views.in_place.trigger()
    labelled.settle()
    assert views.truth_canvas.isVisible() and not canvas.isVisible()
    assert (views.truth_canvas.geometry(), views.truth_canvas.to_viewport(180, 150)) == place
    labelled.press("3")
    assert canvas.isVisible() and not views.truth_canvas.isVisible()
    views.in_place.trigger()
    labelled.press("Ctrl+1")
    assert canvas.isVisible() and not views.truth_canvas.isVisible()


def test_the_zoom_and_its_keys_follow_the_truth_when_it_is_shown_in_place(labelled):
    truth, window = evaluating(labelled).views.truth_canvas, labelled.window

    def zoom_in_status_bar():
        texts = (each.text() for each in window.status.findChildren(QLabel))
        return next(text for text in texts if " × " in text).split()[-1]

    fitted = zoom_in_status_bar()
    labelled.press("5")
    labelled.settle()
    assert zoom_in_status_bar() == fitted == f"{truth.zoom:.0%}"
    window.commands["view.actual"].trigger()
    assert (zoom_in_status_bar(), truth.zoom) == ("100%", pytest.approx(1))
    window.commands["view.zoom_in"].trigger()
    labelled.press("5")
    labelled.settle()
    assert (zoom_in_status_bar(), window.canvas.zoom) == ("150%", pytest.approx(1.5))
    labelled.press("Ctrl+2")
    labelled.settle()
    assert zoom_in_status_bar().endswith("%")
    labelled.press("1")  # the maps, which have a zoom of their own
    assert not zoom_in_status_bar().endswith("%")
    labelled.press("2")
    assert zoom_in_status_bar().endswith("%")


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
    session.tuning.set_parameters(session.tuning.parameters.with_value("costs.theta", 77))
    assert evaluation.outdated


@pytest.mark.parametrize("is_open", [True, False])
def test_marking_a_photo_done_marks_the_scores_as_outdated(labelled, is_open):
    session = labelled.session
    other, record = session.photos[1], Record(session.document.labelling.copy(), Status.IN_PROGRESS)
    session.store.save(other, record)
    session.refresh_status([other])
    workspace = evaluating(labelled)
    labelled.press("Ctrl+Return")
    labelled.settle()
    session.document.update("Note", notes="This changes no score.")
    labelled.settle()
    assert not workspace.evaluation.outdated
    if is_open:
        set_status(Status.DONE).make(session.document)
    else:
        session.store.save(other, replace(record, status=Status.DONE))
        session.refresh_status([other])
    labelled.settle()
    assert workspace.evaluation.outdated
    labelled.press("Ctrl+Return")
    labelled.settle()
    assert (workspace.evaluation.assessment.scores.photos, workspace.evaluation.outdated) == (
        1,
        False,
    )


@pytest.mark.parametrize("is_import", [True, False])
def test_new_pixels_in_a_closed_photo_mark_the_scores_as_outdated(labelled, qtbot, is_import):
    session = labelled.session
    other, record = session.photos[1], Record(session.document.labelling.copy(), Status.DONE)

    def write(record):
        with qtbot.waitSignal(
            session.folder.files_changed, timeout=20_000, check_params_cb=lambda all: other in all
        ):
            session.store.save(other, record)
            if is_import:
                session.refresh_status()
        labelled.settle()

    write(record)
    evaluation = evaluating(labelled).evaluation
    evaluation.assess()
    labelled.settle()
    session.go_to(session.photos[0])  # evaluating opens the worst photo
    labelled.settle()
    write(replace(record, status=Status.APPROVED, notes="This changes no score."))
    assert evaluation.assessment and not evaluation.outdated
    record.labelling.people[:50], record.labelling.parts[:50] = 9, 1
    write(record)
    assert evaluation.outdated and session.path != other


def test_an_edit_while_evaluating_marks_the_scores_as_outdated(labelled):
    evaluation = evaluating(labelled).evaluation
    evaluation.assess()
    paint(labelled.session.document, (0, 0, 100, 100), person=3)
    labelled.settle()
    assert evaluation.assessment and evaluation.outdated


def choose_truth(driver, source):
    action = driver.window.commands["evaluate.choose_truth"]
    buttons = driver.window.findChildren(QToolButton)
    button = next(each for each in buttons if each.defaultAction() is action)
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    dialog = question(driver)
    enter(dialog.source, source)
    driver.wait(lambda: dialog.go.isEnabled() or dialog.remark.text())
    return dialog


def test_chosen_labels_stand_in_for_ones_own(labelled, tmp_path, monkeypatch):
    session, evaluation = labelled.session, evaluating(labelled).evaluation
    (tmp_path / "truth" / "people").mkdir(parents=True)
    dialog = choose_truth(labelled, tmp_path / "truth")
    assert str(tmp_path / "truth") in dialog.panel.message.text()
    push(dialog, "Cancel")
    finish(labelled)

    people = session.document.labelling.people.astype(np.uint8)
    people[:40, :40] = 3
    Image.fromarray(people).save(tmp_path / "truth" / "people" / "a.png")
    push(choose_truth(labelled, tmp_path / "truth"), "Use as")
    finish(labelled)
    labelled.press("Ctrl+Return")
    labelled.settle()
    assert evaluation.assessment.scores.forward == pytest.approx(200 / 3, abs=0.1)

    labelled.window.commands["evaluate.own_truth"].trigger()
    labelled.settle()
    assert evaluation.truth.other is evaluation.assessment is None


def test_learning_needs_finished_photos(labelled):
    evaluating(labelled)
    push(labelled.window, "Learn weights")
    labelled.settle()
    assert "done" in said(labelled) and "Learned" not in said(labelled)


def test_learned_weights_wait_until_they_are_used(driver, tmp_path):
    session, window = driver.session, driver.window
    photo, maps, truth = two_people()
    folder = write_set(tmp_path / "set", dict.fromkeys("ab", (photo, misleading(maps), truth)))
    driver.window.predictions.source = OwnFiles(maps=folder / "maps")
    poor = DEFAULT.with_value("costs.gamma", 1e4).with_value("regions.most_per_part", 12)
    session.tuning.set_parameters(poor)
    driver.open(folder / "images")
    learned = []
    evaluating(driver).evaluation.learned.connect(learned.append)
    push(window, "Learn weights")
    driver.settle()
    assert "Learned from 1 photo" in said(driver) and session.tuning.parameters == poor
    for timer in window.centralWidget().findChildren(QTimer):
        if timer.isActive():
            timer.timeout.emit()  # as after a long absence
    push(window, "Use them")
    driver.press("Ctrl+1")
    assert session.tuning.parameters == learned[0].parameters != poor


def test_the_error_layer_is_offered_only_here(labelled):
    evaluating(labelled)
    switch = labelled.window.layers_panel.switches["errors"]
    assert not switch.isHidden()
    labelled.press("Ctrl+1")
    assert switch.isHidden()


def test_two_settings_are_compared_on_a_photo_and_on_the_set(driver, tmp_path):
    session, window = driver.session, driver.window
    folder = write_set(tmp_path / "set", dict.fromkeys("ab", two_people()))
    window.predictions.source = OwnFiles(maps=folder / "maps")
    session.tuning.set_parameters(UNFILLED.with_value("costs.theta", 5000))  # too dear for any arm
    driver.open(folder / "images")
    workspace = evaluating(driver)
    panel, evaluation = workspace.findings, workspace.evaluation
    missed = [finding.words() for finding in panel.findings]
    assert "Person 1's arm was missed" in missed

    driver.press("K")
    session.tuning.set_parameters(DEFAULT)
    driver.settle()
    assert [panel.sides.tabText(k) for k in range(3)] == [
        "Mistakes 0",
        f"Mended {len(missed)}",
        "Broken 0",
    ]
    QTest.mouseClick(panel.sides, Qt.MouseButton.LeftButton, pos=panel.sides.tabRect(1).center())
    assert sorted(finding.words() for finding in panel.findings) == sorted(missed)
    assert "forward 100 (+" in panel.score.text()

    driver.press("Ctrl+Return")
    driver.settle()
    before, after = evaluation.set_change.scores["arm"]
    assert (before, round(after), workspace.summary.gains["part_miou"].text()[0]) == (0, 100, "+")
    mended = workspace.summary.totals.table.topLevelItem(0)
    assert [mended.text(k) for k in range(3)] == ["Mended", str(2 * len(missed)), "2"]
    driver.press("K")
    driver.settle()
    assert panel.sides.isHidden() and workspace.summary.gains["forward"].isHidden()


def open_the_joints(driver, folder):
    save_maps(with_first_signature(), folder.parent / "maps.npz")
    driver.window.predictions.source = OwnFiles(maps=folder.parent / "maps.npz")
    driver.open(folder)
    push(driver.window, "Open the joints")
    driver.settle()


def test_open_joints_are_the_truth_and_do_not_seed_what_is_scored(driver, tmp_path):
    open_the_joints(driver, write_mpii(tmp_path / "mpii"))
    driver.window.predictions.start()
    driver.settle()
    seeded = driver.session.result
    assert len(seeded.pins.poses) == 2
    workspace = evaluating(driver)
    found = {finding.words(): finding.stage for finding in workspace.findings.findings}
    assert found == {
        "Person 1's left wrist was missed": "foreground",
        "Person 2's right wrist went to person 1": "whole photo",
        "Person 2's right elbow went to person 1": "whole photo",
    }
    driver.press("Ctrl+Return")
    driver.settle()
    assert workspace.summary.values["joints"].text() == "50.0"
    assert "without pins or given joints" in workspace.summary.state.text()
    assert "unaided draft: joints owned 50" in workspace.findings.score.text()
    driver.press("Ctrl+1")
    driver.settle()
    assert driver.session.result.pins.poses == seeded.pins.poses


def test_scores_by_masks_and_by_joints_are_sorted_apart(driver, tmp_path):
    folder = write_mpii(tmp_path / "mpii")
    shutil.copy(folder / "a.png", folder / "b.png")
    LabelStore(folder).save(folder / "b.png", Record(two_people()[2], Status.DONE))
    open_the_joints(driver, folder)
    assessed = evaluating(driver).evaluation
    driver.press("Ctrl+Return")
    driver.settle()
    by_masks, by_joints = (photo.score.quality for photo in assessed.assessment.photos)
    photo_list = driver.window.body.workspace.services.photo_list
    photo_list.choose_filter(photo_list.filters.itemText(0))
    assert by_joints < by_masks
    assert [photo.name for photo in photo_list.shown()] == [
        "b.png",
        "a.png",
    ]
    photo_list.choose_order("Fewest joints owned first")
    assert [photo.name for photo in photo_list.shown()] == ["a.png", "b.png"]


def test_the_truth_may_be_a_file_whose_classes_are_mapped_in_the_dialog(labelled, tmp_path):
    session, evaluation = labelled.session, evaluating(labelled).evaluation
    body = rle.encode(session.document.labelling.people == 1)
    content = {
        "images": [{"id": 1, "file_name": "a.png"}],
        "categories": [{"id": 1, "name": "dancer"}],
        "annotations": [{"image_id": 1, "category_id": 1, "segmentation": body}],
    }
    dialog = choose_truth(labelled, write_json(tmp_path / "truth.json", content))
    QTest.keyClicks(dialog.panel.classes.choices["dancer"], "P")
    labelled.wait(dialog.go.isEnabled)
    push(dialog, "Use as")
    finish(labelled)
    labelled.press("Ctrl+Return")
    labelled.settle()
    scores = evaluation.assessment.scores
    assert (scores.true_people, scores.forward) == (1, 100)
