import json

import numpy as np
import pytest

from detangle_core.cli.main import main
from detangle_core.evaluation.learn_weights import Samples, fit_weights
from detangle_core.labels.record import Record
from detangle_core.method.parameters_file import load_parameters, save_parameters
from detangle_core.method.presets import DEFAULT
from detangle_core.storage.store import LabelStore
from tests.evaluation.scenes import labelling, misleading, write_set
from tests.scenes import drawn_people


def test_the_program_recovers_weights_that_separate_the_truth():
    rng = np.random.default_rng(0)
    units = np.array([1e-3, 1, 1e3, 1])
    hidden = np.array([3, 0, 1, 0]) / units
    rows = rng.normal(size=(600, 4)) * units
    rows = rows[rows @ hidden > 0.05]
    samples = [Samples(each, each @ hidden, np.zeros(0)) for each in np.array_split(rows, 10)]
    weights = fit_weights(samples, np.array([1.0, 1, 1, 0]))
    assert (rows @ weights > 0).all()
    assert weights[0] / weights[2] == pytest.approx(hidden[0] / hidden[2], rel=0.2)
    assert weights[3] == 0


def test_learning_mends_a_misleading_weight_on_photos_it_did_not_see(tmp_path, capsys):
    scenes = {}
    for name, columns in {"a": [180, 304], "b": [95, 235, 400]}.items():
        photo, maps, truth = drawn_people(columns)
        scenes[name] = photo, misleading(maps, columns[0]), truth
    folder = write_set(tmp_path / "set", scenes)
    start = DEFAULT.with_value("costs.gamma", 1e4).with_value("regions.most_per_part", 12)
    save_parameters(start, tmp_path / "start.json")
    options = ["--maps", f"{folder}/maps", "--json", "--params"]
    call = ["learn", str(folder), "--out", f"{tmp_path}/new.json"]
    assert main([*call, *options, f"{tmp_path}/start.json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert len(report["training_photos"]) == report["after"]["photos"] == 1
    assert report["after"]["forward"] > report["before"]["forward"] + 15

    learned = load_parameters(tmp_path / "new.json")
    assert learned.solver == start.solver
    (unseen,) = scenes.keys() - report["training_photos"]
    held_out = write_set(tmp_path / "held-out", {unseen: scenes[unseen]})
    assert main(["evaluate", str(held_out), *options, f"{tmp_path}/new.json"]) == 0
    assert json.loads(capsys.readouterr().out)["forward"] == report["after"]["forward"]


def test_unfinished_labels_are_not_learned_from(tmp_path, capsys):
    store = LabelStore(tmp_path)
    store.save(tmp_path / "a.jpg", Record(labelling([1, 2])))
    assert main(["learn", str(store.folder), "--out", f"{tmp_path}/new.json"]) == 2
    assert "no photo is marked done" in capsys.readouterr().err
    assert not (tmp_path / "new.json").exists()
