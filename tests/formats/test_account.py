"""Every shape ends as pixels or is counted, and nothing is assumed without a word."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pycocotools import mask as coco_mask

from detangle_core.formats.common.geometry import decode_mask
from tests.formats.scenes import (
    SIZE,
    areas,
    coco,
    cvat,
    labelme,
    read_all,
    read_one,
    shape,
    square,
    told,
    write_json,
    write_photo,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")

RING = [2, 2, 12, 2, 12, 22, 2, 22]
RUNS = {"size": SIZE, "counts": [60, 300, 840]}

drawn = st.tuples(
    st.sampled_from(["person", "person-1", "man 2", "arm", "leg_1", "dog", "ignore", "background"]),
    st.lists(st.tuples(st.integers(-9, 50), st.integers(-9, 40)), min_size=1, max_size=4),
    st.sampled_from([None, 1, 2]),
    st.sampled_from(["polygon", "polygon", "rectangle", "point"]),
)


def in_format(name, images, shapes):
    if name == "labelme":
        return labelme(images, *(shape(*each) for each in shapes))
    if name == "cvat":
        tags = [
            f'<{kind} label="{label}" group_id="{group or 0}" '
            f'points="{";".join(f"{x},{y}" for x, y in points)}"/>'
            for label, points, group, kind in shapes
        ]
        return cvat(images, "".join(tags))
    content = {
        "images": [{"id": 1, "file_name": "a.jpg"}],
        "categories": [{"id": label, "name": label} for label, *_ in shapes],
        "annotations": [
            {"image_id": 1, "category_id": label, "segmentation": [points], "iscrowd": group == 2}
            for label, points, group, _ in shapes
        ],
    }
    return write_json(images.parent / "coco.json", content)


@pytest.mark.parametrize("name", ["labelme", "cvat", "coco"])
@settings(max_examples=60)
@given(st.lists(drawn, min_size=1, max_size=6))
def test_each_shape_is_taken_or_skipped_once(tmp_path_factory, name, shapes):
    images = write_photo(tmp_path_factory.getbasetemp() / "account/images/a.jpg").parent
    records, report = read_all(in_format(name, images, shapes), name, images)
    skipped = sum(n for what, n in report.skipped.items() if not what.startswith("photos"))
    assert (report.errors, report.taken + skipped) == ([], len(shapes))
    if not report.taken:
        assert not records


@pytest.mark.parametrize(
    ("stray", "reason"),
    [
        (shape("person", [[20, 5], [21, 6]]), "fewer than three points: 1 (a.jpg)"),
        (shape("person", [[20, 5], [21, 6], [22, 7]]), "on one line: 1"),
        (shape("person", square(50, 5, 9)), "outside the photo: 1"),
        (shape("person", square(4, 4, 2)), "cover or erase entirely: 1"),
        (shape("person", [[1, "x"], [2, 2], [3, 9]]), "a.json: shape 1: 'x' is not a number"),
        ({"points": square(20, 5, 9)}, "shape 1: the field 'label' is missing"),
    ],
)
def test_one_bad_shape_does_not_lose_the_photo(images, stray, reason):
    file = labelme(images, stray, shape("person", square(2, 2, 9), 1))
    found, report = read_one(file, "labelme", images)
    assert areas(found) == {1: 100}
    assert reason in told(report)


@pytest.mark.parametrize(
    "segmentation",
    [
        RING,
        [[RING]],
        [np.reshape(RING, (4, 2)).tolist()],
        np.reshape(RING, (4, 2)).tolist(),
        [[{"x": x, "y": y} for x, y in np.reshape(RING, (4, 2)).tolist()]],
        [(np.reshape(RING, (4, 2)) / SIZE[::-1]).ravel().tolist()],
        [RING, [30, 5, 31, 6], []],
    ],
)
def test_a_coco_polygon_is_read_however_it_is_nested(images, segmentation):
    found, _ = read_one(coco(images, {"segmentation": segmentation}), "coco", images)
    expected = coco_mask.decode(coco_mask.frPyObjects([RING], *SIZE))[..., 0]
    np.testing.assert_array_equal(found.people, expected)


def test_coco_runs_are_read_however_they_are_wrapped():
    packed = coco_mask.frPyObjects(RUNS, *SIZE)
    for runs in ([RUNS], packed, packed | {"counts": str(packed["counts"])}):
        np.testing.assert_array_equal(decode_mask(runs, SIZE), coco_mask.decode(packed))


def test_coco_annotations_without_an_image_or_a_category_are_counted(images):
    file = coco(
        images,
        {"segmentation": [RING]},
        {"segmentation": [RING], "image_id": 8},
        {"segmentation": [np.add(RING, [20, 0] * 4).tolist()], "category_id": 9},
    )
    _, report = read_one(file, "coco", images)
    assert report.skipped == {
        "annotations whose image is not listed": 1,
        "shapes of the class '9'": 1,
    }
    assert areas(read_one(file, "coco", images, {"9": "person"})[0]) == {1: 200, 2: 200}


@pytest.mark.parametrize(
    ("extra", "mapping", "is_person", "words"),
    [
        ({}, {}, False, "--map crowd=person"),
        ({}, {"crowd": "person"}, True, ""),
        ({"attributes": {"occluded": False}}, {}, True, "--map crowd=ignore"),
        ({"attributes": {"occluded": False}}, {"crowd": "ignore"}, False, ""),
    ],
)
def test_a_crowd_is_ignored_unless_cvat_wrote_it(images, extra, mapping, is_person, words):
    file = coco(images, {"segmentation": RUNS, "iscrowd": 1} | extra)
    found, report = read_one(file, "coco", images, mapping)
    assert (found.people.sum(), found.ignore.sum()) == ((300, 0) if is_person else (0, 300))
    assert words in told(report)


def test_boxes_are_filled_only_on_request_and_never_give_an_empty_photo(images):
    files = {
        "coco": coco(images, {"bbox": [2, 2, 10, 20]}, {"segmentation": RUNS, "iscrowd": 1}),
        "cvat": cvat(images, '<box label="person" xtl="2" ytl="2" xbr="11" ybr="21"/>'),
    }
    for name, file in files.items():
        records, report = read_all(file, name, images, keep_empty=True)
        assert not records and "--map bbox=person" in told(report)
        assert areas(read_one(file, name, images, {"bbox": "person"})[0]) == {1: 200}


def test_a_labelme_box_is_solid_with_a_word_unless_it_frames_an_outline(images):
    file = labelme(
        images,
        shape("person", [[10, 2], [18, 26], [2, 26]]),
        shape("person", [[2, 2], [18, 26]], kind="rectangle"),
        shape("person", [[25, 2], [34, 11]], kind="rectangle"),
    )
    found, report = read_one(file, "labelme", images)
    assert (found.people[3, 3], found.people[20, 10], areas(found)[2]) == (0, 1, 100)
    assert "have an outline: 1" in told(report) and "Filled boxes as solid" in told(report)
    assert read_one(file, "labelme", images, {"bbox": "skip"})[0].person_ids() == [1]


@pytest.mark.parametrize(
    ("label", "part"),
    [
        *[(name, 5) for name in ("Men", "kids", "Female", "person (2)", "3_person", "male person")],
        *[(name, 3) for name in ("arm_left", "LeftUpperArm", "r-hand", "person1_arm", "Arms")],
        *[(name, 0) for name in ("armchair", "hand bag", "no person", "person's dog", "7")],
    ],
)
def test_class_names_are_known_however_they_are_spelled(images, label, part):
    records, _ = read_all(labelme(images, shape(label, square(2, 2, 9), 1)), "labelme", images)
    assert max((record.labelling.parts.max() for record in records.values()), default=0) == part


def test_the_user_maps_names_with_and_without_their_numbers(images):
    labels = ["Dancer_2", "class_1", "class_1", "person", "cape"]
    file = labelme(images, *(shape(n, square(8 * i, 2, 5)) for i, n in enumerate(labels)))
    mapping = {"dancer": "person", "class 1": "person", "person": "skip", "*": "ignore"}
    found, _ = read_one(file, "labelme", images, mapping)
    assert found.people[4, 2::8].tolist() == [2, 1, 3, 0, 0]
    assert found.ignore[4, 2::8].tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("label", "left", "owner", "words"),
    [
        ("left-arm-1", 14, 1, "whose number is in their name"),
        ("arm_1", 26, 2, "who has not the number"),
        ("arm", 16, 2, "Cut ungrouped parts"),
    ],
)
def test_a_part_goes_to_the_person_of_its_number_if_it_touches_them(
    images, label, left, owner, words
):
    people = shape("person-1", square(0, 2, 17)), shape("person-2", square(20, 2, 18))
    file = labelme(images, *people, shape(label, square(left, 5, 11)))
    found, report = read_one(file, "labelme", images)
    assert np.unique(found.people[found.parts == 3]).tolist() == [owner]
    assert words in told(report)


@pytest.mark.parametrize("name", ["labelme", "cvat", "coco"])
def test_numbers_in_class_names_say_who_is_who(images, name):
    labels = ["person_7", "person_3", "person_7"]
    drawn = [(n, square(12 * i, 2, 9), None, "polygon") for i, n in enumerate(labels)]
    drawn.append(("arm_3", square(4, 4, 9), None, "polygon"))
    found, _ = read_one(in_format(name, images, drawn), name, images)
    assert (found.people[3, 3:30:12].tolist(), found.people[6, 6]) == ([7, 3, 7], 3)


def test_shapes_are_joined_only_within_one_class_and_with_a_word(images):
    labels = ["man-1", "woman-1", "man-1"]
    file = labelme(images, *(shape(n, square(12 * i, 2, 9)) for i, n in enumerate(labels)))
    found, report = read_one(file, "labelme", images)
    assert areas(found) == {1: 200, 2: 100}
    assert "Joined shapes" in told(report) and "Kept people of different" in told(report)


def test_a_background_category_does_not_erase_the_people_in_it(images):
    file = coco(images, {"segmentation": [RING]}, {"segmentation": [[0, 0, 40, 0, 40, 30, 0, 30]]})
    content = json.loads(file.read_text())
    content["categories"][0]["name"], content["annotations"][1]["category_id"] = "background", 1
    assert areas(read_one(write_json(file, content), "coco", images)[0]) == {1: 200}
