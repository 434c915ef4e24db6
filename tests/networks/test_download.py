"""`detangle download`, and what can go wrong with it."""

import os
import socketserver
import subprocess
import sys
import threading

import pytest
from huggingface_hub import constants

from detangle_core.cli.main import main
from detangle_core.errors import Cancelled
from detangle_core.networks import hub
from tests.conftest import fetch_or_skip
from tests.stand_in_hub import CONTENT, FILES, Handler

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


def test_a_file_that_arrives_wrong_is_not_kept(stand_in, capsys):
    stand_in.content["boxes"] = CONTENT["features"]
    assert main(["download"]) == 1
    assert "test/boxes arrived with the wrong checksum" in capsys.readouterr().err
    assert files_in(stand_in.folder) == {}


@pytest.mark.parametrize(
    "headers", [{"Content-Type": "text/html; charset=utf-8"}, {"Content-Length": "20"}], ids=str
)
def test_a_login_page_is_named_and_spares_what_has_arrived(stand_in, headers, capsys):
    stand_in.cuts = hub.ATTEMPTS
    assert main(["download"]) == 1
    arrived = files_in(stand_in.folder)
    stand_in.answers = [(200, headers, b"<html>Sign in</html>")]
    assert main(["download"]) == 1
    assert "login page" in capsys.readouterr().err
    assert files_in(stand_in.folder) == arrived and all(arrived.values())
    assert main(["download"]) == 0 and files_in(stand_in.folder) == BOTH


def test_a_transfer_of_no_stated_length_that_stops_is_completed(stand_in):
    stand_in.answers = [(200, {}, CONTENT["boxes"][:1000])]
    assert main(["download"]) == 0
    assert stand_in.requests[1]["Range"] == "bytes=1000-" and files_in(stand_in.folder) == BOTH


def test_a_busy_server_is_asked_again(stand_in):
    stand_in.answers = [(429, {"Retry-After": "0"}, b""), (503, {}, b"")]
    assert main(["download"]) == 0 and files_in(stand_in.folder) == BOTH


@pytest.mark.parametrize("header", ["Retry-After: {}", 'RateLimit: "resolvers";r=0;t={}'])
def test_a_short_wait_can_be_cancelled_and_a_long_one_is_told(stand_in, header, capsys):
    def cancel(message, share):
        if "The server is busy" in message:
            raise Cancelled

    name, value = header.split(": ")
    stand_in.answers = [(429, {name: value.format(seconds)}, b"") for seconds in (50, 280)]
    with pytest.raises(Cancelled):
        hub.fetch(FILES, cancel)
    assert main(["download"]) == 1
    assert "asks to wait 280 seconds" in capsys.readouterr().err


class SocksProxy(socketserver.StreamRequestHandler):
    """Agrees to a SOCKS 5 connection, and then answers as the stand-in hub itself."""

    def handle(self):
        _, methods = self.rfile.read(2)
        self.rfile.read(methods)
        self.wfile.write(b"\5\0")
        self.rfile.read(10)  # the request, for an IPv4 address
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        self.server.connections += 1
        Handler(self.request, self.client_address, self.server.hub)


@pytest.mark.parametrize("scheme", ["socks5", "socks"])
def test_the_download_goes_through_a_socks_proxy(stand_in, scheme, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), SocksProxy) as proxy:
        proxy.hub, proxy.connections = stand_in, 0
        address = f"{scheme}://127.0.0.1:{proxy.server_address[1]}/"
        monkeypatch.setenv("all_proxy", address)
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        status = main(["download"])
        proxy.shutdown()
    assert status == 0 and files_in(stand_in.folder) == BOTH
    assert proxy.connections >= 2 and os.environ["all_proxy"] == address  # noqa: SIM112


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
    stand_in.status = 403
    with pytest.raises(pytest.skip.Exception, match="403"):
        fetch_or_skip(three, environment)
    stand_in.status = 0
    try:
        paths = fetch_or_skip(three, environment)
        with pytest.raises(subprocess.CalledProcessError):
            fetch_or_skip({"not a file": None}, environment)
    except pytest.skip.Exception as skipped:
        pytest.fail(f"skipped: {skipped}")
    assert list(paths) == list(three) and paths["third"].read_bytes() == CONTENT["boxes"]
