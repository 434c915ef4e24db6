import csv
import json

import numpy as np
import pytest
from PIL import Image
from scipy.io import loadmat, savemat

from detangle_core.cli.main import main
from detangle_core.evaluation.predictions import predicting_with
from detangle_core.formats.uci import read_uci
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record, Status
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.predicting import Setup
from detangle_core.proxemics import experiment
from detangle_core.proxemics.features import FAR, PART_PAIRS
from detangle_core.proxemics.known_pairs import from_joints, from_photos
from detangle_core.proxemics.touch_import import import_touches, read_touches
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import write_uci
from tests.scenes import HEAD_RADIUS, drawn_people, two_people


def proxemics(capsys, *words, status=0):
    assert main(["proxemics", *map(str, words)]) == status
    return capsys.readouterr()


def test_evaluation_from_joints_finds_hands_that_meet(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(experiment, "SPLITS", 3)
    labels = write_uci(tmp_path / "labels.mat", count=12)
    printed = proxemics(capsys, "evaluate", labels, "--from-joints", "--json")
    report = json.loads(printed.out)
    assert (report["mean_ap"], report["chance"], report["ap"]) == (100, 50, {"hand-hand": 100})
    assert (report["photos"], report["pairs"]) == (12, 24)
    assert "does not compare" in printed.err


def test_a_photo_with_a_missing_joint_is_left_out(tmp_path, capsys):
    labels = write_uci(tmp_path / "labels.mat", count=3)
    content = loadmat(labels)["proxemic"]
    content[0, 0]["persons"][0, 0]["coor"][5] = np.nan
    savemat(labels, {"proxemic": content})
    printed = proxemics(capsys, "train", labels, "--from-joints", "--out", tmp_path / "model")
    assert "from 2 photos" in printed.out and "Left out 1 photo" in printed.err


def test_a_mirror_image_stays_on_its_photos_side(tmp_path):
    photos, _, _ = from_joints(write_uci(tmp_path / "labels.mat", count=6)).arrays()
    halves = [experiment.training_half(photos, seed) for seed in range(10)]
    assert all((half[:6] == half[6:]).all() and half.sum() == 6 for half in halves)
    assert len({half.tobytes() for half in halves}) > 3


def test_uci_reaches_its_target(shared_data, capsys, monkeypatch):
    monkeypatch.setattr(experiment, "SPLITS", 1)
    labels = shared_data / "formats" / "uci-proxemics" / "labels.mat"
    report = json.loads(proxemics(capsys, "evaluate", labels, "--from-joints", "--json").out)
    assert report["mean_ap"] >= 65 and 15 < report["chance"] < 20


def test_with_images_the_masks_come_from_the_pipeline(tmp_path):
    labels = write_uci(tmp_path / "labels.mat", count=4)
    for name, columns in (("0001", [100, 224]), ("0002", [100, 330]), ("0003", [100])):
        photo, maps, _ = drawn_people(columns)
        Image.fromarray(photo).save(tmp_path / f"{name}.jpg")
        save_maps(maps, tmp_path / f"{name}.npz")
    known = from_photos(labels, tmp_path, predicting_with(Setup(maps=tmp_path)))
    _, features, touches = known.arrays()
    arm_gaps = features[:, 2 * PART_PAIRS.index((Part.ARM, Part.ARM))]
    # The third pair lacks a person, and still counts.
    assert arm_gaps == pytest.approx([0, (230 - 2 * 62) / HEAD_RADIUS, FAR], abs=0.4)
    assert touches[:, 0].tolist() == [True, False, True]
    assert "5 photos not found" in known.notes[0]


def test_a_model_is_trained_on_the_users_touches_and_exports_them(tmp_path, capsys):
    store = LabelStore(tmp_path)
    for name, second, touch in (("near", 304, {"hand-elbow"}), ("far", 400, set())):
        truth = drawn_people([180, second])[2]
        store.save(tmp_path / f"{name}.jpg", Record(truth, touch={(1, 2): frozenset(touch)}))
    store.save(tmp_path / "unset.jpg", Record(truth, Status.DONE))
    model = tmp_path / "mine.safetensors"
    assert "2 examples" in proxemics(capsys, "train", store.folder, "--out", model).out
    table = proxemics(capsys, "predict", store.folder, "--model", model).out
    rows = {row["photo"]: row for row in csv.DictReader(table.splitlines())}
    assert float(rows["far"]["hand-elbow"]) < 0.2 < 0.8 < float(rows["near"]["hand-elbow"])
    assert [rows[name]["true_hand-elbow"] for name in ("near", "far", "unset")] == ["1", "0", ""]


def test_photos_are_predicted_and_a_bad_one_is_named(tmp_path, capsys):
    photo, maps, _ = two_people()
    (tmp_path / "photos").mkdir()
    Image.fromarray(photo).save(tmp_path / "photos" / "a.png")
    (tmp_path / "photos" / "b.png").touch()
    save_maps(maps, tmp_path / "maps" / "a.npz")
    printed = proxemics(
        capsys, "predict", tmp_path / "photos", "--maps", tmp_path / "maps", status=1
    )
    assert [line[:6] for line in printed.out.splitlines()[1:]] == ["a,1,2,"]
    assert "b.png" in printed.err


def test_uci_needs_a_source_of_masks(tmp_path, capsys):
    labels = write_uci(tmp_path / "labels.mat")
    assert "--from-joints or --images" in proxemics(capsys, "evaluate", labels, status=2).err


def test_imported_touches_follow_the_labelled_ids_and_keep_the_users_own(tmp_path):
    labels = write_uci(tmp_path / "labels.mat", count=4)
    store = LabelStore(tmp_path)
    for posed in read_uci(labels):
        Image.new("RGB", (440, 260)).save(tmp_path / posed.name.rsplit("/")[-1])
    truth = Labelling.empty((260, 440))
    truth.people[:, :165], truth.people[:, 165:], truth.parts[:] = 7, 3, Part.UNKNOWN
    mine = {(3, 7): frozenset({"hand-torso"})}
    for name, touch in (("0001", {}), ("0002", {}), ("0003", mine)):
        store.save(tmp_path / f"{name}.jpg", Record(truth, touch=touch))
    imported = import_touches(read_touches(labels, tmp_path), store)
    assert (imported.pairs, imported.waiting) == (2, 1)
    assert [store.load(tmp_path / f"000{n}.jpg").touch for n in (1, 2, 3)] == [
        {(3, 7): {"hand-hand"}},
        {(3, 7): set()},
        mine,
    ]
    assert np.array_equal(store.load(tmp_path / "0001.jpg").labelling.people, truth.people)
