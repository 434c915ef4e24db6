"""Where the shipped weights are."""

from importlib import resources
from pathlib import Path

from detangle_core.maps.settings import PyramidSettings

FILES = {
    "photo": "detangle.safetensors",
    "person": "person.safetensors",
    "paper": "paper.safetensors",
}


def shipped_weights(network: str = "photo") -> Path:
    return Path(str(resources.files("detangle_resources") / "weights" / FILES[network]))


def weights_used(settings: PyramidSettings) -> list[Path]:
    """The shipped files that a draft with these settings may come from."""
    names = ["paper"] if settings.network == "paper" else ["photo", "person"]
    return list(map(shipped_weights, names))
