"""Learning classes says what it left out of its source."""

import numpy as np

from detangle_core.cli.main import main
from detangle_core.sample import sample_photo
from tests.formats.scenes import labelme, shape, square, write_mask


def test_skipped_shapes_are_named_when_classes_are_learned(tmp_path, capsys):
    images = write_mask(tmp_path / "images/a.jpg", np.array(sample_photo()[::4, ::4])).parent
    shapes = [shape("person", square(10, 10, 60), 1), shape("badge", square(20, 20, 25), 1)]
    source = labelme(images, *shapes, shape("person", [[0, 0], [5, 5]]))
    words = ["train", source, "--only", "classes", "--keep-classes", "--out", tmp_path / "out"]
    assert main([*map(str, words), "--images", str(images), "--network", "light"]) == 0
    assert "Skipped polygons with fewer than three points: 1" in capsys.readouterr().err
