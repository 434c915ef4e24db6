"""Joints in label files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import read_poses, read_record, write_record

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLACES = st.floats(-1e6, 1e6)
JOINTS = st.dictionaries(st.text(), st.builds(Joint, PLACES, PLACES, st.booleans()), max_size=4)


def saved(path, pose):
    write_record(path, Record(Labelling.empty((2, 2)), poses={9: pose}))
    return read_record(path).poses[9]


@given(JOINTS, st.dictionaries(st.text(), st.text(), max_size=4))
def test_a_pose_survives_its_file_exactly(tmp_path_factory, joints, names):
    pose = Pose(joints, (0.1, 2, 3, 4), drafted=frozenset(list(joints)[::2]), own_names=names)
    again = saved(tmp_path_factory.mktemp("labels") / "a.json", pose)
    assert again == pose and list(again.own_names.items()) == list(names.items())


def test_a_sets_arrays_are_stored_as_plain_json(tmp_path):
    read = {"coor": np.array([[1.5, np.nan]]), "scale": np.float32(2.5), "vis": np.eye(1)}
    pose = saved(tmp_path / "a.json", Pose({}, as_read={"uci": read}))
    assert pose.as_read == {"uci": {"scale": 2.5, "vis": [[1]]}}
    assert "NaN" not in (tmp_path / "a.json").read_text()


def test_a_version_2_file_opens_with_its_joints_and_keeps_them_when_saved(tmp_path):
    record = read_record(FIXTURES / "posed-v2.png.json")
    arms = {"left_shoulder": (26, 12, True), "right_shoulder": (13, 12.5, True)}
    assert record.poses[1].joints == arms | {"left_wrist": (41.25, 20, False)}
    assert record.poses[2].joints == {"right_knee": (35, 28, True)}
    write_record(tmp_path / "a.json", record)
    assert read_record(tmp_path / "a.json").solver_pins == record.solver_pins
    assert record.solver_pins.poses == record.poses
    assert read_poses(FIXTURES / "posed-v2.png.json") == list(record.poses.values())


def test_a_version_3_file_opens_whole():
    given, drafted = read_record(FIXTURES / "posed-v3.png.json").poses.values()
    assert given.joints == {"left_wrist": (41.25, 20, False), "tail": (12, 29, True)}
    assert (given.head_box, given.box, given.drafted) == ((16, 2, 24, 10), (10, 2, 42, 30), set())
    assert list(given.own_names.values()) == ["LWrist", "Nose", "tail"]
    assert given.as_read == {"coco": {"id": 7, "keypoints": [41.25, 20, 1, 0, 0, 0, 12, 29, 2]}}
    assert drafted.confirmed().joints == {"left_shoulder": (46, 12, True)}
    assert drafted.joints["left_elbow"] == (48, 20.5, True)


def test_a_changed_joint_outdates_only_the_numbers_that_were_read():
    pose = read_record(FIXTURES / "posed-v3.png.json").poses[1]
    moved = pose.with_joints({"left_wrist": Joint(1, 1)})
    assert moved.as_read == {"coco": {"id": 7}} and moved.own_names == pose.own_names


def test_changing_a_joint_withdraws_the_approval():
    document = Document(read_record(FIXTURES / "posed-v3.png.json"))
    document.update("Approve", status=Status.APPROVED)
    document.update("Edit", poses={})
    assert document.record.status is Status.DONE


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"x": 41.25', '"x": "41,25"', "person 1: joint 'left_wrist'.*'41,25'"),
        ('"x": 41.25', '"x": NaN', "person 1: joint 'left_wrist'.*nan"),
        ('"x": 41.25, ', "", "person 1: joint 'left_wrist'.*missing"),
        ('"visible": false', '"visible": 0', '"visible" must be'),
        ('"person": 2', '"person": 1', "person 1: there are two"),
        ('"person": 2', '"person": 0', "id must be from 1"),
        ("[16.0, 2.0, 24.0, 10.0]", "[16]", '"head_box" must be four numbers'),
        ('["nose", "Nose"]', '"nose"', '"names" must be pairs'),
    ],
)
def test_an_unsound_pose_is_named_with_its_fault(tmp_path, old, new, cause):
    path = Path(shutil.copy(FIXTURES / "posed-v3.png.json", tmp_path))
    path.write_text(path.read_text().replace(old, new))
    assert json.loads(path.read_text())
    with pytest.raises(DetangleError, match=rf"posed-v3\.png\.json.*{cause}"):
        read_record(path)
