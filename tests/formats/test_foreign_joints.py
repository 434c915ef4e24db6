"""Joints in other units, orders and layouts, and skeletons that do not fit their photo."""

import pytest

from detangle_core.datasets.pose_sets import open_truth
from detangle_core.datasets.sources import ReadChoices
from detangle_core.errors import DetangleError
from detangle_core.progress import no_progress
from tests.formats.scenes import (
    BODY,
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
from tests.formats.test_joints import flat, keypoints, places, points, poses_in

RIGHT = {name: (x + 20, y) for name, (x, y) in BODY.items()}


def people(*bodies, unit=lambda x, y: (x, y)):
    lists = ([v for place in body.values() for v in (*unit(*place), 0.9)] for body in bodies)
    return {"people": [{"pose_keypoints_2d": values} for values in lists]}


def shares(x, y):
    return x / 40, y / 30


def signed(x, y):
    return x / 20 - 1, y / 15 - 1


def halved(x, y):
    return x / 2, y / 2


def all_places(source, images, **choices):
    poses, words = poses_in(source, images, **choices)
    return [places(pose) for pose in poses], words


@pytest.mark.parametrize(
    ("unit", "canvas", "said"),
    [
        (shares, None, "from 0 to 1"),
        (shares, (512, 384), "from 0 to 1"),
        (signed, None, "from -1 to 1"),
        (halved, (20, 15), "canvas"),
    ],
)
@pytest.mark.parametrize("in_a_list", [False, True])
def test_a_file_has_one_unit_even_for_joints_beyond_the_edge(images, unit, canvas, said, in_a_list):
    bodies = [BODY | {"right_wrist": (-5, 16)}, RIGHT | {"left_ankle": (31, 36)}]
    content = people(*bodies, unit=unit)
    content |= dict(zip(("canvas_width", "canvas_height"), canvas or (), strict=False))
    file = write_json(images.parent / "a.json", [content] if in_a_list else content)
    found, words = all_places(file, images)
    assert found == bodies and said in words


def test_the_other_files_show_that_a_range_starts_at_minus_one(images):
    corner = {name: (x + 20, 16 + y // 2) for name, (x, y) in BODY.items()}
    write_photo(images / "b.jpg")
    write_json(images.parent / "set/a.json", people(corner, unit=signed))
    write_json(images.parent / "set/b.json", people(BODY, unit=signed))
    assert all_places(images.parent / "set", images)[0] == [corner]


def test_a_canvas_of_other_proportions_is_refused(images):
    content = people(BODY) | {"canvas_width": 512, "canvas_height": 512}
    found, words = all_places(write_json(images.parent / "a.json", content), images)
    assert not found and "512 x 512 pixels, but the photo is 40 x 30" in words


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (RIGHT, ""),
        ({name: (-x, y) for name, (x, y) in BODY.items()}, "outside their photo"),
        ({name: shares(*place) for name, place in BODY.items()}, "no larger than a dot"),
        (BODY | {"left_ear": (11, 26)}, "another order"),
    ],
)
def test_one_skeleton_that_does_not_fit_is_told(images, other, said):
    _, words = all_places(write_json(images.parent / "a.json", people(BODY, other)), images)
    assert said in words and ("Skeletons" in words) == bool(said)


def test_joints_for_a_smaller_copy_are_questioned(images):
    file = write_json(images.parent / "a.json", people(BODY, RIGHT, unit=halved))
    assert "smaller copies" in all_places(file, images)[1]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("alphapose-results.json", {"a.jpg": people(BODY), "b.jpg": people(RIGHT)}),
        ("a_openpose.json", people(BODY)),
        ("halpe.json", [{"image_id": "a.jpg", "keypoints": flat(0.8) + [0] * 3 * 51}]),
    ],
)
def test_further_files_of_estimators(images, name, content):
    write_photo(images / "b.jpg")
    assert all_places(write_json(images.parent / name, content), images)[0] == [BODY]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("label", ["{}", "kp_{}"])
def test_a_points_number_is_its_place_however_it_was_clicked(images, first, label):
    partial = {name: place for name, place in RIGHT.items() if name not in ("nose", "left_hip")}
    numbers = {name: label.format(number) for number, name in enumerate(BODY, first)}
    clicks = [
        shape(numbers[name], [place], group, "point")
        for group, body in enumerate((BODY, partial))
        for name, place in sorted(body.items())
        if name != "left_knee"
    ]
    found, _ = all_places(labelme(images, *clicks), images, joint_order="coco")
    assert found == [{n: p for n, p in b.items() if n != "left_knee"} for b in (BODY, partial)]


@pytest.mark.parametrize("label", ["{name}_{k}", "person{k}_{name}", "{k} {name}"])
@pytest.mark.parametrize("group", [None, 1])
def test_a_number_that_joints_share_is_their_person(images, label, group):
    first = {name: place for name, place in BODY.items() if name != "right_wrist"}
    clicks = [
        shape(label.format(name=name, k=k), [place], group, "point")
        for k, body in ((2, RIGHT), (1, first))
        for name, place in body.items()
    ]
    assert all_places(labelme(images, *clicks), images)[0] == [first, RIGHT]


def test_a_number_that_each_joint_has_alone_is_no_person(images):
    clicks = [shape(f"{n}_{name}", [BODY[name]], None, "point") for n, name in enumerate(BODY)]
    assert all_places(labelme(images, *clicks), images)[0] == [BODY]


def test_limbs_may_end_in_hands_and_feet(images):
    ends = {n.replace("wrist", "Hand").replace("ankle", "Foot"): p for n, p in BODY.items()}
    drawn = "".join(f'<points label="{name}" points="{x},{y}"/>' for name, (x, y) in ends.items())
    file = cvat(images, f'<skeleton label="body">{drawn}</skeleton>')
    assert all_places(file, images)[0] == [BODY]


COCO_FLIPS = [0, *(n + 1 if n % 2 else n - 1 for n in range(1, 17))]


@pytest.mark.parametrize(
    ("flips", "fits"),
    [(COCO_FLIPS, True), ([*range(17)], True), ([0, *range(9, 17), *range(1, 9)], False)],
)
def test_flip_idx_can_rule_out_the_usual_order(images, flips, fits):
    write_text(images.parent / "set/labels/a.txt", yolo_pose(2))
    file = write_text(images.parent / "set/data.yaml", f"kpt_shape: [17, 3]\nflip_idx: {flips}")
    found, words = all_places(file, images)
    assert found == [BODY] * fits and ("flip_idx" in words) != fits
    assert ("flip_idx" in told(joints_in(file, images, joint_order="coco").report)) != fits


def truth(source, images):
    return open_truth(source, images, ReadChoices(keep_empty=True), no_progress)


def test_boxes_around_points_are_a_pose_set_even_if_one_photo_has_only_a_box(images):
    box = shape("person", [[2, 2], [16, 28]], 1, "rectangle")
    write_photo(images / "b.jpg")
    write_json(images.parent / "set/a.json", {"shapes": [box, *points(1)]})
    write_json(images.parent / "set/b.json", {"shapes": [box]})
    (example,) = truth(images.parent / "set", images).examples
    assert [places(pose) for pose in example.poses] == [BODY]


def test_a_truth_names_the_joints_and_the_class_that_it_cannot_score(images):
    file = keypoints(images, [*flat(2), 3, 3, 2], [*BODY, "tail"])
    assert "not scored: tail" in " ".join(truth(file, images).notes)
    file = cvat(images, '<skeleton label="bust"><points label="nose" points="9,5"/></skeleton>')
    with pytest.raises(DetangleError, match="--map bust=person"):
        truth(file, images)
