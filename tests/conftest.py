import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":  # where Qt finds no fonts by itself when it draws offscreen
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))

# Tests and the processes that they start neither download the full networks nor find them, so
# `default` means `light`.
NOWHERE = str(Path(__file__).parent / "no-models")
HIDDEN_HUB = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": NOWHERE, "DETANGLE_MODELS": NOWHERE}
# Side-by-side workers start with the hub hidden already, so the real values are handed down.
_real = json.dumps({name: os.environ.get(name) for name in HIDDEN_HUB})
REAL_HUB = json.loads(os.environ.setdefault("DETANGLE_TESTS_REAL_HUB", _real))
os.environ.update(HIDDEN_HUB)

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data():
    """The public photos and labels beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def pretrained_files():
    """The path of each real pretrained model, by its name in the catalogue."""
    from detangle_core.networks.catalogue import SETS

    environment = {name: value for name, value in (os.environ | REAL_HUB).items() if value}
    return fetch_or_skip(SETS["full"].downloads, environment)


def fetch_or_skip(downloads, environment):
    """Fetch in a process with this environment. Only a failed download skips the test."""
    program = (
        "import json\n"
        "from detangle_core.networks.hub import DownloadError, HubFile, fetch\n"
        f"try: answer = {{'paths': list(map(str, fetch({list(downloads.values())!r})))}}\n"
        "except DownloadError as error: answer = {'cause': error.cause}\n"
        "print(json.dumps(answer))"
    )
    answer = json.loads(subprocess.check_output([sys.executable, "-c", program], env=environment))
    if "cause" in answer:
        pytest.skip(f"needs the pretrained models: {answer['cause']}")
    return dict(zip(downloads, map(Path, answer["paths"]), strict=True))


@pytest.fixture
def with_full_networks(pretrained_files, monkeypatch):
    """This process finds the real models."""
    from detangle_core.networks import hub, loading
    from detangle_core.networks.catalogue import SETS

    paths = {file: pretrained_files[name] for name, file in SETS["full"].downloads.items()}
    monkeypatch.setattr(hub, "find", lambda file, folder=None: paths[file])
    loading.forget()
    yield
    loading.forget()
