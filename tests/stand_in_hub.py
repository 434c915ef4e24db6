"""A stand-in for the model hub on loopback, with two small files and faults on demand."""

import hashlib
import random
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import huggingface_hub
import pytest
from huggingface_hub import constants

from detangle_core.networks import hub, loading
from detangle_core.networks.catalogue import SETS
from detangle_core.networks.hub import FOLDER_VARIABLE, HubFile, fetch
from tests.fakes import FakeNetworks

SIZE = 1_000_000
CONTENT = {name: random.Random(name).randbytes(SIZE) for name in ("boxes", "features")}
FILES = tuple(
    HubFile(f"test/{name}", "c" * 40, "model.safetensors", SIZE, hashlib.sha256(data).hexdigest())
    for name, data in CONTENT.items()
)


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.answering.wait()
        self.send_response(200)
        self.end_headers()

    def do_CONNECT(self):
        self.send_error(407)

    def do_GET(self):
        server = self.server
        server.requests.append(self.headers)
        if server.status:
            self.send_error(server.status)
            return
        if server.answers:
            status, headers, body = server.answers.pop(0)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)
            return
        _, _, name, _, commit, _ = self.path.split("/")
        assert commit == "c" * 40
        asked = self.headers.get("Range") if server.resumes else None
        data = server.content[name][int(asked[6:-1]) if asked else 0 :]
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data[:300_000])
        if server.cuts:
            server.cuts -= 1
            return
        server.flowing.wait()
        self.wfile.write(data[300_000:])

    def log_message(self, *words):
        pass


class StandInHub(ThreadingHTTPServer):
    """Clear `answering` to make it silent, or `flowing` to hold each transfer part of the way."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address, self.folder = f"http://127.0.0.1:{self.server_port}", folder
        self.content, self.requests = dict(CONTENT), []
        self.status, self.cuts, self.resumes = 0, 0, True
        self.answers = []  # each a status, headers and a body, given once in place of a file
        self.answering, self.flowing = threading.Event(), threading.Event()
        self.release()

    def release(self):
        self.answering.set()
        self.flowing.set()

    def handle_error(self, request, client_address):
        """A client that hangs up is no fault."""


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """The full networks need its files, and every set of networks is built as a fake."""
    server = StandInHub(tmp_path / "models")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    template = server.address + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "ENDPOINT", server.address)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(hub, "USUAL_WAIT", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv(FOLDER_VARIABLE, str(server.folder))
    monkeypatch.setitem(
        SETS, "full", SETS["full"]._replace(downloads=dict(zip(CONTENT, FILES, strict=True)))
    )
    monkeypatch.setattr(loading, "build", lambda name, *_: FakeNetworks(name))
    loading.forget()
    huggingface_hub.close_session()
    yield server
    loading.forget()
    huggingface_hub.close_session()
    server.release()
    server.shutdown()
    server.server_close()


@pytest.fixture
def lacking_sam(stand_in, monkeypatch):
    """The second file stands for SAM. Only the first is here, and the hub refuses."""
    downloads = {"boxes": FILES[0], "sam": FILES[1]}
    monkeypatch.setitem(SETS, "full", SETS["full"]._replace(downloads=downloads))
    fetch(FILES[:1])
    stand_in.status = 403
    return stand_in
