"""Where the shipped weights are."""

from importlib import resources
from pathlib import Path

FILES = {
    "photo": "detangle.safetensors",
    "person": "person.safetensors",
    "paper": "paper.safetensors",
    "full": "full.safetensors",
    "outline": "outline.safetensors",
}
DRAFTS_WITH = {
    "full": ("photo", "person", "full", "outline"),
    "light": ("photo", "person", "outline"),
    "paper": ("paper", "outline"),
}
"""For each set of networks, the shipped files that its drafts come from."""


def shipped_weights(network: str = "photo") -> Path:
    return Path(str(resources.files("detangle_resources") / "weights" / FILES[network]))
