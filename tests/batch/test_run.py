import json
import shutil
from functools import partial
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from detangle_core.batch.job import Job, RunSettings
from detangle_core.batch.output import Output, fingerprint
from detangle_core.cli.main import main
from detangle_core.formats.png import write_png
from detangle_core.labels.pins import HeadPin, Pins
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.parameters_file import parameters_from_json, save_parameters
from detangle_core.method.pipeline import detangle
from detangle_core.method.presets import DEFAULT
from detangle_core.method.provenance import provenance
from detangle_core.networks.loading import load
from detangle_core.networks.weights import shipped_weights
from tests.batch.conftest import NAMES
from tests.scenes import drawn_people, two_people
from tests.solver.programs import highs_for_file


def stamps(bench):
    return {name: (bench.out / f"people/{name}.png").stat().st_mtime_ns for name in NAMES}


def test_the_report_has_a_line_per_photo_in_natural_order(finished):
    report = finished.report()
    assert [line["image"] for line in report] == [f"{name}.png" for name in NAMES]
    assert [line["people"] for line in report] == [1, 2] * 3
    for line in report:
        assert list(line) == ["image", "status", "error", "seconds", "people", "stages"]
        assert (line["status"], line["error"]) == ("ok", None)
        assert [stage["name"] for stage in line["stages"]] == ["torso", "arm", "leg"]
        assert 0 < sum(stage["seconds"] for stage in line["stages"]) < line["seconds"]


def test_the_report_says_what_each_photo_was_made_with(again):
    plain = DEFAULT.with_value("solver.shortcuts", False)
    save_parameters(plain, file := again.out / "plain.json")
    fast = again.report()[1]
    assert again.run("--params", file, inputs=[again.photos / "2.png"]) == 0
    for quick, slow in zip(fast["stages"], again.report()[1]["stages"], strict=True):
        assert (slow["status"], slow["objective"]) == (
            "optimal",
            pytest.approx(quick["objective"], rel=1e-4),
        )
        assert slow["iterations"] > quick["iterations"] >= 1
    about = json.loads((again.out / "report.about.json").read_text())
    assert set(about["columns"]) == {*fast, *(f"stages.{key}" for key in fast["stages"][0])}
    first, second = about["runs"]
    assert (first["preset"], len(first["images"]), second["images"]) == ("default", 5, ["2.png"])
    assert parameters_from_json(second["parameters"]) == plain


def test_weights_are_recorded_by_their_content(tmp_path):
    (mine := tmp_path / "mine.safetensors").write_bytes(b"retrained")
    own, photo, person, outline = provenance(DEFAULT, "assembly", load("light", mine))["weights"]
    assert own == {"file": mine.name, "shipped": False, "sha256": sha256(b"retrained").hexdigest()}
    assert photo["shipped"] and len({each["sha256"] for each in (photo, person, outline)}) == 3


def test_highs_finds_the_reported_objective_in_each_problem_file(finished):
    for stage in finished.report()[1]["stages"]:
        highs = highs_for_file(finished.out / stage["problem"])
        highs.run()
        assert stage["status"] == "optimal"
        assert stage["bound"] <= stage["objective"]
        assert stage["objective"] == pytest.approx(highs.getObjectiveValue(), rel=2e-4)


def test_masks_have_the_upright_photos_full_size(fresh):
    photo, maps, truth = two_people()
    exif = Image.Exif()
    exif[0x0112] = 6
    large = Image.fromarray(photo).resize((1500, 1200)).transpose(Image.Transpose.ROTATE_90)
    large.save(path := fresh.photos / "turned.jpg", exif=exif)
    save_maps(maps, file := fresh.maps / "any.npz")
    assert main(["run", str(path), "--out", str(fresh.out), "--maps", str(file)]) == 0
    parts = np.asarray(Image.open(fresh.out / "parts/turned.png"))
    assert parts.shape == (1200, 1500)
    assert (parts[1::3, 1::3] == truth.parts).mean() > 0.98
    assert fresh.report()[0]["stages"][0]["problem"] is None


def test_people_are_numbered_without_gaps(fresh, monkeypatch):
    pins = Pins(heads=(HeadPin(7, 304, 70, 22),))
    monkeypatch.setattr("detangle_core.method.pipeline.detangle", partial(detangle, pins=pins))
    assert fresh.run(inputs=[fresh.photos / "2.png"]) == 0
    assert np.unique(Image.open(fresh.out / "people/2.png")).tolist() == [0, 1, 2]


def test_the_results_notes_are_told(fresh, capsys):
    save_maps(drawn_people([150], without=[2])[1].resized((100, 125)), fresh.maps / "1.npz")
    assert fresh.run(inputs=[fresh.photos / "1.png"]) == 0
    assert "1.png: No torsos were found." in capsys.readouterr().err


def test_bad_files_are_named_and_the_rest_go_on(again, capsys):
    (again.photos / "0.jpg").touch()
    (again.photos / "1.png").write_bytes((again.photos / "1.png").read_bytes()[:300])
    (again.maps / "2.npz").unlink()
    (again.out / "people/10.png").unlink()
    assert again.run("--problems", inputs=[again.photos, again.photos / "gone.jpg"]) == 1
    errors = {line["image"]: line["error"] for line in again.report() if line["status"] == "error"}
    causes = {"0.jpg": "empty", "1.png": "truncated", "2.png": "no maps", "gone.jpg": "No such"}
    assert errors.keys() == causes.keys()
    told = capsys.readouterr().err
    assert all(n in errors[n] and causes[n] in errors[n] and errors[n] in told for n in causes)
    assert errors["0.jpg"].count("0.jpg") == 1
    assert (again.out / "people/10.png").exists()
    assert not (again.out / "people/1.png").exists()  # it was of another photo


def test_a_second_run_redoes_only_what_changed_or_went_missing(again):
    before = stamps(again)
    shutil.copy(again.photos / "sub/1.png", again.photos / "2.png")
    shutil.copy(again.maps / "1.npz", again.maps / "10.npz")
    (again.out / "parts/sub/1.png").write_bytes(b"cut short")
    (again.photos / "sub/2.png").touch()
    (again.out / "report.jsonl").unlink()
    assert again.run("--problems") == 0
    assert [name for name in NAMES if stamps(again)[name] != before[name]] == ["2", "10", "sub/1"]
    assert len(again.report()) == len(NAMES)


@pytest.mark.parametrize("change", ["method", "params", "problems"])
def test_other_settings_redo_a_photo(again, change, capsys):
    save_parameters(DEFAULT.with_value("costs.theta", 7.0), file := again.out / "mine.json")
    options = {
        "method": ["--problems", "--method", "vote"],
        "params": ["--problems", "--params", file],
        "problems": [],
    }[change]
    assert again.run(*options, inputs=[again.photos / "1.png"]) == 0
    assert "Labelled 1 photo." in capsys.readouterr().out
    assert (again.out / "problems/1.arm.mps").exists() == (change == "params")
    assert len(again.report()) == len(NAMES)


def test_the_weights_count_by_their_content_and_not_their_name(fresh, tmp_path):
    def inputs(weights):
        return fingerprint(
            Job(
                fresh.photos / "1.png",
                "1.png",
                "1",
                RunSettings(networks=load("light", weights)),
            )
        )

    copy = Path(shutil.copy(shipped_weights(), tmp_path / "copy.safetensors"))
    assert inputs(copy) == inputs(None)
    copy.write_bytes(b"retrained")
    assert inputs(copy) != inputs(None)


def test_a_torn_journal_costs_one_photo_and_a_newer_one_is_refused(again, finished, capsys):
    journal = again.out / ".detangle-run/journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    assert again.run("--problems") == 0
    assert "Labelled 1 photo, 5 already done" in capsys.readouterr().out
    again.assert_same_as(finished)
    journal.write_text(json.dumps({"version": 2}))
    assert again.run() == 1
    assert "newer Detangle" in capsys.readouterr().err


def test_a_journal_cannot_have_a_file_outside_the_folder_deleted(again):
    (precious := again.out.parent / "precious").touch()
    journal = again.out / ".detangle-run/journal.jsonl"
    lines = [json.loads(line) for line in journal.read_text().splitlines()]
    lines[0]["sizes"]["people/../../precious"] = lines[1]["sizes"][r"people/..\..\precious"] = 0
    journal.write_text("".join(json.dumps(line | {"inputs": ""}) + "\n" for line in lines))
    assert again.run("--problems", inputs=[again.photos / "1.png", again.photos / "2.png"]) == 0
    assert precious.exists()


def test_photos_with_one_name_or_stem_do_not_overwrite_each_other(fresh):
    Image.open(fresh.photos / "1.png").save(fresh.photos / "1.jpg")
    for name in ("1.png", "1.jpg"):
        shutil.copy(fresh.maps / "1.npz", fresh.maps / f"{name}.npz")
    assert fresh.run(inputs=[fresh.photos / name for name in ("1.png", "1.jpg", "sub/1.png")]) == 0
    people = {name for name in fresh.files() if name.startswith("people")}
    assert people == {"people/1.png.png", "people/1.jpg.png", "people/sub/1.png"}


def test_output_inside_the_input_folder_is_not_taken_for_photos(again, capsys):
    again.out = again.out.rename(again.photos / "out")
    assert again.run("--problems") == 0
    assert "6 already done" in capsys.readouterr().out


def test_two_runs_cannot_share_a_folder(fresh, capsys):
    with Output(fresh.out):
        assert fresh.run() == 1
    assert "another run is writing there" in capsys.readouterr().err


def test_wrong_calls_end_with_status_2_and_write_nothing(fresh, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    (tmp_path / "bad.json").write_text("{")
    for options, inputs, cause in [
        (["--jobs", "0"], None, "1 or more"),
        (["--preset", "paper", "--params", tmp_path / "bad.json"], None, "not allowed with"),
        (["--params", tmp_path / "bad.json"], None, "bad.json: not valid JSON"),
        (["--weights", tmp_path / "gone"], None, "gone: no such file"),
        (["--maps", fresh.maps / "1.npz"], None, "the maps of one photo"),
        (["--maps", tmp_path / "empty"], None, "the maps of no photo"),
        (["--out", tmp_path / "bad.json"], None, "takes a folder"),
        ([], [tmp_path / "empty"], "holds no photos"),
        ([], [tmp_path / "gone.jpg"], "no such file"),
    ]:
        assert fresh.run(*options, inputs=inputs) == 2
        assert cause in capsys.readouterr().err
    words = ["run", fresh.photos, "--out", fresh.out, "--weights", tmp_path / "bad.json"]
    assert main(list(map(str, words))) == 2
    assert not fresh.out.exists()


def test_a_run_never_replaces_label_pngs_that_it_did_not_make(fresh, capsys):
    write_png(two_people()[2], fresh.out, "1")
    truth = fresh.files()
    assert fresh.run() == 2
    assert "no run made" in capsys.readouterr().err
    assert fresh.files() == truth


def test_the_masks_carry_each_persons_confidence_into_coco(finished, tmp_path):
    words = ["--to", "coco", "--images", finished.photos, "--out", tmp_path / "found.json"]
    assert main(["convert", *map(str, [finished.out, *words])]) == 0
    found = json.loads((tmp_path / "found.json").read_text())["annotations"]
    assert len(found) > 6 and all(
        0.5 < each["score"] <= 1 for each in found
    )  # no share is so large
