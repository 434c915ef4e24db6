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
)

LEFT, RIGHT = "0.1 0.1 0.35 0.1 0.35 0.5 0.1 0.5", "0.5 0.1 0.75 0.1 0.75 0.5 0.5 0.5"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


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
    write(tmp_path / file, text)
    for split, line in (("train", LEFT), ("val", RIGHT)):
        write_photo(tmp_path / layout.format(kind="images", split=split) / "a.jpg")
        labels = tmp_path / layout.format(kind="labels", split=split)
        write(labels / "a.txt", f"1 {line}\n0 0 0.8 1 0.8 1 1\n")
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
    found, report = read_one(write(images / "a.txt", f"0 {LEFT}\n{line}"), "yolo", images)
    assert len(found.person_ids()) == people
    assert words in told(report) and "Took class 0 as people" in told(report)
