"""Which networks a call or a command gets, and how that is recorded."""

import json
import pickle
import shutil

import numpy as np
import pytest
from PIL import Image

from detangle_core import DEFAULT, Click, correct, detangle
from detangle_core.batch.job import Job, RunSettings, process
from detangle_core.cli.main import main
from detangle_core.code_version import version
from detangle_core.networks.loading import networks_named
from detangle_core.sample import sample_photo
from detangle_gui import launch
from tests.fakes import FakeNetworks
from tests.scenes import two_people
from tests.stand_in_hub import FILES

PHOTO, MAPS, _ = two_people()


@pytest.fixture
def run(stand_in, tmp_path, capsys):
    """Adds a photo to a folder and labels the folder. Gives the status, stdout and stderr."""
    (photos := tmp_path / "photos").mkdir()

    def run(name, *options):
        Image.fromarray(PHOTO).save(photos / name)
        return main(
            ["run", str(photos), "--out", str(tmp_path / "out"), *options]
        ), *capsys.readouterr()

    return run


def runs_in(folder):
    return json.loads((folder / "out/report.about.json").read_text())["runs"]


def test_the_pipeline_and_clicks_use_the_networks_that_they_are_given():
    networks = FakeNetworks()
    first = detangle(PHOTO, networks=networks)
    second = detangle(PHOTO, DEFAULT.with_value("costs.xi", 7.0), previous=first)
    assert second.labelling.person_ids() == [1, 2] and networks.photos_seen == 1
    networks.requests.clear()
    correct(second, Click(229, 140, person=2))
    assert networks.requests[0].own.included


def test_a_script_without_a_connection_is_warned_once(stand_in, caplog):
    stand_in.status = 403
    first, second = detangle(PHOTO), detangle(PHOTO)
    assert first.networks is second.networks and first.networks.name == "light"
    (warning,) = caplog.messages
    assert "Using the light networks" in warning and len(stand_in.requests) == 1


def test_a_script_hears_of_the_download_and_may_then_choose_other_networks(stand_in):
    heard = []
    full = detangle(PHOTO, progress=lambda message, share: heard.append(message))
    assert full.networks.name == "full" and "Downloading: 2 of 2 MB" in heard
    light = detangle(PHOTO, DEFAULT.with_value("pyramid.network", "light"), previous=full)
    assert light.networks.name == "light" and "maps" in light.seconds


def test_supplied_maps_start_no_download(stand_in, caplog):
    correct(detangle(PHOTO, maps=MAPS), Click(229, 140, person=2))
    assert not stand_in.requests and not caplog.messages


def test_a_worker_that_lacks_the_runs_networks_fails_rather_than_use_others(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    job = Job(tmp_path / "a.png", "a.png", "a", RunSettings(networks=networks_named("full")))
    assert "cannot be downloaded" in process(pickle.loads(pickle.dumps(job))).error


def test_a_run_downloads_the_full_networks_and_records_them(run, tmp_path):
    assert run("a.png")[::2] == (0, "")
    (made_with,) = runs_in(tmp_path)
    assert made_with["networks"] == "full"
    assert {each.sha256 for each in FILES} < {each["sha256"] for each in made_with["weights"]}
    assert "1 already done" in run("b.png", "--network", "full")[1]


def test_without_a_connection_default_falls_back_and_full_refuses(run, stand_in, tmp_path):
    stand_in.status = 502
    status, _, said = run("a.png", "--network", "full")
    assert status == 1 and "detangle download" in said and not (tmp_path / "out").exists()
    status, _, said = run("a.png")
    assert status == 0 and said.startswith("Using the light networks") and said.count("\n") == 1
    assert runs_in(tmp_path)[0]["networks"] == "light"


def test_a_resumed_run_keeps_its_networks_until_others_are_asked_for(run, stand_in, tmp_path):
    run("a.png", "--network", "light")
    _, counts, said = run("b.png")
    assert "1 already done" in counts and "--network full" in said and not stand_in.requests
    assert "Labelled 3 photos" in run("c.png", "--network", "full")[1]
    shutil.rmtree(stand_in.folder)
    stand_in.status = 502
    assert run("d.png")[0] == 1
    assert [each["networks"] for each in runs_in(tmp_path)] == ["full"]


def test_a_wrong_call_starts_no_download(stand_in, tmp_path):
    assert main(["run", str(tmp_path / "gone.jpg"), "--out", str(tmp_path / "out")]) == 2
    assert not stand_in.requests


def test_the_version_is_printed(capsys):
    assert launch.main(["--version"]) == 0
    assert capsys.readouterr().out == f"detangle {version()}\n"


def test_the_processes_of_a_run_use_the_networks_that_it_chose(tmp_path):
    """With the real light networks, since a worker builds its own."""
    for name in ("a", "b"):
        Image.fromarray(sample_photo()).save(tmp_path / f"{name}.png")
    call = ["run", str(tmp_path), "--out", str(tmp_path / "out"), "--network", "light"]
    assert main([*call, "--jobs", "2"]) == 0
    expected = detangle(sample_photo(), networks=networks_named("light")).full_labelling()
    people = np.array(Image.open(tmp_path / "out/people/b.png"))
    assert (people == expected.without_gaps().people).mean() > 0.999


def test_without_sam_full_says_so_and_a_resumed_run_keeps_to_that(run, lacking_sam, tmp_path):
    status, _, said = run("a.png")
    assert status == 0 and said.startswith("Using the full networks without SAM") and "403" in said
    (first,) = runs_in(tmp_path)
    assert (first["networks"], first["sam"]) == ("full", False)
    assert FILES[1].sha256 not in {each["sha256"] for each in first["weights"]}
    lacking_sam.status = 0
    _, counts, said = run("b.png")
    assert "1 already done" in counts and "without SAM" in said
    assert "Labelled 3 photos" in run("c.png", "--network", "full")[1]
    assert [each["sam"] for each in runs_in(tmp_path)] == [True]
    (lacking_sam.folder / "features.safetensors").unlink()
    lacking_sam.status = 403
    assert run("d.png")[0] == 1
