"""`detangle run --classes`."""

import json

import numpy as np
from PIL import Image

from detangle_core.labels.class_file import read_classes


def write_joints(path):
    """Both face us, so their left is on our right. Of the second, only the left arm is known."""
    names = [
        "nose",
        *(f"{s}_{j}" for j in ("shoulder", "wrist", "knee") for s in ("left", "right")),
    ]
    places = [(0, 70), (49, 100), (-49, 100), (49, 180), (-49, 180), (18, 270), (-18, 270)]
    annotations = [
        {"image_id": 1, "category_id": 1}
        | {"keypoints": [v for n, (x, y) in enumerate(places) for v in (at + x, y, 2 * (n in has))]}
        for at, has in ((154, range(7)), (304, (0, 1, 3)))
    ]
    images = [{"id": 1, "file_name": "2.png", "width": 500, "height": 400}]
    categories = [{"id": 1, "name": "person", "keypoints": names}]
    content = {"images": images, "annotations": annotations, "categories": categories}
    path.write_text(json.dumps(content))
    return path


def test_sides_are_drafted_where_joints_say(fresh, tmp_path):
    joints = write_joints(tmp_path / "joints.json")
    assert fresh.run("--classes=sides", "--joints", joints, inputs=[fresh.photos / "2.png"]) == 0
    names = np.array(["", *read_classes(fresh.out / "classes.json").names])
    found = names[np.array(Image.open(fresh.out / "classes/2.png"))]
    assert found[140, [105, 154, 203, 255, 353]].tolist() == [
        *("right arm", "", "left arm"),
        *("", "left arm"),
    ]
    assert found[320, [136, 172, 286]].tolist() == ["right leg", "left leg", ""]


def test_no_map_of_classes_outlives_its_list(fresh, capsys):
    one, two = ([fresh.photos / f"{name}.png"] for name in "12")
    assert fresh.run("--classes", "lip", inputs=one) == 0
    assert "Nothing drafts 19 classes" in capsys.readouterr().err
    assert fresh.run("--classes", "sides", inputs=two) != 0
    assert "1.png: was drafted with other classes" in capsys.readouterr().err
    assert fresh.run("--classes", "sides", inputs=one + two) == 0
    assert "Labelled 2 photos" in capsys.readouterr().out
    assert read_classes(fresh.out / "classes.json").names[0] == "left arm"
    assert fresh.run(inputs=one) == 0
    assert [path.name for path in (fresh.out / "classes").iterdir()] == ["2.png"]


def test_a_set_that_cannot_be_read_is_a_wrong_call(fresh, capsys):
    assert fresh.run("--classes", "limb") == 2
    assert "the built-in sets are limbs" in capsys.readouterr().err and not fresh.out.exists()
