"""Label a folder, and export it as COCO."""

import numpy as np
from pycocotools.coco import COCO

from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from tests.gui.exchange.forms import dialog_after, finish, push
from tests.gui.label.test_label_by_hand import before_done


def test_label_a_folder_and_export_coco(predicted, tmp_path):
    user, session, window = predicted, predicted.session, predicted.window
    predicted.window.predictions.automatic = True

    # The first photo: give one person the other's arm, and erase a foot.
    user.click(180, 150)
    left = session.selection.person
    user.drag((255, 105), (255, 140), (255, 175))
    user.settle()
    user.press("E")
    user.drag((145, 335), (180, 335))
    user.press("Ctrl+Return")
    if before_done(user):  # of scraps that the network's answer left
        push(window, "Remove")
        user.press("Ctrl+Return")
    user.wait(lambda: session.name == "b.png" and session.result)

    # The second: paint someone whom the prediction lacks, and slip with the brush.
    for key in ("N", "B", "2"):
        user.press(key)
    user.drag((440, 100), (440, 300))
    for _ in range(9):
        user.press("[")
    user.click(30, 30)
    user.press("Ctrl+Return")
    assert "1 stray speck" in before_done(user)
    push(window, "Remove")
    user.press("Ctrl+Return")
    assert session.document.record.status is Status.DONE

    push(dialog_after(user, "Ctrl+E"), "Export 2 photos")
    finish(user)

    coco = COCO(tmp_path / "scenes-coco.json")
    masks = {}
    for image in coco.imgs.values():
        found = coco.loadAnns(coco.getAnnIds(image["id"], coco.getCatIds(["person"])))
        masks[image["file_name"]] = [coco.annToMask(each).astype(bool) for each in found]
        saved = session.store.load(session.root / image["file_name"])
        assert saved.status is Status.DONE and saved.from_prediction
        people = saved.labelling.people
        assert np.array_equal(
            masks[image["file_name"]], [people == each for each in saved.labelling.person_ids()]
        )
    corrected = masks["a.png"][left - 1]
    assert corrected[150, 180] and corrected[140, 255] and not corrected[335, 160]
    assert [mask[200, 440] for mask in masks["b.png"]] == [False, False, True]
    assert not masks["b.png"][2][30, 30]
    assert session.document.labelling.parts[200, 440] == Part.TORSO
