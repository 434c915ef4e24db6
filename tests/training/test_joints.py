"""Training the layers that find joints, and the network that rates hands."""

import json

import numpy as np
from PIL import Image

from detangle_core.cli.main import main
from detangle_core.networks.weights import load_networks, shipped_network
from detangle_core.sample import sample_photo
from detangle_core.training.augmentation import warp
from detangle_core.training.dataset import find_sources
from detangle_core.training.public_data import MEASURED_EMBRACES
from tests.formats.scenes import write_uci

FACE = [(0, 0), (15, -15), (-15, -15), (35, -5), (-35, -5)]
LIMBS = [(side * x, y) for x, y in ((90, 110), (110, 180), (60, 230)) for side in (1, -1)]


def coco_folder(folder):
    (folder / "coco/images").mkdir(parents=True)
    Image.fromarray(sample_photo()).resize((500, 276)).save(folder / "coco/images/a.png")
    people = [
        {
            "image_id": 1,
            "bbox": [x - 130, 20, 260, 250],
            "keypoints": [v for a, b in FACE + LIMBS for v in (x + 0.7 * a, 100 + 0.7 * b, 2)]
            + [0] * 18,
        }
        for x in (182, 320)
    ]
    content = {"images": [{"id": 1, "file_name": "a.png"}], "annotations": people}
    (folder / "coco/people.json").write_text(json.dumps(content))
    return folder


def test_a_mirrored_example_has_its_left_and_right_exchanged(tmp_path):
    example = find_sources(coco_folder(tmp_path))[0].read()
    mirrored = warp(example, np.diag([-1.0, 1]), np.array([500.0, 0]), (276, 500))
    left_shoulder, right_shoulder = mirrored.people[0].keypoints[5:7, 0]
    assert (left_shoulder, right_shoulder) == (500 - 119, 500 - 245)


def test_ucis_test_photos_and_the_measured_embraces_are_never_trained_on(tmp_path):
    (tmp_path / "pascal/images").mkdir(parents=True)
    (tmp_path / "pascal/boxes.json").write_text("{}")
    for stem in ("2007_000001", MEASURED_EMBRACES[0]):
        Image.new("RGB", (8, 8)).save(tmp_path / f"pascal/images/{stem}.png")
    (tmp_path / "uci-proxemics").mkdir()
    write_uci(tmp_path / "uci-proxemics/labels.mat", count=320)
    assert len(find_sources(tmp_path)) == 1 + len(range(10, 301))


def test_the_command_trains_the_joints_and_then_the_hands(
    tmp_path, with_full_networks, monkeypatch
):
    monkeypatch.setattr("detangle_core.training.encodings.LEAST_ENCODINGS", 1)
    data, out = coco_folder(tmp_path / "data"), tmp_path / "run"
    for name in ("joints", "hands"):
        words = ["train", str(data), "--only", name, "--fine-tune", "--steps", "2"]
        assert main([*words, "--out", str(out)]) == 0
        networks = load_networks(out / "weights.safetensors")[name], shipped_network(name)
        trained, shipped = (next(network.parameters()) for network in networks)
        assert trained.isfinite().all() and not trained.equal(shipped)
