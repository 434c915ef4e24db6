"""`detangle download`, and what can go wrong with it."""

import os
import subprocess
import sys
import threading

import pytest
from huggingface_hub import constants

from detangle_core.cli.main import main
from detangle_core.errors import Cancelled
from detangle_core.networks import hub
from tests.conftest import fetch_or_skip
from tests.stand_in_hub import CONTENT, FILES

BOTH = {f"{name}.safetensors": data for name, data in CONTENT.items()}


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def test_the_files_are_downloaded_once_and_without_the_users_token(stand_in, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "made-up")
    assert main(["download"]) == main(["download"]) == 0
    assert files_in(stand_in.folder) == BOTH
    assert [headers.get("Authorization") for headers in stand_in.requests] == [None, None]


def test_a_folder_prepares_an_offline_machine_whatever_its_files_are_called(
    stand_in, tmp_path, monkeypatch, capsys
):
    hub.fetch(FILES[:1])
    stick = tmp_path / "记忆棒"
    assert main(["download", "--to", str(stick)]) == 0
    assert files_in(stick) == BOTH and len(stand_in.requests) == 2
    assert "DETANGLE_MODELS" in capsys.readouterr().err
    (stick / "boxes.safetensors").rename(stick / "model (1).safetensors")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setenv("DETANGLE_MODELS", str(stick))
    assert hub.fetch(FILES) == [stick / "model (1).safetensors", stick / "features.safetensors"]


def test_a_copy_in_the_hubs_own_cache_is_used(stand_in, tmp_path, monkeypatch):
    cached = tmp_path / "cache/models--test--boxes/snapshots" / FILES[0].commit / FILES[0].file
    cached.parent.mkdir(parents=True)
    cached.write_bytes(CONTENT["boxes"])
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    assert hub.fetch(FILES[:1]) == [cached] and not stand_in.requests


@pytest.mark.parametrize("resumes", [True, False])
def test_a_transfer_that_is_cut_off_is_completed(stand_in, resumes):
    stand_in.cuts, stand_in.resumes = 2, resumes
    assert main(["download"]) == 0
    assert files_in(stand_in.folder) == BOTH


def test_a_transfer_that_keeps_failing_says_so_and_the_next_goes_on(stand_in, capsys):
    stand_in.cuts = hub.ATTEMPTS
    assert main(["download"]) == 1
    assert "the transfer of test/boxes was cut off" in capsys.readouterr().err
    assert main(["download"]) == 0
    assert stand_in.requests[hub.ATTEMPTS]["Range"] and files_in(stand_in.folder) == BOTH


def test_a_cancelled_download_leaves_no_model_and_no_lock(stand_in):
    def cancel(message, share):
        if share:
            raise Cancelled

    with pytest.raises(Cancelled):
        hub.fetch(FILES, cancel)
    assert not hub.find(FILES[0])
    assert main(["download"]) == 0 and files_in(stand_in.folder) == BOTH


@pytest.mark.parametrize(
    "wrong", [CONTENT["features"], b"<html>Sign in</html>", bytes(2_000_000)], ids=len
)
def test_a_file_that_arrives_wrong_is_not_kept(stand_in, wrong, capsys):
    stand_in.content["boxes"] = wrong
    assert main(["download"]) == 1
    assert "test/boxes arrived with the wrong checksum" in capsys.readouterr().err
    assert files_in(stand_in.folder) == {}


def test_a_file_damaged_on_disk_is_named_and_then_replaced(stand_in, capsys):
    damaged, _ = hub.fetch(FILES)
    damaged.write_bytes(bytes(FILES[0].size))
    os.utime(damaged, (1, 1))  # the clock may not have moved since the download
    stand_in.status = 503
    assert main(["download"]) == 1
    assert f"{damaged} is damaged" in capsys.readouterr().err
    stand_in.status = 0
    assert main(["download"]) == 0 and files_in(stand_in.folder) == BOTH


def test_a_refusal_gives_the_address_the_checksum_and_the_folder(stand_in, capsys):
    stand_in.status = 403
    assert main(["download"]) == 1
    said = capsys.readouterr().err
    for fact in ("403 Forbidden", FILES[1].address, FILES[1].sha256, str(stand_in.folder)):
        assert fact in said


def test_a_proxys_error_is_named(stand_in, monkeypatch, capsys):
    monkeypatch.setattr(constants, "ENDPOINT", stand_in.address.replace("http:", "https:"))
    monkeypatch.setenv("https_proxy", stand_in.address)
    monkeypatch.setenv("no_proxy", "nothing.invalid")
    assert main(["download"]) == 1
    assert "ProxyError: 407" in capsys.readouterr().err


def test_a_silent_server_is_given_up_whatever_the_hubs_timeouts(stand_in, monkeypatch, capsys):
    for name in ("HF_HUB_ETAG_TIMEOUT", "HF_HUB_DOWNLOAD_TIMEOUT"):
        monkeypatch.setattr(constants, name, 10**9)
    monkeypatch.setattr(hub, "ANSWER_SECONDS", 0.1)
    stand_in.answering.clear()
    assert main(["download"]) == 1
    assert "cannot be reached" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_disk_that_fills_up_gets_its_space_back(stand_in):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))"
    process = download_in_a_process(stand_in, limit)
    assert f"{stand_in.folder} cannot be written" in process.communicate()[1]
    assert files_in(stand_in.folder) == {}


def test_two_processes_share_one_download(stand_in):
    stand_in.flowing.clear()
    other, waited = download_in_a_process(stand_in), threading.Event()
    while not stand_in.requests:
        assert other.poll() is None, other.communicate()
        waited.wait(0.01)

    def progress(message, share):
        if message == "Waiting for another download":
            waited.set()
            stand_in.flowing.set()

    hub.fetch(FILES, progress)
    assert other.communicate()[1] == "" and waited.is_set()
    assert files_in(stand_in.folder) == BOTH and len(stand_in.requests) == 2


def environment_for(stand_in):
    variables = {"HF_ENDPOINT": stand_in.address, "HF_HUB_OFFLINE": "0"}
    return os.environ | variables | {"PYTHONPATH": os.pathsep.join(sys.path)}


def download_in_a_process(stand_in, first=""):
    program = f"from detangle_core.networks.hub import *\n{first}\nfetch({FILES!r})"
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env=environment_for(stand_in),
        stderr=subprocess.PIPE,
        text=True,
    )


def test_tests_of_real_models_are_skipped_only_if_the_download_fails(stand_in):
    environment = environment_for(stand_in)
    three = {"boxes": FILES[0], "features": FILES[1], "third": FILES[0]._replace(repo="a/boxes")}
    stand_in.status = 503
    with pytest.raises(pytest.skip.Exception, match="503"):
        fetch_or_skip(three, environment)
    stand_in.status = 0
    try:
        paths = fetch_or_skip(three, environment)
        with pytest.raises(subprocess.CalledProcessError):
            fetch_or_skip({"not a file": None}, environment)
    except pytest.skip.Exception as skipped:
        pytest.fail(f"skipped: {skipped}")
    assert list(paths) == list(three) and paths["third"].read_bytes() == CONTENT["boxes"]
