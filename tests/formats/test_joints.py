"""Skeletons as annotation tools and pose estimators write them."""

import pytest
from PIL import Image

from detangle_core.datasets.pose_sets import summary_of
from detangle_core.formats.common.meanings import Meaning
from tests.formats.scenes import (
    BODY,
    SIZE,
    cvat,
    joints_in,
    labelme,
    shape,
    told,
    write_json,
    write_photo,
    write_text,
    yolo_pose,
)

OPENPOSE = (
    "nose - right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist - "
    "right_hip right_knee right_ankle left_hip left_knee left_ankle right_eye left_eye "
    "right_ear left_ear - - - - - -"
)


def flat(third, names=BODY):
    return [v for name in names for v in ((*BODY[name], third) if name in BODY else (0, 0, 0))]


def keypoints(images, values, names=BODY, size=SIZE):
    content = {
        "images": [{"id": 1, "file_name": "a.jpg", "height": size[0], "width": size[1]}],
        "categories": [{"id": 1, "name": "person", "keypoints": list(names)}],
        "annotations": [{"image_id": 1, "category_id": 1, "keypoints": values}],
    }
    return write_json(images.parent / "joints.json", content)


def openpose(images, names):
    content = {"version": 1.3, "people": [{"pose_keypoints_2d": flat(0.9, names)}]}
    write_json(images.parent / "openpose/b_keypoints.json", content | {"people": []})
    return write_json(images.parent / "openpose/a_keypoints.json", content).parent


def skeleton(hidden=(), outside=(), label="person"):
    points = [
        f'<points label="{name}" points="{x},{y}" occluded="{int(name in hidden)}" '
        f'outside="{int(name in outside)}"/>'
        for name, (x, y) in BODY.items()
    ]
    return f'<skeleton label="{label}">{"".join(points[::-1])}</skeleton>'


def points(group=None, right=0):
    return [shape(name, [[x + right, y]], group, "point") for name, (x, y) in BODY.items()]


MMPOSE = [{"keypoints": list(BODY.values()), "keypoint_scores": [0.9] * 17, "bbox_score": 0.9}]
BACKWARDS = {
    "meta_info": {"keypoint_id2name": dict(enumerate(reversed(BODY)))},
    "instance_info": [{"keypoints": [*reversed(BODY.values())], "keypoint_scores": [1.0] * 17}],
}
SOURCES = {
    "coco": lambda i: keypoints(i, flat(2)),
    "coco, only labelled": lambda i: keypoints(i, flat(1)),
    "coco, confidences": lambda i: keypoints(i, flat(1.0)[:15] + flat(0.95)[15:]),
    "alphapose": lambda i: write_json(
        i.parent / "r.json", [{"image_id": "a.jpg", "keypoints": flat(2.7), "score": 2.9}]
    ),
    "halpe": lambda i: write_json(
        i.parent / "r.json", [{"image_id": "a.jpg", "keypoints": flat(0.8) + [0] * 27}]
    ),
    "openpose 25": lambda i: openpose(i, OPENPOSE.split()),
    "openpose 18": lambda i: openpose(i, OPENPOSE.replace("wrist -", "wrist").split()[:18]),
    "mmpose": lambda i: write_json(i.parent / "predictions/a.json", MMPOSE).parent,
    "mmpose demo": lambda i: write_json(i.parent / "results_a.json", BACKWARDS),
    "yolo": lambda i: write_text(i.parent / "labels/a.txt", yolo_pose(2)).parent,
    "yolo, two numbers": lambda i: write_text(i.parent / "a.txt", yolo_pose()),
    "yolo, tracked": lambda i: write_text(i.parent / "a.txt", yolo_pose(0.9, tail=" 0.8 4")),
    "cvat": lambda i: cvat(i, skeleton()),
    "labelme": lambda i: labelme(i, *points()),
}


def poses_in(source, images, **choices):
    found = joints_in(source, images, **choices)
    return found.posed[images / "a.jpg"].poses if found.posed else (), told(found.report)


def places(pose):
    return {name: (round(x), round(y)) for name, (x, y, _) in pose.joints.items()}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_the_same_skeleton(images, name):
    write_photo(images / "b.jpg")
    (pose,), _ = poses_in(SOURCES[name](images), images)
    assert places(pose) == BODY and all(joint.visible for joint in pose.joints.values())


def test_unsure_joints_are_hidden_or_left_out(images):
    values = flat(0.95)
    values[2], values[5], values[6:9], values[9] = 0.2, 0.05, (0, 0, 0.4), None
    (pose,), words = poses_in(keypoints(images, values), images)
    assert [name for name, joint in pose.joints.items() if not joint.visible] == ["nose"]
    assert BODY.keys() - pose.joints.keys() == {"left_eye", "right_eye", "left_ear"}
    assert "below 0.1" in words


def test_unsure_people_are_left_out_and_numbered_results_take_the_truths_ids(images):
    results = [
        {"image_id": 1, "category_id": 1, "keypoints": flat(1), "score": s} for s in (1, 0.1)
    ]
    file = write_json(images.parent / "results.json", results)
    poses, words = poses_in(file, images, ids_from=keypoints(images, flat(2)))
    assert len(poses) == 1 and "score below 0.2: 1" in words


def test_joints_for_another_size_or_a_shared_id_are_refused(images):
    poses, words = poses_in(keypoints(images, flat(2), size=(120, 160)), images)
    assert not poses and "160 x 120 pixels, but the photo is 40 x 30" in words
    file = keypoints(images, flat(2))
    file.write_text(file.read_text().replace('"images": [', '"images": [{"id":1,"file_name":"b"},'))
    poses, words = poses_in(file, images)
    assert not poses and "shares the id 1" in words


def test_joints_that_state_no_size_are_questioned_where_they_do_not_fit(images):
    source, exif = SOURCES["alphapose"](images), Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (6, 8)).save(images / "a.jpg", exif=exif)
    _, words = poses_in(source, images)
    assert "outside their photo" in words and "EXIF" in words


def test_numbers_are_no_names_until_their_order_is_given(images):
    file = keypoints(images, flat(2), map(str, range(1, 18)))
    found = joints_in(file, images)
    assert not found.posed and "1, 2, 3, 4 and 13 more" in summary_of(found)
    assert "--joint-order" in told(found.report)
    assert places(poses_in(file, images, joint_order="coco")[0][0]) == BODY


def test_fourteen_joints_need_their_order(images):
    values = [*flat(0.9)[15:], 9, 2, 0.9, 9, 8, 0.9]
    file = write_json(images.parent / "r.json", [{"image_id": "a.jpg", "keypoints": values}])
    poses, words = poses_in(file, images)
    assert not poses and "crowdpose and aic. --joint-order" in words
    (pose,), _ = poses_in(file, images, joint_order="crowdpose")
    assert (places(pose)["right_wrist"], pose.head()) == (BODY["right_wrist"], (9, 5, 3))


def test_a_file_for_another_photo_is_not_given_to_the_only_one(images):
    assert joints_in(write_json(images.parent / "b.json", MMPOSE), images).report.missing == ["b"]
    poses, words = poses_in(write_json(images.parent / "results.json", MMPOSE), images)
    assert poses and "names no photo" in words


def test_a_yolo_description_gives_the_shape_and_the_names_of_joints(images):
    text = "kpt_shape: [2, 2]\nnames: [dog, person]\nkpt_names:\n  1: [LWrist, nose]\n"
    write_text(images.parent / "set/labels/a.txt", "1 .5 .5 1 1 .5 .5 .25 .1\n0 .5 .5 1 1 1 1 1 1")
    (pose,), words = poses_in(write_text(images.parent / "set/data.yaml", text), images)
    assert places(pose) == {"left_wrist": (20, 15), "nose": (10, 3)} and "'dog'" in words


def test_cvat_says_which_joints_are_hidden_or_absent_and_classes_can_be_skipped(images):
    file = cvat(images, skeleton(["nose"], ["left_ear"]) + skeleton(label="statue"))
    (pose,), _ = poses_in(file, images, mapping={"statue": Meaning.SKIP})
    assert not pose.joints["nose"].visible and BODY.keys() - pose.joints.keys() == {"left_ear"}


def test_labelme_points_are_told_apart_by_groups_or_by_boxes_and_never_by_guess(images):
    boxes = [shape("person", [[x, 0], [x + 18, 29]], kind="rectangle") for x in (0, 20)]
    for shapes in (points(1) + points(2, 20), boxes + points() + points(None, 20)):
        poses, _ = poses_in(labelme(images, *shapes), images)
        assert [places(pose)["nose"] for pose in poses] == [(9, 5), (29, 5)]
    poses, words = poses_in(labelme(images, *points(), *points(None, 20)), images)
    assert not poses and "no group to tell people apart" in words
