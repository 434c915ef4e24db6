import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from detangle_core.datasets.pose_sets import open_pose_set, summary_of
from detangle_core.errors import DetangleError
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.uci import read_uci
from detangle_core.labels.poses import Joint, Pose, has_close_people
from tests.formats.scenes import joints_in, structs, told, write_json, write_photo, write_uci
from tests.formats.test_other_tools import damaged

MPII = [
    {"image": "a.jpg", "joints": [[-1, -1]] + [[11, 21]] * 15, "joints_vis": [0, 0] + [1] * 14},
    {"image": "a.jpg", "joints": [[31, 41]] * 16},
    {"image": "test.jpg", "center": [5, 5], "scale": 1},
]
COCO = {
    "images": [{"id": 1, "file_name": "a.jpg"}],
    "categories": [{"id": 1, "name": "person"}],
    "annotations": [
        {"image_id": 1, "category_id": 1, "keypoints": [5, 6, 2, 7, 8, 1] + [0] * 45},
        {"image_id": 1, "category_id": 1, "keypoints": [0] * 51},
    ],
}


def posed(file):
    for name in ("a.jpg", "b.jpg", "c.jpg", "d.jpg", "test.jpg"):
        write_photo(file.parent / name)
    return list(joints_in(file, file.parent).posed.values())


def test_uci_joints_count_from_zero_and_touches_hold_either_way(tmp_path):
    first, second = read_uci(write_uci(tmp_path / "labels.mat"))
    assert first.poses[0].joints["head_top"] == Joint(99, 39, True)
    assert first.poses[1].joints["left_hand"] == Joint(294, 204, False)
    assert first.poses[0].head() == (99, 64, 25)
    assert (first.touches, second.touches) == ({(1, 2): {"hand-hand"}}, {(1, 2): set()})


def test_mirrored_copies_are_skipped_and_missing_photos_listed(tmp_path):
    file = write_uci(tmp_path / "labels.mat")
    original = write_photo(tmp_path / "images/release/0001.jpg")
    copy = write_photo(tmp_path / "images/flipped/0001.jpg")
    poses = open_pose_set(file, PhotoIndex(tmp_path))
    assert (list(poses.posed), poses.report.mirrored_copies, poses.close) == (
        [original],
        2,
        {original},
    )
    assert poses.report.missing == ["images/release/0002.jpg"]
    assert list(open_pose_set(file, PhotoIndex(tmp_path), mirrored=True).posed) == [original, copy]


def test_a_mirrored_skeleton_never_lands_on_the_original_photo(tmp_path):
    photo = write_photo(tmp_path / "0001.jpg")
    poses = open_pose_set(write_uci(tmp_path / "labels.mat"), PhotoIndex(tmp_path), mirrored=True)
    assert not poses.posed[photo].mirrored


@pytest.mark.parametrize("compressed", [False, True])
def test_mpii_release_with_missing_empty_and_single_fields(tmp_path, compressed):
    points = structs(
        {"id": 9, "x": 11, "y": 21},
        {"id": 10, "x": 31.5, "y": 41, "is_visible": "0"},
        {"id": 0, "x": 51, "y": 61, "is_visible": True},
    )
    box = {"x1": 11, "y1": 21, "x2": 31, "y2": 41}
    lone = {"annopoints": {"point": structs({"id": 6, "x": 2, "y": 3, "is_visible": 1})}}
    annolist = structs(
        {
            "image": {"name": "a.jpg"},
            "annorect": structs(box | {"annopoints": {"point": points}}, box),
        },
        {"image": {"name": "b.jpg"}, "annorect": structs(lone)},
        {"image": {"name": "c.jpg"}, "annorect": structs({"scale": 2.0}, {"scale": 1.0})},
        {"image": {"name": "d.jpg"}},
    )
    savemat(tmp_path / "MPII.MAT", {"RELEASE": {"annolist": annolist}}, do_compression=compressed)
    a, b = posed(tmp_path / "MPII.MAT")
    assert a.poses[0].joints == {
        "head_top": (10, 20, True),
        "right_wrist": (30.5, 40, False),
        "right_ankle": (50, 60, True),
    }
    assert a.poses[1] == Pose({}, (10, 20, 30, 40))
    assert a.poses[1].head() == (20, 30, 10)
    assert b.poses == (Pose({"pelvis": Joint(1, 2)}),)


def test_mpii_json_gathers_the_people_of_a_photo(tmp_path):
    (both,) = posed(write_json(tmp_path / "a.json", MPII))
    assert [len(pose.joints) for pose in both.poses] == [14, 16]
    assert "right_knee" not in both.poses[0].joints  # joints_vis says that it is not labelled
    assert both.poses[0].joints["right_hip"] == (10, 20, True)


def test_coco_keypoints_leave_out_what_is_not_labelled(tmp_path):
    (photo,) = posed(write_json(tmp_path / "a.json", COCO))
    assert photo.poses == (Pose({"nose": Joint(5, 6, True), "left_eye": Joint(7, 8, False)}),)


def test_mpii_json_with_joint_self_has_each_person_once(tmp_path):
    first, second = [[11, 21, 1]] * 15 + [[0, 0, 0]], [[31, 41, 0]] * 16
    third = [[51, 61, 1]] * 16
    people = [
        {"img_paths": "a.jpg", "joint_self": first, "joint_others": [second, third]},
        {"img_paths": "a.jpg", "joint_self": second, "joint_others": first},
        {"img_paths": "b.jpg", "joint_self": third, "joint_others": {"_ArraySize_": [0, 0]}},
    ]
    for content in (people, {"root": people}):
        a, b = posed(write_json(tmp_path / "a.json", content))
        found = [(len(pose.joints), pose.joints["neck"]) for pose in a.poses]
        assert found == [(15, (10, 20, True)), (16, (30, 40, False)), (16, (50, 60, True))]
        assert len(b.poses) == 1


@pytest.mark.parametrize(
    "names",
    [
        ["Head-top", "Upper-neck", "Left-shoulder", "Left-elbow"],
        ["top of head", "NECK", "LShoulder", "LElbow"],
        ["headTop", "head_bottom", "shoulder_l", "elbow (left)"],
        ["head", "neck", "lsho", "14 - l elbow"],
    ],
)
def test_joints_are_known_however_they_are_spelled_and_others_are_named(images, names):
    content = COCO | {
        "categories": [{"id": 1, "name": "Human", "keypoints": [*names, "Tail"]}],
        "annotations": [{"image_id": 1, "category_id": 1, "keypoints": [5, 6, 2] * 5}],
    }
    poses = open_pose_set(write_json(images / "a.json", content), PhotoIndex(images))
    (pose,) = poses.posed[images / "a.jpg"].poses
    assert list(pose.joints) == ["head_top", "neck", "left_shoulder", "left_elbow", "Tail"]
    assert "unknown names have no bones: Tail" in summary_of(poses)


def test_people_are_known_by_their_joints_where_their_category_is_unknown(tmp_path):
    file = write_json(tmp_path / "a.json", COCO | {"categories": [{"id": 1, "name": "dancer"}]})
    assert len(posed(file)[0].poses) == 1
    dog = {"id": 1, "name": "dog", "keypoints": ["paw"] * 17}
    found = joints_in(write_json(file, COCO | {"categories": [dog]}), tmp_path)
    assert not found.posed and "--map dog=person" in told(found.report)


def test_two_entries_for_one_photo_give_it_no_joints(images):
    people = [MPII[1], MPII[1] | {"image": "other/A.JPG"}]
    poses = open_pose_set(write_json(images / "a.json", people), PhotoIndex(images))
    assert not poses.posed and "twice" in told(poses.report)


@pytest.mark.parametrize(
    ("data", "name"),
    [(b"\x89HDF\r\n\x1a\n", "HDF5"), (b'{"info": {}, "objects": []}', "ISAT")],
)
def test_other_files_of_joints_are_refused_by_name(tmp_path, data, name):
    (tmp_path / "valid").write_bytes(data)
    with pytest.raises(DetangleError, match=f"{name}.* not read"):
        posed(tmp_path / "valid")


def test_a_file_without_joints_says_so(images):
    file = write_json(images / "a.json", COCO | {"annotations": []})
    with pytest.raises(DetangleError, match=r"a\.json: holds no joints"):
        open_pose_set(file, PhotoIndex(images))


@pytest.mark.parametrize("content", [MPII, COCO], ids=["mpii", "coco"])
@settings(max_examples=100)
@given(st.data())
def test_damaged_joints_are_finite_or_refused_clearly(tmp_path_factory, content, data):
    file = write_json(
        tmp_path_factory.getbasetemp() / "damaged/joints.json", damaged(content, data)
    )
    try:
        photos = posed(file)
    except DetangleError as error:
        assert str(error).startswith(str(file))
    else:
        assert all(np.isfinite([*p.joints.values()]).all() for x in photos for p in x.poses)


@pytest.mark.parametrize("scale", [0.1, 1, 10])
def test_closeness_is_judged_in_heads_and_sees_crossing_limbs(scale):
    def person(x, reach=0):
        places = {"head_top": (x, 0), "neck": (x, 20), "left_shoulder": (x, 25)}
        places["left_elbow"] = (x + reach, 25)
        return Pose({name: Joint(a * scale, b * scale) for name, (a, b) in places.items()})

    assert not has_close_people([person(0)])
    assert not has_close_people([person(0), person(30)])
    assert has_close_people([person(500), person(0), person(8)])
    assert has_close_people([person(0, reach=60), person(30)])


def test_the_real_sets_open(shared_data):
    uci = read_uci(shared_data / "formats/uci-proxemics/labels.mat", mirrored=True)
    assert [photo.mirrored for photo in uci] == [False] * 589 + [True] * 589
    assert uci[1].touches == {(1, 2): {"hand-shoulder", "shoulder-shoulder"}}
    for name, people in (("mpii", 5), ("ochuman", 5)):
        folder = shared_data / "formats" / name
        poses = open_pose_set(folder / f"test_{name}.json", PhotoIndex(folder))
        assert sum(len(photo.poses) for photo in poses.posed.values()) == people
        assert poses.report.missing == []
