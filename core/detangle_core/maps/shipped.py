"""Where the shipped weights are."""

from importlib import resources
from pathlib import Path


def shipped_weights() -> Path:
    """Those of the photo network."""
    return Path(str(resources.files("detangle_resources") / "weights" / "detangle.safetensors"))


def shipped_person_weights() -> Path:
    return shipped_weights().with_name("person.safetensors")
