"""Open MPII photos with their joints, correct a draft, and export it: keys and mouse only."""

import json

import numpy as np
import pytest
from PIL import Image
from pycocotools.coco import COCO

from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.predicting import OwnFiles
from detangle_core.storage.store import LabelStore
from tests.gui.exchange.forms import dialog_after, finish, open_with_joints, push, said
from tests.scenes import SHIRTS, drawn_people

# Listed from right to left, which is not the order in which the heads would be found.
SCENES = {"close.png": [304, 180], "alone.png": [250]}
BAG = np.s_[230:290, 350:400]


def skeleton(x):
    """MPII's sixteen joints, counted from 1, for a drawn person whose head is in column x."""
    leg, arm = [(18, 330), (18, 270), (18, 205)], [(58, 180), (49, 140), (40, 100)]
    spine = [(0, 200), (0, 100), (0, 92), (0, 48)]
    right_leg, right_arm = ([(-dx, y) for dx, y in limb] for limb in (leg, arm))
    return [[x + dx + 1, y + 1] for dx, y in right_leg + leg[::-1] + spine + right_arm + arm[::-1]]


@pytest.fixture
def mpii(tmp_path):
    """Two photos and a missing one. Beside one person is a bag that the maps do not see."""
    (images := tmp_path / "mpii/images").mkdir(parents=True)
    for name, columns in SCENES.items():
        photo, maps, _ = drawn_people(sorted(columns))
        photo[BAG] = SHIRTS[2]
        Image.fromarray(photo).save(images / name)
        save_maps(maps, (tmp_path / "maps" / name).with_suffix(".npz"))
    people = [
        {"image": name, "joints": skeleton(x), "joints_vis": [1] * 16}
        for name, columns in (SCENES | {"gone.jpg": [100]}).items()
        for x in columns
    ]
    (file := tmp_path / "mpii/train.json").write_text(json.dumps(people))
    return file


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")
def test_open_mpii_photos_with_their_joints_and_correct_a_draft(driver, mpii, tmp_path):
    session, images = driver.session, mpii.parent / "images"
    driver.window.predictions.source, driver.window.predictions.automatic = (
        OwnFiles(maps=tmp_path / "maps"),
        True,
    )

    open_with_joints(driver, mpii, "close_only")
    assert "MPII: joints for 2 photos, 1 with people close together." in said(driver)
    assert "gone.jpg" in said(driver)
    assert driver.window.photo_list.shown() == [session.path] == [images / "close.png"]

    # The draft has the set's people under the set's numbers, and nothing is saved yet.
    driver.wait(lambda: session.result and session.result.pins.heads)
    draft = session.result.full_labelling()
    assert [draft.people[150, x] for x in SCENES["close.png"]] == [1, 2]
    assert draft.parts[140, 304 - 49] == Part.ARM and draft.people[140, 304 - 49] == 1
    assert not draft.people[BAG].any()
    assert session.store.labelled() == []

    # One click gives person 1 the bag, as torso, snapped to its edges.
    driver.press("Tab")
    driver.press("2")
    driver.click(375, 260)
    driver.wait(lambda: session.document.labelling.people[260, 375] == 1)
    driver.settle()
    corrected = session.document.labelling.copy()
    assert (corrected.people[BAG] == 1).mean() > 0.8
    assert (corrected.people[:, :240] == draft.people[:, :240]).mean() > 0.999

    driver.press("Ctrl+Return")
    driver.wait(lambda: LabelStore(images).status(images / "close.png") is Status.DONE)

    push(dialog_after(driver, "Ctrl+E"), "Export 1 photo")
    finish(driver)
    coco = COCO(mpii.parent / "images-coco.json")
    masks = [coco.annToMask(person) for person in coco.loadAnns(coco.getAnnIds(catIds=1))]
    np.testing.assert_array_equal(masks, [corrected.people == 1, corrected.people == 2])
