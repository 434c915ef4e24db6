import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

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
    """The real DETR and DINOv2, found or downloaded by a process that may use the hub."""
    program = (
        "from detangle_core.networks import hub, pretrained\n"
        "try: print(*hub.fetch(pretrained.FULL_FILES), sep='\\n')\n"
        "except hub.DownloadError as error: print(error.cause)"
    )
    environment = {name: value for name, value in (os.environ | REAL_HUB).items() if value}
    lines = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    if len(lines := lines.splitlines()) != 2:
        pytest.skip(f"needs the pretrained models: {lines[0]}")
    return [Path(line) for line in lines]


@pytest.fixture
def with_full_networks(pretrained_files, monkeypatch):
    """This process finds the real models."""
    from detangle_core.networks import hub, loading, pretrained

    paths = dict(zip(pretrained.FULL_FILES, pretrained_files, strict=True))
    monkeypatch.setattr(hub, "find", lambda file, folder=None: paths[file])
    loading.forget()
    yield
    loading.forget()
