import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

# Tests and the processes that they start neither download the full networks nor find them, so
# `default` means `light`.
NOWHERE = str(Path(__file__).parent / "no-models")
HIDDEN_HUB = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": NOWHERE, "DETANGLE_MODELS": NOWHERE}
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
