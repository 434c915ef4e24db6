import csv
import json
import re
import runpy
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from detangle_core.cli.main import main
from detangle_core.datasets.sets import open_set
from detangle_core.evaluation.metrics import SCORE_MEANINGS
from detangle_core.formats.png import write_png
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.evaluation.scenes import labelling
from tests.systems import WINDOWS

TRUE, HALF = labelling([1, 1, 2, 2], [1, 2, 1, 2]), labelling([1, 1, 0, 0], [1, 2, 0, 0])


def evaluate(capsys, *words, status=0):
    assert main(["evaluate", *map(str, words), "--json"]) == status
    printed = capsys.readouterr()
    return json.loads(printed.out or "null"), printed.err


@pytest.mark.parametrize("name", ["tangled", "parts"])
def test_scores_agree_with_the_reference_scorer(name, shared_data, tmp_path, capsys):
    truth = shared_data / "dev" / name
    for number, example in enumerate(open_set(truth).examples):
        stem, true = example.name, example.load().labelling
        people = np.where(true.ignore, 40, true.people)
        people[::3] = np.minimum(people[::3], 2)
        people = np.roll(people, 3 * (number % 9), axis=1)
        parts = np.roll(np.clip(true.parts, 1, 4), 5, axis=0) * (people > 0)
        if number % 3 == 0:  # the others are missing, and count as empty
            write_png(Labelling(people, parts, np.zeros(true.shape, bool)), tmp_path, stem)
    expected = runpy.run_path(shared_data.parent / "tools" / "score.py")["score"](truth, tmp_path)
    found, said = evaluate(capsys, tmp_path, truth)
    not_ours = {"outline", "crumbs", "borders"} | {key for key in expected if "wrists" in key}
    expected = {key: expected[key] for key in expected.keys() - not_ours}
    assert {key: found[key] for key in expected} == expected
    assert "without a prediction" in said


def test_a_runs_output_beside_the_label_files_is_not_taken_for_the_truth(tmp_path, capsys):
    LabelStore(tmp_path).save(tmp_path / "1.jpg", Record(TRUE, Status.DONE))
    write_png(HALF, tmp_path, "1")
    (tmp_path / "report.jsonl").touch()
    scores, _ = evaluate(capsys, tmp_path, tmp_path)
    assert (scores["forward"], scores["backward"]) == (50, 100)


def test_only_finished_label_files_are_the_truth(tmp_path, capsys):
    store = LabelStore(tmp_path / "photos")
    for name, status in (("x/1.jpg", Status.DONE), ("x/2.jpg", Status.IN_PROGRESS)):
        store.save(store.root / name, Record(TRUE, status))
        write_png(HALF, tmp_path / "out", name.removesuffix(".jpg"))
    for truth in (store.root, store.folder):
        found, said = evaluate(capsys, tmp_path / "out", truth)
        assert (found["photos"], found["forward"], found["backward"]) == (1, 50, 100)
        assert "Left out 1 photo not marked done" in said


def test_a_bad_prediction_is_named_and_the_rest_are_scored(tmp_path, capsys):
    for name in ("good", "small", "torn"):
        write_png(TRUE, tmp_path / "truth", name)
        write_png(labelling([1]) if name == "small" else HALF, tmp_path / "out", name)
    (tmp_path / "out" / "people" / "torn.png").write_bytes(b"\x89PNG")
    found, said = evaluate(capsys, tmp_path / "out", tmp_path / "truth", status=1)
    assert (found["photos"], found["forward"], len(found["failures"])) == (1, 50, 2)
    assert "small: the prediction is 1x1 pixels" in said and "torn.png" in said


def test_a_damaged_label_file_is_named(tmp_path, capsys):
    store = LabelStore(tmp_path / "photos")
    for name in ("1", "2"):
        store.save(store.root / f"{name}.jpg", Record(TRUE, Status.DONE))
        write_png(HALF, tmp_path / "out", name)
    store.path_for(store.root / "2.jpg").write_text("{")
    assert "2.jpg.json" in evaluate(capsys, tmp_path / "out", store.folder, status=1)[1]


def test_wrong_calls_are_explained(tmp_path, capsys):
    write_png(TRUE, tmp_path / "truth", "a")
    write_png(TRUE, tmp_path / "other", "b")
    (tmp_path / "empty").mkdir()
    truth = tmp_path / "truth"
    assert "holds no labels" in evaluate(capsys, tmp_path / "empty", truth, status=2)[1]
    assert ".html or .csv" in evaluate(capsys, truth, truth, "--report", "x.pdf", status=2)[1]
    assert "cannot change" in evaluate(capsys, truth, truth, "--preset", "paper", status=2)[1]
    assert "named like" in evaluate(capsys, tmp_path / "other", truth, status=1)[1]
    assert "photo was not found" in evaluate(capsys, truth, status=1)[1]


def test_without_predictions_the_set_is_diagnosed_and_reported(mixed_set, tmp_path, capsys):
    reports = ["--report", tmp_path / "r.csv", "--report", tmp_path / "r.html"]
    found, _ = evaluate(capsys, mixed_set, "--maps", mixed_set / "maps", *reports)
    assert next(iter(found["causes"])) == "objective"
    assert found["causes"]["objective"]["people"] >= 1

    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as stream:
        true = [row for row in csv.DictReader(stream) if row["side"] == "true"]
    assert (true[1]["photo"], true[1]["person"], true[1]["cause"]) == ("b", "2", "objective")
    assert np.mean([float(row["iou"]) for row in true]) == pytest.approx(found["forward"], abs=0.1)

    page = (tmp_path / "r.html").read_text()
    assert {link[:10] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image"}
    assert "Person 2&#x27;s torso went to person 1" in page and "would have to fall by" in page
    assert true[1]["explanation"].startswith("Person 2's torso went to person 1. Whole photo: ")
    assert true[1]["terms"].startswith("ownership +")
    largest = {"photo": "b", "person": 2, "part": "torso", "kind": "wrong-owner"}
    assert found["mistakes"][0].items() >= (largest | {"stage": "whole photo"}).items()
    with (tmp_path / "r.mistakes.csv").open(encoding="utf-8-sig") as stream:
        listed = [(row["photo"], row["kind"], int(row["pixels"])) for row in csv.DictReader(stream)]
    assert listed == [(each["photo"], each["kind"], each["pixels"]) for each in found["mistakes"]]
    about = json.loads((tmp_path / "r.about.json").read_text())
    assert list(about["columns"]) == list(true[0])
    (run,) = about["runs"]
    assert (run["preset"], run["weights"]) == ("default", [])
    assert (
        run["date"] in page and "<td>costs.theta</td>" in page and SCORE_MEANINGS["forward"] in page
    )


def test_names_stay_text_in_reports(tmp_path, capsys):
    name = "=1+1&amp;é" if WINDOWS else "=1+1&<b>é"
    write_png(TRUE, tmp_path / "truth", name)
    Image.new("RGB", (4, 1)).save(tmp_path / "truth" / f"{name}.png")
    shutil.copytree(tmp_path / "truth", tmp_path / "out")
    reports = ["--report", tmp_path / "r.csv", "--report", tmp_path / "r.html"]
    evaluate(capsys, tmp_path / "out", tmp_path / "truth", *reports)
    assert (tmp_path / "r.csv").read_text("utf-8-sig").splitlines()[1].startswith(f"'{name},")
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed((tmp_path / "r.html").read_text("utf-8"))
    assert name in texts
