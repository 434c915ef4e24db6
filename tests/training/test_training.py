import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
import torch
from PIL import Image

from detangle_core import DetangleError, Part
from detangle_core.cli.main import main
from detangle_core.labels import rle
from detangle_core.labels.record import Record, Status
from detangle_core.networks.loading import load
from detangle_core.networks.models.backbone import FixedDepthwise
from detangle_core.networks.weights import load_networks, shipped_weights
from detangle_core.storage.store import LabelStore
from detangle_core.training import example as ex
from detangle_core.training.dataset import find_sources, split
from detangle_core.training.example import TrainingSource
from detangle_core.training.photo_recipe import random_crop
from detangle_core.training.run import RECIPES, TrainingRun
from detangle_core.training.trainer import Muon, Schedule, Trainer
from tests.scenes import drawn_people, two_people

PHOTO, _, TRUTH = two_people()


@pytest.fixture
def public_data(tmp_path):
    for folder in ("pascal/images", "pascal/parts", "coco/images"):
        (tmp_path / folder).mkdir(parents=True)
    Image.fromarray(PHOTO).save(tmp_path / "pascal/images/a.png")
    Image.fromarray(PHOTO).save(tmp_path / "coco/images/b.png")
    Image.fromarray(np.uint8([0, 4, 2, 6, 5])[TRUTH.parts]).save(tmp_path / "pascal/parts/a.png")
    boxes = [ex.box_of(TRUTH.people == person).tolist() for person in (1, 2)]
    (tmp_path / "pascal/boxes.json").write_text(json.dumps({"a": boxes}))
    people = [{"image_id": 1, "bbox": [x0, y0, x1 - x0, y1 - y0]} for x0, y0, x1, y1 in boxes]
    people[0]["segmentation"] = rle.encode(TRUTH.people == 1)
    coco = {"images": [{"id": 1, "file_name": "b.png"}], "annotations": people}
    (tmp_path / "coco/people.json").write_text(json.dumps(coco))
    return tmp_path


@pytest.fixture
def finished_photo(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    LabelStore(tmp_path).save(tmp_path / "a.png", Record(TRUTH, status=Status.DONE))
    return tmp_path


def test_partial_labels_always_allow_the_truth(public_data):
    pascal, coco = (source.read() for source in find_sources(public_data))
    true_classes = ex.example_from_labels(PHOTO, TRUTH).classes
    for example in (pascal, coco):
        assert (example.classes & true_classes).all()
        for bit in (0, 1):
            assert (example.owners[TRUTH.people == bit + 1] & (1 << bit)).all()
    assert pascal.people[1].head == pytest.approx([304, 70, 22], abs=0.2)
    assert (pascal.owners[(TRUTH.people == 2) & (TRUTH.parts == Part.TORSO)] == 2).all()


def test_crops_keep_heads_on_their_labels():
    photo, _, truth = drawn_people([250])
    example, random = ex.example_from_labels(photo, truth), np.random.default_rng(0)
    checked = 0
    for _ in range(20):
        crop, _ = random_crop(lambda: example, 256, random)
        if len(crop.people) > 1:
            continue
        x, y, radius = crop.people[0].head
        if radius < min(x, y) and max(x, y) < 256 - radius:
            assert ex.disc_of(crop.classes == ex.HEAD) == pytest.approx([x, y, radius], abs=0.6)
            checked += 1
    assert checked > 3


@pytest.mark.parametrize("stride", [1, 2])
def test_the_fast_depthwise_gradient_equals_torchs(stride):
    torch.manual_seed(0)
    features, kernel = torch.randn(2, 3, 8, 8, requires_grad=True), torch.randn(3, 1, 5, 5)
    ours = FixedDepthwise.apply(features, kernel, torch.zeros(3), stride)
    theirs = torch.nn.functional.conv2d(features, kernel, None, stride, 2, 1, 3)
    gradients = [
        torch.autograd.grad(output.square().sum(), features)[0] for output in (ours, theirs)
    ]
    torch.testing.assert_close(*gradients, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("network", "start", "layer"),
    [
        ("photo", shipped_weights(), "output.weight"),
        ("person", shipped_weights("person"), "person/output.weight"),
    ],
)
def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, network, start, layer):
    sources = [TrainingSource(lambda: ex.example_from_labels(PHOTO, TRUTH))]

    def trainer(name):
        run = TrainingRun(sources, tmp_path / name, None, fine_tunes=True)
        return run.trainer(network, Schedule(3, 2, 0.2))

    assert len(list(trainer("whole").run())) == 3
    stopped = trainer("stopped").run()
    next(stopped)
    stopped.close()
    assert len(list(trainer("stopped").run())) == 2
    whole, resumed, shipped = map(
        safetensors.numpy.load_file,
        [
            *(tmp_path / name / "weights.safetensors" for name in ("whole", "stopped")),
            start,
        ],
    )
    assert not np.array_equal(whole[layer], shipped[layer])
    assert all(np.allclose(whole[name], resumed[name], atol=1e-4) for name in whole)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"version": 2, "step": 0}, "newer Detangle"),
        ({"version": 1, "step": 0}, "not a training checkpoint"),
        ({"other": 1}, "not a training checkpoint"),
        (None, "not a readable safetensors file"),
    ],
)
def test_a_checkpoint_that_cannot_be_resumed_is_named_and_kept(tmp_path, arrays, cause):
    path = tmp_path / RECIPES["paper"].checkpoint_name
    stored = b"junk"
    if arrays:
        stored = safetensors.numpy.save({name: np.array(value) for name, value in arrays.items()})
    path.write_bytes(stored)
    run = TrainingRun([TrainingSource(None, has_joints=True)], tmp_path, None, fine_tunes=False)
    assert not run.is_finished("paper", Schedule(1, 2))
    with pytest.raises(DetangleError, match=f"{path.name}.*{cause}"):
        run.trainer("paper", Schedule(1, 2))
    assert path.read_bytes() == stored


def test_fine_tuning_uses_only_finished_labels(tmp_path, capsys):
    store = LabelStore(tmp_path)
    for name, status in (("a.png", Status.DONE), ("b.png", Status.IN_PROGRESS)):
        Image.fromarray(PHOTO).save(tmp_path / name)
        store.save(tmp_path / name, Record(TRUTH, status=status))
    assert (
        main(
            ["train", str(tmp_path), "--fine-tune", "--steps", "1", "--out", str(tmp_path / "run")]
        )
        == 0
    )
    assert "Training on 1 photo" in capsys.readouterr().err
    tuned = load_networks(tmp_path / "run" / "weights.safetensors")
    shipped = (
        load_networks(shipped_weights())["photo"],
        load_networks(shipped_weights("person"))["person"],
    )
    for new, old in zip((tuned["photo"], tuned["person"]), shipped, strict=True):
        assert not torch.equal(new.output.weight, old.output.weight)
        torch.testing.assert_close(new.output.weight, old.output.weight, atol=0.01, rtol=0)


def test_the_light_networks_start_anew_on_the_shipped_backbone(public_data):
    assert main(["train", str(public_data), "--steps", "1", "--out", str(public_data / "run")]) == 0
    shipped = load_networks(shipped_weights())["photo"]
    for new in load_networks(public_data / "run/weights.safetensors").values():
        assert torch.equal(new.backbone.stem.conv.weight, shipped.backbone.stem.conv.weight)
        old_decoder, new_decoder = (each.lateral[0].conv.weight for each in (shipped, new))
        assert not torch.allclose(old_decoder, new_decoder, atol=0.05)


def test_a_second_fine_tuning_goes_on_from_the_first(finished_photo, capsys):
    run = finished_photo / "run"
    words = ["train", str(finished_photo), "--fine-tune", "--only", "photo", "--steps", "1"]
    kernels = [load_networks(shipped_weights())["photo"].output.weight]
    for _ in range(2):
        assert main([*words, "--rate", "1", "--out", str(run)]) == 0
        kernels.append(load_networks(run / "weights.safetensors")["photo"].output.weight)
    assert "another starts from its weights" in capsys.readouterr().err
    # Adam's first step moves each weight by the rate, so two rounds move some twice as far.
    once, twice = ((each - kernels[0]).abs().max() for each in kernels[1:])
    assert once > 0 and twice > 1.5 * once


@pytest.mark.parametrize(("target", "best"), [(1.0, 25), (-1.0, 0)])
def test_the_weights_with_the_lowest_validation_loss_are_kept(tmp_path, target, best):
    """Training pulls a bias from 0 towards 9, and the held-out photos want 1 or -1."""
    network, kept = torch.nn.Linear(1, 1), []
    network.bias.data.zero_()
    training, held_out = [None], [None]

    def losses(network, _average, batch):
        wanted = 9.0 if batch.dataset is training else target
        return {"gap": (network(torch.zeros(1)).sum() - wanted) ** 2}

    def keep(average):
        kept.append(average.bias.item())

    recipe = replace(
        RECIPES["paper"], freeze=torch.nn.Module.train, rate_of=lambda _: 0.06, losses=losses
    )
    where = tmp_path, keep, torch.device("cpu")
    trainer = Trainer(network, recipe, training, held_out, Schedule(75, 12), *where)
    assert len(list(trainer.run())) == 75
    scores = trainer.validation_losses
    assert list(scores) == [0, 25, 50, 75] and min(scores, key=scores.get) == best
    assert (kept[-1] - target) ** 2 == pytest.approx(scores[best], abs=1e-5)
    resumed = Trainer(network, recipe, training, held_out, Schedule(100, 12), *where)
    assert resumed.validation_losses == pytest.approx(scores)


@pytest.mark.parametrize(("count", "expected"), [(7, 0), (8, 1), (40, 5), (300, 20), (6400, 200)])
def test_some_photos_are_held_out_unless_there_are_very_few(count, expected):
    training, held_out = split(list(range(count)))
    assert len(held_out) == expected and sorted(training + held_out) == list(range(count))


def test_the_full_networks_can_be_fine_tuned(finished_photo, with_full_networks, capsys):
    run = finished_photo / "run"
    words = ["train", str(finished_photo), "--fine-tune", "--steps", "1"]
    assert main([*words, "--out", str(run)]) == 0
    assert "--network full --weights" in capsys.readouterr().err
    tuned, shipped = map(load_networks, (run / "weights.safetensors", shipped_weights("full")))
    assert list(tuned) == ["full"] and not (run / "encoded").exists()
    for name in ("output.weight", "to_fine.weight", "attention.0.roles.weight"):
        new, old = (each["full"].get_parameter(name) for each in (tuned, shipped))
        assert 0 < (new - old).abs().max() < 0.01
    assert load("default", run / "weights.safetensors").name == "full"
    assert load("default", shipped_weights("person")).name == "light"


def test_muon_steps_equally_along_each_direction_of_the_gradient():
    torch.manual_seed(0)
    kernel = torch.nn.Parameter(torch.zeros(8, 4, 2, 2))
    kernel.grad = torch.randn(8, 4, 2, 2) * torch.linspace(1, 10, 8)[:, None, None, None]
    left, _, right = torch.linalg.svd(kernel.grad.flatten(1), full_matrices=False)
    Muon([{"params": [kernel], "orthogonal": True}], lr=1.0).step()
    along = -left.T @ kernel.detach().flatten(1) @ right.T / (0.2 * 16**0.5)
    torch.testing.assert_close(along, torch.eye(8), atol=0.35, rtol=0)


def test_a_folder_without_labels_is_a_wrong_call(tmp_path, capsys):
    assert main(["train", str(tmp_path), "--fine-tune", "--out", str(tmp_path / "run")]) == 2
    assert str(tmp_path) in capsys.readouterr().err
