"""Whatever is done to a file, the result is valid labels or an error that names it."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detangle_core.errors import DetangleError
from tests.formats.scenes import (
    SIZE,
    blocks,
    coco,
    cvat,
    joints_in,
    labelme,
    read_all,
    shape,
    square,
    told,
    write_json,
    write_mask,
    write_photo,
    write_text,
)
from tests.formats.test_isat import isat
from tests.formats.test_joints import SOURCES
from tests.formats.test_other_tools import damaged
from tests.formats.test_results import SMALL, result

POLYGON = "0 0.1 0.1 0.35 0.1 0.35 0.5"
PIECES = [
    "",
    " ",
    "\n",
    ",",
    ";",
    ":",
    '"',
    "-",
    "[",
    "}",
    "<",
    "nan",
    "1e999",
    "9" * 30,
    "\0",
    "²",
]


def beside_masks(images, name, text, folder):
    write_mask(images.parent / "set" / folder / "a.png", blocks(1, 2))
    return write_text(images.parent / "set" / name, text)


def beside_lines(images, name, text):
    write_text(images.parent / "set/labels/a.txt", POLYGON)
    return write_text(images.parent / "set" / name, text)


MASKS = {
    "isat": lambda i: isat(
        i, ("person", 1, 1, square(2, 2, 9), False), ("arm", 1, 2, [[3, 3]] * 3)
    ),
    "results": lambda i: write_json(i.parent / "set/r.json", [result(SMALL, 0.5, "a.jpg")] * 2),
    "yolo": lambda i: beside_lines(i, "labels/a.txt", f"{POLYGON} 0.9 2\n{POLYGON} 0.8 3"),
    "yaml": lambda i: beside_lines(
        i, "data.yaml", "path: .\nval: [images]\nnc: 1\nnames:\n  0: person\nkpt_shape: [1, 2]"
    ),
    "csv": lambda i: beside_masks(i, "_classes.csv", "Pixel Value, Class\n1, ball\n2, person", ""),
    "labelmap": lambda i: beside_masks(
        i, "labelmap.txt", "background:0,0,0::\nperson:1,2,3::", "SegmentationClass"
    ),
}


def spoil(file, data):
    text = file.read_text()
    if file.suffix == ".json" and data.draw(st.booleans()):
        write_json(file, damaged(json.loads(text), data))
        return
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.sampled_from([0, 1, 3, len(text)]))
    file.write_bytes((text[:start] + data.draw(st.sampled_from(PIECES)) + text[end:]).encode())


@pytest.mark.parametrize("name", MASKS)
@settings(max_examples=60)
@given(st.data())
def test_damaged_masks(tmp_path_factory, name, data):
    images = write_photo(tmp_path_factory.getbasetemp() / f"masks {name}/images/a.jpg").parent
    spoil(file := MASKS[name](images), data)
    try:
        records, report = read_all(file.parent, None, images)
    except DetangleError as error:
        assert str(file.parent) in str(error)
        return
    assert records or told(report)
    for record in records.values():
        assert record.shape == SIZE and np.isfinite([*record.confidences.values()]).all()
        assert ((record.labelling.people > 0) == (record.labelling.parts > 0)).all()


@pytest.mark.parametrize(
    "name", ["coco", "alphapose", "openpose 25", "mmpose", "mmpose demo", "yolo", "cvat", "labelme"]
)
@settings(max_examples=60)
@given(st.data())
def test_damaged_joints(tmp_path_factory, name, data):
    images = write_photo(tmp_path_factory.getbasetemp() / f"joints {name}/images/a.jpg").parent
    source = SOURCES[name](images)
    spoil(source if source.is_file() else min(source.iterdir()), data)
    try:
        found = joints_in(source, images)
    except DetangleError as error:
        assert str(source) in str(error)
        return
    for posed in found.posed.values():
        assert all(np.isfinite([*pose.joints.values()]).all() for pose in posed.poses)


TOO_MANY = {
    "yolo": lambda i: write_text(i / "a.txt", f"{POLYGON}\n" * 20_001),
    "labelme": lambda i: labelme(i, *[shape("person", [])] * 20_001),
    "isat": lambda i: isat(i, *[("person",)] * 20_001),
    "coco": lambda i: coco(i, *[{}] * 20_001),
    "coco, one annotation": lambda i: coco(i, {"segmentation": [SMALL] * 20_001}),
    "cvat": lambda i: cvat(i, "<polygon/>" * 20_001),
    "yolo, names": lambda i: beside_lines(i, "data.yaml", "names:\n" + "- x\n" * 75_000).parent,
}


@pytest.mark.parametrize("name", TOO_MANY)
def test_absurd_amounts_are_refused_at_a_stated_limit(images, name):
    records, report = read_all(TOO_MANY[name](images), name.partition(",")[0], images)
    assert not records and "beyond the limit of" in told(report)
