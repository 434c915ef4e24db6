import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from detangle_core.labels.labelling import Labelling
from tests.formats.scenes import (
    SIZE,
    areas,
    export,
    read_all,
    read_one,
    tangle,
    told,
    write_photo,
    write_text,
    yolo_pose,
)

LEFT, RIGHT = "0.1 0.1 0.35 0.1 0.35 0.5 0.1 0.5", "0.5 0.1 0.75 0.1 0.75 0.5 0.5 0.5"


@pytest.mark.parametrize("name", ["yolo", "labelme-polygons"])
@settings(max_examples=40)
@given(arrays(bool, (9, 11), fill=st.nothing()).filter(np.any))
def test_polygons_keep_every_hole_and_piece(tmp_path_factory, name, mask):
    images = write_photo(tmp_path_factory.mktemp(name) / "images/a.jpg", mask.shape).parent
    labelling = Labelling(mask.astype(np.uint16), mask * np.uint8(3), np.zeros_like(mask))
    found, _ = read_one(export(labelling, name, images), name.removesuffix("-polygons"), images)
    np.testing.assert_array_equal(found.parts, labelling.parts)


def test_an_export_fills_to_the_same_pixels_as_ultralytics_fills_it(images):
    truth = tangle()
    truth.people[0, 39] = truth.parts[0, 39] = 0  # the line to a second piece would be drawn
    truth.people[10:13, 5:14], truth.parts[10:13, 5:14] = 1, 2
    truth.people[13:15, 25:30], truth.parts[13:15, 25:30] = 4, 3
    out = export(truth, "yolo", images)
    names = yaml.safe_load((out / "data.yaml").read_text())["names"]
    people = []
    for line in (out / "labels/a.txt").read_text().splitlines():
        index, *shares = line.split()
        points = (np.array(shares, np.float32).reshape(-1, 2) * SIZE[::-1]).astype(np.int32)
        if names[int(index)] == "person":
            people.append(cv2.fillPoly(np.zeros(SIZE, np.uint8), [points], 1))
    np.testing.assert_array_equal(people, [truth.people == 1, truth.people == 4])


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("data.yaml", "names:\n  0: dog\n  1: person\n"),
        ("set.yml", "nc: 2\nnames: ['dog', 'person']\n"),
        ("mac.yaml", "nc: 2\rnames: [dog, person]\r"),
        ("classes.txt", "dog\nperson\n"),
    ],
)
@pytest.mark.parametrize("layout", ["{kind}/{split}", "{split}/{kind}"])
def test_classes_and_splits_are_those_of_the_set(tmp_path, file, text, layout):
    write_text(tmp_path / file, text)
    for split, line in (("train", LEFT), ("val", RIGHT)):
        write_photo(tmp_path / layout.format(kind="images", split=split) / "a.jpg")
        labels = tmp_path / layout.format(kind="labels", split=split)
        write_text(labels / "a.txt", f"1 {line}\n0 0 0.8 1 0.8 1 1\n")
    records, report = read_all(tmp_path, "yolo", tmp_path)
    assert report.skipped == {"shapes of the class 'dog'": 2}
    left = {"train" in name: record.labelling.people[5, 5] for name, record in records.items()}
    assert left == {True: 1, False: 0}
    found, _ = read_one(labels, "yolo", tmp_path)
    assert (areas(found), found.people[5, 25]) == ({1: 120}, 1)


@pytest.mark.parametrize(
    ("line", "people", "words"),
    [
        (f"0 {RIGHT} 0.93", 2, "confidence"),
        (f"3 {RIGHT}", 1, "--map 3=person"),
        ("0 0.7 0.5 0.2 0.4", 1, "--map bbox=person"),
        ("0 0.7 0.5 0.2 0.4" + " 0.7 0.5 2" * 17, 1, "YOLO pose"),
        ("0 20 3 30 3 30 15", 1, "line 2: the coordinate 30 is not a share"),
    ],
)
def test_other_lines_are_explained(images, line, people, words):
    found, report = read_one(write_text(images / "a.txt", f"0 {LEFT}\n{line}"), "yolo", images)
    assert len(found.person_ids()) == people
    assert words in told(report) and "Took class 0 as people" in told(report)


def test_people_keep_their_pixels_when_smaller_shapes_cover_larger_as_in_ultralytics(images):
    truth = tangle()
    truth.people[0, 39] = truth.parts[0, 39] = 0
    out = export(truth, "yolo", images)
    for folder, classes in ((out, {0}), (out / "body-parts", {1, 2, 3, 4})):
        lines = (folder / "labels/a.txt").read_text().splitlines()
        assert {int(line[0]) for line in lines} == classes
        assert len(yaml.safe_load((folder / "data.yaml").read_text())["names"]) == 5
    for source in (out, out / "labels", out / "data.yaml"):
        np.testing.assert_array_equal(read_one(source, "yolo", images)[0].parts, truth.parts)
    truth.parts[truth.parts > 0] = 5  # an export over the last one leaves none of its parts
    found, _ = read_one(export(truth, "yolo", images), "yolo", images)
    np.testing.assert_array_equal(found.parts, truth.parts)


@pytest.mark.parametrize(
    ("tails", "people", "confidences"),
    [
        ([" 0.9 1", " 0.4 2"], [1, 2], {1: 0.9, 2: 0.4}),
        ([" 0.9 17", " 1 1"], [17, 1], {17: 0.9, 1: 1}),
        ([" 5", " 1"], [5, 1], {}),
        ([" 1", " 0.4"], [1, 2], {1: 1, 2: 0.4}),
        ([" 0.9 1"], [1, 0], {1: 0.9}),
    ],
)
def test_a_confidence_and_a_track_id_are_no_corner(images, tails, people, confidences):
    lines = [f"0 {points}{tail}" for points, tail in zip((LEFT, RIGHT), tails, strict=False)]
    records, report = read_all(write_text(images / "a.txt", "\n".join(lines)), "yolo", images)
    found = records["a.jpg"].labelling
    assert found.people[5, [5, 25]].tolist() == people
    assert set(areas(found).values()) == {120}
    assert records["a.jpg"].confidences == confidences
    assert ("--from yolo-polygons" in told(report)) == (len(tails) == 1)


def test_a_polygon_may_end_on_the_lower_edge(images):
    file = write_text(images / "a.txt", "0 0.1 0.5 0.35 0.5 0.35 1 0.1 1")
    assert areas(read_one(file, "yolo", images)[0]) == {1: 150}
    write_text(file, f"0 {LEFT} 0.05 1")
    assert areas(read_one(file, "yolo", images)[0]) == {1: 120}
    assert areas(read_one(file, "yolo-polygons", images)[0]) != {1: 120}
    write_text(images / "b.txt", f"0 {LEFT}\n0 {RIGHT}")  # the folder's other lines have no ids
    assert areas(read_one(file, "yolo", images)[0]) != {1: 120}


@pytest.mark.parametrize("tail", ["", " 0.8", " 0.8 3"])
@pytest.mark.parametrize("third", [(2,), (0.93,), ()])
def test_joints_are_never_filled_as_a_polygon(images, third, tail):
    file = write_text(images / "a.txt", yolo_pose(*third, tail=tail))
    records, report = read_all(file, "yolo", images)
    assert not records and "YOLO pose" in told(report)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([19, 20, 23, 26, 27, 28, 29]), st.booleans())
def test_an_outline_with_as_many_numbers_as_a_pose_stays_an_outline(
    tmp_path_factory, seed, corners, scored
):
    random = np.random.default_rng(seed)
    turns = np.sort(random.uniform(0, 2 * np.pi, corners))[::-1] - np.pi / 2
    reach = random.uniform(0.05, 0.24, 2) * random.uniform(0.7, 1, (corners, 1))
    ring = random.uniform(0.25, 0.75, 2) + reach * np.c_[np.cos(turns), np.sin(turns)]
    images = write_photo(tmp_path_factory.getbasetemp() / "outlines/a.jpg").parent
    line = " ".join(f"{v:.5f}" for v in ring.ravel()) + " 0.9" * scored
    file = write_text(images / "a.txt", f"0 {line}\n0 {LEFT}" + " 0.8" * scored)
    assert "pose" not in told(read_all(file, "yolo", images)[1])


@pytest.mark.parametrize(
    "text",
    ["\ufeff{}\r\n\r\n", " {} \t\n", "{};;\n;;;\n"],
    ids=["windows", "spaces", "empty cells"],
)
@pytest.mark.parametrize(("gap", "point"), [("\t", "."), (",", "."), (", ", "."), (";", ",")])
def test_lines_are_read_however_they_were_saved(images, text, gap, point):
    line = f"0 {LEFT}".replace(".", point).replace(" ", gap)
    (images / "A.TXT").write_bytes(text.format(line).replace(";;", gap * 2).encode())
    assert areas(read_one(images, "yolo", images)[0]) == {1: 120}


def test_of_two_descriptions_the_one_that_names_the_labels_is_used_or_neither(images, tmp_path):
    write_text(tmp_path / "set/labels/train/a.txt", f"1 {LEFT}\n0 {RIGHT}")
    write_text(tmp_path / "set/data.yaml", "train: elsewhere\nnames: [person, bicycle]")
    mine = write_text(tmp_path / "set/mine.yaml", "train: images/train\nnames: [dog, person]")
    found, report = read_one(tmp_path / "set", "yolo", images)
    assert found.people[5, [5, 25]].tolist() == [1, 0] and "mine.yaml" in told(report)
    write_text(mine, "names: [dog, person]")
    (tmp_path / "set/data.yaml").rename(tmp_path / "set/coco.yaml")
    records, report = read_all(tmp_path / "set", "yolo", images)
    assert not records and "coco.yaml and " in told(report) and "mine.yaml name" in told(report)
    assert read_one(mine, "yolo", images)[0].people[5, 5] == 1


@pytest.mark.parametrize("path", ["../data/set", "..\\data\\set", "data/set", "{root}/data/set"])
def test_the_path_in_a_description_is_followed(images, tmp_path, path):
    write_text(tmp_path / "data/set/labels/val/a.txt", f"1 {LEFT}")
    write_text(tmp_path / "data/set/labels/unused/a.txt", f"1 {RIGHT}")
    text = f"path: {path.format(root=tmp_path)}\nval: images/val\nnames:\n  0: no\n  1: person\n"
    file = write_text(tmp_path / "configs/set.yaml", text)
    for source in (file, file.parent):
        assert read_one(source, None, images)[0].people[5, 5] == 1


def test_a_description_may_lack_names_and_lie_on_another_machine(images, tmp_path):
    write_text(tmp_path / "set/labels/a.txt", f"0 {LEFT}")
    file = write_text(tmp_path / "set/data.yaml", "path: /content/gone\ntrain: images\nnc: 1\n")
    found, report = read_one(file, "yolo", images)
    assert areas(found) == {1: 120} and "Took class 0 as people" in told(report)
