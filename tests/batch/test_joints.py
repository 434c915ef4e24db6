"""`detangle run --joints`."""

import json

import numpy as np
import pytest
from PIL import Image


def write_joints(path, heads_by_photo):
    """COCO keypoints with each person's two ears, at these columns."""
    images, annotations = [], []
    for number, (name, columns) in enumerate(heads_by_photo.items(), 1):
        images.append({"id": number, "file_name": name, "width": 500, "height": 400})
        for x in columns:
            ears = [x - 18, 70, 2, x + 18, 70, 2]
            annotations.append({"image_id": number, "category_id": 1, "keypoints": ears})
    category = {"id": 1, "name": "person", "keypoints": ["right_ear", "left_ear"]}
    content = {"images": images, "annotations": annotations, "categories": [category]}
    path.write_text(json.dumps(content))
    return path


def chests(bench, stem):
    people = np.array(Image.open(bench.out / "people" / f"{stem}.png"))
    return people[150, [154, 304]].tolist()


def test_joints_number_the_people_and_a_change_to_them_is_noticed(again, tmp_path, capsys):
    for columns, numbers in (([304, 154], [2, 1]), ([154, 304], [1, 2])):
        joints = write_joints(tmp_path / "joints.json", {"2.png": columns})
        assert again.run("--problems", "--joints", joints) == 0
        assert chests(again, "2") == numbers
        printed = capsys.readouterr()
        assert "Labelled 1 photo, 5 already done" in printed.out
        assert "joints.json has no joints for 5 photos" in printed.err


@pytest.mark.parametrize(
    ("content", "cause"), [({"elsewhere.png": [100]}, "none of these photos"), ({}, "no joints")]
)
def test_joints_for_no_photo_are_a_wrong_call(fresh, tmp_path, capsys, content, cause):
    assert fresh.run("--joints", write_joints(tmp_path / "joints.json", content)) == 2
    assert cause in capsys.readouterr().err
    assert not fresh.out.exists()
