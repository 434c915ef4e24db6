"""Joints that are imported with their masks."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from detangle_core.datasets.conversion import export
from detangle_core.datasets.label_import import Import
from detangle_core.datasets.sources import ReadChoices
from detangle_core.datasets.table import FORMATS
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import read_record
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import tangle, write_photo

POSES = {4: Pose({"left_elbow": Joint(5, 6, False), "left_wrist": Joint(3.5, 8)})}


def exported(images, name="coco"):
    out = images.parent / ("out" + FORMATS[name].suffix * (name != "labelme"))
    loaders = {images / "a.jpg": lambda: Record(tangle(), poses=POSES)}
    assert export(loaders, FORMATS[name], out, PhotoIndex(images)).complete
    return out


def imported(source, images, overwrite=False):
    job = Import(source, ReadChoices(), LabelStore(images), [images / "a.jpg"])
    job.apply(overwrite=overwrite)
    return job, LabelStore(images).load(images / "a.jpg")


@pytest.mark.parametrize("name", ["coco", "cvat", "labelme"])
def test_joints_come_with_their_persons_mask(images, name):
    job, record = imported(exported(images, name), images)
    assert job.report.complete and record.poses == POSES


def test_the_same_masks_gain_joints_and_keep_their_status_until_that_is_undone(images):
    store, photo = LabelStore(images), images / "a.jpg"
    store.save(photo, Record(tangle(), Status.DONE))
    job, record = imported(exported(images), images)
    assert (record.poses, record.status) == (POSES, Status.DONE)
    assert job.undo().complete and store.load(photo).poses == {}


def test_other_confirmed_joints_are_replaced_only_when_that_is_asked_for(images):
    own = {4: Pose({"left_wrist": Joint(9, 9)})}
    LabelStore(images).save(images / "a.jpg", Record(tangle(), poses=own))
    job, record = imported(exported(images), images)
    assert "holds other labels" in job.report.errors[0] and record.poses == own
    assert imported(exported(images), images, overwrite=True)[1].poses == POSES


def test_an_import_is_not_undone_over_a_joint_that_was_edited_since(images):
    job, record = imported(exported(images), images)
    LabelStore(images).save(images / "a.jpg", replace(record, poses={}))
    assert "was edited after the import" in job.undo().errors[0]


def test_unsound_joints_are_named_and_their_masks_are_imported(images):
    content = json.loads((source := exported(images)).read_text())
    for annotation in content["annotations"]:
        annotation["keypoints"] = [1, 2]
    source.write_text(json.dumps(content))
    job, record = imported(source, images)
    assert job.report.complete and record.labelling.person_ids() == tangle().person_ids()
    assert "2 keypoint values" in job.report.remarks[0] and not record.poses


def test_joints_in_an_earlier_label_file_give_everyone_keypoints(images):
    file, out = Path(__file__).parents[1] / "fixtures/posed-v2.png.json", images.parent / "out.json"
    posed, plain = images / "a.jpg", write_photo(images / "b.jpg")
    loaders = {posed: lambda: read_record(file), plain: lambda: Record(tangle())}
    export(loaders, FORMATS["coco"], out, PhotoIndex(images), label_files={posed: file})
    found = json.loads(out.read_text())["annotations"]
    people = [each for each in found if each["category_id"] == 1]
    assert {each["image_id"] for each in people} == {1, 2}
    assert all(len(each["keypoints"]) == 3 * 17 for each in people)
