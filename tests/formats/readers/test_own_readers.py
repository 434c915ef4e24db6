"""DETANGLE_READERS names a Python that has the packages of requirements.txt. CI sets it."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from detangle_core.labels.labelling import Labelling
from tests.formats.scenes import BODY, SIZE, assert_same, export, read_one, tangle, write_json
from tests.formats.test_joint_exports import convert
from tests.formats.test_joints import flat, keypoints

PYTHON = os.environ.get("DETANGLE_READERS")
SCRIPT = Path(__file__).with_name("own_reader.py")
pytestmark = pytest.mark.skipif(not PYTHON, reason="needs DETANGLE_READERS: see docs/formats.md")


def as_its_tool_reads(name, file):
    command = [PYTHON, SCRIPT, name, file]
    answer = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=120)
    labelling = Labelling.empty(SIZE)
    shapes = json.loads(answer.stdout)
    for label, group, pixels in sorted(shapes, key=lambda shape: shape[0] != "person"):
        mask = np.array(pixels) > 0
        if "ignore" in label:
            labelling.ignore[mask] = True
        else:
            labelling.people[mask] = group
            labelling.parts[mask] = ["head", "torso", "arm", "leg", "person"].index(label) + 1
    return labelling


@pytest.mark.parametrize("name", ["labelme", "labelme-polygons", "cvat", "coco"])
def test_the_formats_own_reader_sees_what_was_exported(images, name):
    out = export(tangle(), name, images, "a <note>")
    assert_same(as_its_tool_reads(name, out / "a.json" if out.is_dir() else out), tangle())


def test_shapes_are_filled_as_labelme_fills_them(images):
    random = np.random.default_rng(0)
    shapes = [
        {
            "label": "person",
            "group_id": number,
            "shape_type": kind,
            "points": (random.uniform(-3, 40, 2) + random.uniform(-9, 9, (corners, 2))).tolist(),
        }
        for number, (kind, corners) in enumerate(
            [("circle", 2), ("rectangle", 2), ("polygon", 5)] * 6, 1
        )
    ]
    content = {"imagePath": "a.jpg", "imageData": None, "shapes": shapes}
    file = write_json(images / "a.json", content)
    assert_same(read_one(file, "labelme", images)[0], as_its_tool_reads("labelme", file))


def test_the_voc_masks_that_datumaro_writes_are_read(images):
    command = [PYTHON, SCRIPT, "coco-to-voc", export(tangle(), "coco", images)]
    subprocess.run(command, check=True, timeout=120)
    found, _ = read_one(images.parent / "voc", "voc", images)
    np.testing.assert_array_equal(found.people, tangle().without_gaps().people)


@pytest.mark.parametrize("name", ["labelme", "cvat", "coco-keypoints"])
def test_the_formats_own_reader_sees_the_joints(images, name):
    out = convert(keypoints(images, flat(1)[:3] + flat(2)[3:]), name, images)
    shutil.copytree(images, out.parent / "images")  # where Datumaro looks for photos
    command = [PYTHON, SCRIPT, f"{name}-joints", out / "a.json" if out.is_dir() else out]
    answer = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=120)
    assert json.loads(answer.stdout) == [[n, n == "nose", [*place]] for n, place in BODY.items()]
