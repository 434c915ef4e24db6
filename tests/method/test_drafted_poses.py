"""The skeletons that a draft gives its people."""

import json

import numpy as np
import pytest
from PIL import Image

from detangle_core import detangle, save_maps
from detangle_core.cli.main import main
from detangle_core.labels.class_file import SIDES
from detangle_core.labels.pins import seed_pins
from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.pipeline import with_classes
from detangle_core.method.regions.class_drafts import ClassDrafter
from tests.fakes import EmbraceNetworks, FakeNetworks
from tests.scenes import HAND, embrace

PHOTO, MAPS, _ = embrace()


@pytest.fixture(scope="module")
def draft():
    return detangle(PHOTO.repeat(2, 0).repeat(2, 1), networks=EmbraceNetworks())


def test_joints_are_named_by_side_in_pixels_of_the_photo(draft):
    joints = draft.drafted_poses()[2].joints
    for side, x in (("left", 334), ("right", 274)):
        for name, y in (("shoulder", 100), ("elbow", 145), ("wrist", 190)):
            assert joints[f"{side}_{name}"] == (2 * x, 2 * y, True)


def test_an_embracing_hand_is_its_owners_and_its_unseen_elbow_is_hidden(draft):
    joints = draft.drafted_poses()[1].joints
    assert joints["left_wrist"] == (2 * HAND[0], 2 * HAND[1], True)
    assert joints["left_elbow"] == (508, 200, False) and "right_wrist" not in joints


def test_a_given_pose_is_not_drafted_again():
    pose = Pose({"left_shoulder": Joint(211, 101)}, (158, 48, 202, 92))
    poses = detangle(PHOTO, networks=EmbraceNetworks(), pins=seed_pins([pose])).drafted_poses()
    assert poses.pop(1) == pose
    assert [other.joints["left_wrist"] for other in poses.values()] == [(334, 190, True)]


def test_networks_that_find_no_joints_draft_none():
    assert detangle(PHOTO, networks=FakeNetworks()).drafted_poses() == {}


def test_left_and_right_arms_are_drafted_without_a_pose_set(draft):
    labels = with_classes(draft, ClassDrafter(SIDES)).labelling
    names = [SIDES.names[labels.classes[170, x] - 1].lower() for x in (334, 274)]
    assert names == ["left arm", "right arm"]


def test_run_writes_cocos_joints_for_the_people_of_its_masks(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    save_maps(MAPS, tmp_path / "a.npz")
    words = ["run", tmp_path / "a.png", "--maps", tmp_path / "a.npz", "--out", tmp_path / "out"]
    assert main(list(map(str, words))) == 0 and not (tmp_path / "out/keypoints").exists()
    assert main([*map(str, words), "--keypoints"]) == 0
    people = np.array(Image.open(tmp_path / "out/people/a.png"))
    entries = json.loads((tmp_path / "out/keypoints/a.json").read_text())
    joints = {each["person"]: np.reshape(each["keypoints"], (17, 3)) for each in entries}
    assert sorted(joints) == [1, 2]
    assert joints[people[150, 304]][5:7].tolist() == [[334, 100, 2], [274, 100, 2]]
    assert not joints[people[150, 180]][13:].any()


def test_run_says_when_its_networks_find_no_joints(tmp_path, capsys):
    Image.fromarray(PHOTO[::8, ::8]).save(tmp_path / "a.png")
    words = ["run", tmp_path / "a.png", "--network", "light", "--out", tmp_path / "out"]
    assert main([*map(str, words), "--keypoints"]) == 0
    assert "warning: --keypoints needs joints" in capsys.readouterr().err
