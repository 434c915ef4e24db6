"""The paper's network: its patches, its labels, and the way from `train` to the maps."""

import json

import cv2
import numpy as np
import pytest
import torch
from PIL import Image
from scipy.io import savemat

from detangle_core import PAPER, Part, detangle, load_maps, save_maps
from detangle_core.cli.main import main
from detangle_core.networks.models.paper import PaperNetwork
from detangle_core.networks.part_maps import CLASS_NAMES
from detangle_core.training.example import TrainingExample
from detangle_core.training.paper_recipe import labelled_crop

# LSP's order: ankle, knee and hip, right and then left; wrist, elbow and shoulder likewise; head.
JOINTS = np.array(
    [
        *([130, 220], [132, 187], [137, 150], [163, 150], [168, 187], [170, 220]),
        *([85, 120], [108, 110], [133, 100], [167, 100], [192, 110], [215, 120]),
        *([150, 92], [150, 70]),
    ],
    float,
)
RIGHT_WRIST, LEFT_WRIST, HEAD_TOP = 6, 11, 13


def marked_photo():
    """Grey, but for a red right wrist, a green left wrist and a blue top of the head."""
    photo = np.full((300, 300, 3), 100, np.uint8)
    for channel, joint in enumerate((RIGHT_WRIST, LEFT_WRIST, HEAD_TOP)):
        cv2.circle(photo, JOINTS[joint].astype(int), 11, (255 * np.eye(3)[channel]).tolist(), -1)
    return photo


def test_a_patch_gives_one_answer_and_every_eighth_pixel_another():
    network = PaperNetwork().eval()
    assert network(torch.zeros(1, 3, 55, 55)).shape == (1, 27, 1, 1)
    assert network(torch.zeros(1, 3, 55 + 16, 55 + 40)).shape == (1, 27, 3, 6)


def test_labels_stay_on_their_joints_and_a_mirror_exchanges_left_and_right():
    example = TrainingExample(
        marked_photo(), None, None, (), np.column_stack([JOINTS, np.ones(14)])
    )
    random, colours = np.random.default_rng(0), set()
    for _ in range(60):
        photo, classes = labelled_crop(example, random)
        middles = photo[27::8, 27::8][: len(classes), : len(classes)].astype(int)
        cells = [classes == CLASS_NAMES.index(n) for n in ("Right wrist", "Left wrist", "Head top")]
        if not all(each.any() for each in cells) or np.ptp(middles[cells[2]], axis=1).min() < 20:
            continue  # cut off, or made grey
        assert (middles[cells[2]].argmax(1) == 2).all()
        colours.add(tuple(int(middles[each].mean(0).argmax()) for each in cells[:2]))
        right, left, top = (np.argwhere(each).mean(0) for each in cells)
        (a, b), (c, d) = right - top, left - top
        assert a * d - b * c > 0  # as on someone who faces the camera
    assert colours == {(0, 1), (1, 0)}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "lsp/images").mkdir(parents=True)
    Image.fromarray(marked_photo()).save(folder / "lsp/images/im00001.jpg")
    savemat(
        folder / "lsp/joints.mat", {"joints": np.column_stack([JOINTS, np.ones(14)])[..., None]}
    )
    assert (
        main(["train", str(folder), "--network", "paper", "--steps", "1", "--out", f"{folder}/run"])
        == 0
    )
    return folder


def test_its_maps_are_max_pooled_and_give_the_heads_their_scales(trained, tmp_path):
    parameters = PAPER.with_value("pyramid.network", "paper").with_value("heads.threshold", 0.01)
    parameters = parameters.with_value("pyramid.longest_edge", 96).with_value("solver.nodes", 1)
    result = detangle(marked_photo(), parameters, weights=trained / "run/weights.safetensors")
    maps = result.maps
    assert maps.scales == pytest.approx(np.arange(100, 20, -5) / 100)
    arms = [i for i, name in enumerate(CLASS_NAMES) if name.endswith(("arm", "elbow", "wrist"))]
    assert len(arms) == 8
    assert maps.levels[3][Part.ARM] == pytest.approx(maps.points[3][arms].sum(0))
    stack = np.array([maps.at_scale(index) for index in range(16)])
    assert maps.pooled == pytest.approx(stack.max(0) / stack.max(0).sum(0), abs=1e-5)
    assert result.heads
    for head in result.heads:
        responses = stack[:, Part.HEAD, int(head.y), int(head.x)]
        assert head.scale == pytest.approx(1 / maps.scales[responses.argmax()])
        assert head.confidence == maps.pooled[Part.HEAD, int(head.y), int(head.x)]
    save_maps(maps, tmp_path / "maps.npz")
    assert np.array_equal(load_maps(tmp_path / "maps.npz").points[0], maps.points[0])


def test_a_run_records_that_it_used_the_papers_network(trained, tmp_path):
    Image.fromarray(marked_photo()[:40]).save(tmp_path / "a.png")
    options = ["--network", "paper", "--weights", f"{trained}/run/weights.safetensors"]
    assert main(["run", f"{tmp_path}/a.png", "--out", f"{tmp_path}/out", *options]) == 0
    (run,) = json.loads((tmp_path / "out/report.about.json").read_text())["runs"]
    assert (run["preset"], run["parameters"]["pyramid"]["network"]) == ("default", "paper")
    assert "person.safetensors" not in [each["file"] for each in run["weights"]]


def test_only_lsp_trains_it(tmp_path, capsys):
    (tmp_path / "images").mkdir()
    Image.fromarray(marked_photo()).save(tmp_path / "images/a.png")
    (tmp_path / "boxes.json").write_text("{}")
    assert main(["train", str(tmp_path), "--network", "paper", "--out", f"{tmp_path}/run"]) == 2
    assert "LSP's joints" in capsys.readouterr().err
