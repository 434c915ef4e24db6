"""Learning a user's classes and drafting them, on the sample: one suit is orange and one blue."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from PIL import Image

from detangle_core import Part, detangle
from detangle_core.cli.main import main
from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.document import Document
from detangle_core.formats.png import write_png
from detangle_core.labels.box import Box
from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.record import Record
from detangle_core.networks.class_layer import Features, load_layer
from detangle_core.networks.loading import load
from detangle_core.networks.weights import shipped_weights
from detangle_core.sample import sample_photo

NAMES = ["unused", "=head", "<orange>", "蓝"]
PHOTO = sample_photo()


@pytest.fixture(scope="module")
def truth():
    labels = detangle(PHOTO, networks=load("light")).full_labelling()
    suits = np.where(labels.people == labels.people[330, 240], 3, 4)
    classes = np.where(labels.parts == Part.HEAD, 2, suits) * (labels.people > 0)
    class_set = ClassSet(tuple(map(LabelClass, NAMES)))
    return replace(labels, classes=classes.astype(np.uint16), class_set=class_set)


def labelled(folder, truth, **views):
    (folder / "images").mkdir(parents=True)
    for name, view in views.items():
        Image.fromarray(PHOTO[view]).save(folder / f"images/{name}.png")
        write_png(truth.map_planes(lambda plane: plane[view]), folder, name)  # noqa: B023
    return folder


def train(data, out, *options):
    return main(["train", str(data), "--only", "classes", "--out", str(out), *options])


@pytest.fixture(scope="module")
def data(truth, tmp_path_factory):
    return labelled(tmp_path_factory.mktemp("taught"), truth, a=np.s_[:, :], b=np.s_[:, ::-1])


@pytest.fixture(scope="module")
def weights(data):
    assert train(data, data / "out", "--classes", str(data / "classes.json")) == 0
    return data / "out/weights.safetensors"


def test_weights_draft_their_classes_on_a_new_photo(weights, truth, tmp_path, capsys):
    new, out = labelled(tmp_path / "new", truth, c=np.s_[30:, 60:]), tmp_path / "out"
    assert main(["run", str(new / "images"), "--weights", str(weights), "--out", str(out)]) == 0
    assert "Nothing drafts 1 class, such as 'unused'" in capsys.readouterr().err
    assert [c["name"] for c in json.loads((out / "classes.json").read_bytes())["classes"]] == NAMES
    classes, people = (np.array(Image.open(out / n / "c.png")) for n in ("classes", "people"))
    assert not classes[people == 0].any()

    reports = [tmp_path / "scores.csv", tmp_path / "scores.html"]
    main(["evaluate", str(out), str(new), "--json", *(f"--report={each}" for each in reports)])
    scores, true = json.loads(capsys.readouterr().out), truth.classes[30:, 60:]
    ious = [100 * np.mean((classes == true)[(classes == n) | (true == n)]) for n in (2, 3, 4)]
    assert scores["classes"] == pytest.approx(dict(zip(NAMES[1:], ious, strict=True)), abs=0.06)
    assert scores["class_miou"] == pytest.approx(np.mean(ious), abs=0.06) and min(ious) > 70
    assert "\n'=head," in (tmp_path / "scores.classes.csv").read_text("utf-8")
    assert "<td>&lt;orange&gt;</td>" in reports[1].read_text("utf-8")


def test_a_turned_photo_gets_the_same_classes(weights, truth):
    result = detangle(np.rot90(PHOTO), weights=weights)
    classes = result.full_labelling().classes
    assert np.mean((np.rot90(classes, -1) == truth.classes)[truth.classes > 0]) > 0.8
    window = np.s_[100:400, 50:200]
    assert (result.full_labelling(window).classes == classes[window]).all()


def test_the_full_networks_learn_and_their_classes_need_them(
    with_full_networks, data, truth, tmp_path, capsys
):
    assert train(data, tmp_path) == 0
    printed = capsys.readouterr()
    rows = [line.split() for line in printed.out.splitlines()]
    assert rows[1] == ["unused", "0", "has", "no", "examples"] and "light" not in printed.err
    assert rows[3][:2] == ["<orange>", "2"] and "more" in rows[3] and float(rows[2][2]) > 70
    weights = tmp_path / "weights.safetensors"
    classes = detangle(np.rot90(PHOTO), weights=weights).full_labelling().classes
    assert np.mean((np.rot90(classes, -1) == truth.classes)[truth.classes > 0]) > 0.8
    words = ["run", data / "images", "--weights", weights, "--out", tmp_path / "out"]
    assert main([*map(str, words), "--network", "light"]) == 2
    assert "learned with the full networks" in capsys.readouterr().err


def test_trained_networks_in_the_folder_stay_and_one_photo_is_enough(truth, tmp_path, capsys):
    shutil.copy(shipped_weights(), weights := tmp_path / "weights.safetensors")
    assert train(labelled(tmp_path / "one", truth, a=np.s_[:, :]), tmp_path) == 0
    assert "light networks' features" in capsys.readouterr().err
    before, after = map(safetensors.numpy.load_file, (shipped_weights(), weights))
    assert before.keys() < after.keys() and all((after[k] == v).all() for k, v in before.items())


def test_labels_without_the_classes_are_refused(data, tmp_path, capsys):
    assert train(data, tmp_path / "out", "--classes", "sides") != 0
    assert "no finished photo has a person with any of the classes" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("[2, 3, 4]", "[2, 3, 9]", "are damaged"), ('"network": "', '"network": "x', "learned again")],
)
def test_weights_that_do_not_fit_are_named(weights, data, tmp_path, capsys, old, new, cause):
    with safetensors.safe_open(weights, "np") as stored:
        metadata = {key: text.replace(old, new) for key, text in stored.metadata().items()}
    path = tmp_path / "odd.safetensors"
    safetensors.numpy.save_file(safetensors.numpy.load_file(weights), path, metadata)
    assert main(["run", str(data / "images"), f"--weights={path}", f"--out={tmp_path}/out"]) == 2
    said = capsys.readouterr().err
    assert str(path) in said and cause in said


def test_the_first_weights_with_classes_still_load():
    layer = load_layer(Path(__file__).parents[1] / "fixtures/classes-weights-v3.safetensors")
    features = Features(Box(0, 0, 8, 8), np.ones((1, 1, 2)), np.ones((2, 2, 1)))
    assert layer.class_set.names == ["hair", "café"]
    assert (layer.classes_in(features, PHOTO) == 2).all()


def test_accepting_a_prediction_keeps_the_users_classes(weights, truth):
    mine = replace(truth, classes=(truth.classes == 3).astype(np.uint16))
    document = Document(Record(mine.copy()))
    accept_prediction(document, detangle(PHOTO, weights=weights))
    classes = document.labelling.in_classes(truth.class_set).classes
    assert (classes[mine.classes == 1] == 1).all() and np.mean(
        classes[truth.classes == 4] == 4
    ) > 0.7


def test_limbs_are_drafted_at_once(tmp_path):
    Image.fromarray(PHOTO).save(photo := tmp_path / "a.png")
    out = tmp_path / "out"
    assert main(["run", str(photo), "--classes", "limbs", "--out", str(out)]) == 0
    classes, parts = (np.array(Image.open(out / n / "a.png")) for n in ("classes", "parts"))
    assert (np.isin(classes, [1, 2]) == (parts == Part.ARM)).all()
    # The portrait is cut off above the elbows.
    assert np.mean(classes[parts == Part.ARM] == 1) > 0.6
