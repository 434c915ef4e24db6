import numpy as np
import pytest
import torch
from PIL import Image
from scipy.io import savemat

from detangle_core import DetangleError
from detangle_core.cli.main import main
from detangle_core.networks.weights import load_networks, shipped_weights
from detangle_core.training.dataset import Dataset, find_sources
from detangle_core.training.outline_recipe import _natural_crop
from tests.scenes import WALL, two_people

PHOTO, _, TRUTH = two_people()


def save(path, pixels):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, quality=100, subsampling=0)


@pytest.fixture
def exact_data(tmp_path):
    for video in ("walk", "parkour"):
        save(tmp_path / f"DAVIS/JPEGImages/480p/{video}/00000.jpg", PHOTO)
        save(
            tmp_path / f"DAVIS/Annotations/480p/{video}/00000.png", np.uint8(TRUTH.people > 0) * 255
        )
    save(tmp_path / "BSDS500/data/images/train/1.jpg", PHOTO)
    (labels := tmp_path / "BSDS500/data/groundTruth/train").mkdir(parents=True)
    drawn = [{"Segmentation": each + 1} for each in (TRUTH.parts, TRUTH.people)]
    savemat(labels / "1.mat", {"groundTruth": np.array(drawn, object)})
    return tmp_path


def test_the_measured_videos_are_left_out_and_the_coarsest_segments_are_taken(exact_data):
    video, segments = (source.read() for source in find_sources(exact_data))
    assert np.array_equal(video.owners > 0, TRUTH.people > 0)
    assert len(segments.people) == 3
    assert len(np.unique(segments.owners[TRUTH.people == 1])) == 1


def test_a_mask_of_another_size_is_named(exact_data):
    save(exact_data / "DAVIS/Annotations/480p/walk/00000.png", np.zeros((9, 9), np.uint8))
    with pytest.raises(DetangleError, match=r"00000\.png: its size differs"):
        find_sources(exact_data)[0].read()


def test_a_crops_mask_lies_on_the_thing_however_it_is_turned(exact_data):
    dataset, random = Dataset(find_sources(exact_data)[:1]), np.random.default_rng(0)
    for _ in range(10):
        crop = _natural_crop(dataset, random)
        is_wall = abs(crop.photo - np.array(WALL)).sum(2) < 15
        assert is_wall[crop.mask == 0].mean() > 0.99 and is_wall[crop.mask == 1].mean() < 0.01


def test_fine_tuning_changes_the_outline_network_but_not_its_first_layers(exact_data):
    out = exact_data / "run"
    words = ["train", str(exact_data), "--only", "outline", "--fine-tune", "--steps", "1"]
    assert main([*words, "--out", str(out)]) == 0
    new, old = (
        load_networks(path)["outline"]
        for path in (out / "weights.safetensors", shipped_weights("outline"))
    )
    assert not torch.equal(new.output.weight, old.output.weight)
    assert torch.equal(new.backbone.stem.conv.weight, old.backbone.stem.conv.weight)
