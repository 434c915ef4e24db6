"""A run of `detangle train`: where each network starts, what it learns from, and where it goes."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from detangle_core.errors import DetangleError
from detangle_core.networks.shipped import shipped_weights
from detangle_core.networks.weights import StoredNetworks, load_networks, save_networks
from detangle_core.training.dataset import Dataset, Source
from detangle_core.training.new_networks import new_network, new_paper_network, new_person_network
from detangle_core.training.paper_recipe import PAPER_RECIPE
from detangle_core.training.person_recipe import PERSON_RECIPE
from detangle_core.training.photo_recipe import PHOTO_RECIPE
from detangle_core.training.trainer import Schedule, Trainer

PROCESSOR = torch.device("cpu")
RECIPES = {"photo": PHOTO_RECIPE, "person": PERSON_RECIPE, "paper": PAPER_RECIPE}
LACKING = {
    "photo": "no photo has everybody in it labelled",
    "person": "no photo has its people told apart",
    "paper": "it learns from LSP's joints, and no folder has them",
}


class TrainingRun:
    """Trains one network after the other into one weights file, which keeps those of `start`."""

    def __init__(
        self, sources: list[Source], folder: Path, start: Path | None, fine_tunes: bool
    ) -> None:
        self.weights_path = folder / "weights.safetensors"
        self._sources = {
            "photo": [source for source in sources if not source.has_bystanders],
            "person": [source for source in sources if source.has_people],
            "paper": [source for source in sources if source.has_joints],
        }
        self._fine_tunes = fine_tunes
        self._start = load_networks(start) if start else StoredNetworks()
        earlier = (
            load_networks(self.weights_path) if self.weights_path.exists() else StoredNetworks()
        )
        self._kept = StoredNetworks._make(a or b for a, b in zip(earlier, self._start, strict=True))

    def trainable(self, names: Iterable[str], tell: Callable[[str], None]) -> list[str]:
        """Those of these networks that the data can train. `tell` hears of the others."""
        reasons = {
            name: f"the {name} network cannot be trained: {LACKING[name]}"
            for name in names
            if not self._sources[name]
        }
        if len(reasons) == len(list(names)):
            raise DetangleError("; ".join(reasons.values()))
        for reason in reasons.values():
            tell(f"Note: {reason}.")
        return [name for name in names if name not in reasons]

    def trainer(self, name: str, schedule: Schedule, device: torch.device = PROCESSOR) -> Trainer:
        def keep(network: Any) -> None:
            self._kept = self._kept._replace(**{name: network})
            save_networks(self._kept, self.weights_path)

        network = self._first_network(name)
        if self._fine_tunes:
            # The weights choose the crops, so that a further round does not repeat the last.
            weights = network.get_parameter("output.weight").detach().numpy()
            schedule = replace(schedule, seed=zlib.crc32(weights.tobytes()))
        dataset, folder = Dataset(self._sources[name]), self.weights_path.parent
        return Trainer(network, RECIPES[name], dataset, schedule, folder, keep, device)

    def _first_network(self, name: str) -> torch.nn.Module:
        if self._fine_tunes:
            return getattr(self._start, name) or getattr(load_networks(shipped_weights(name)), name)
        if name == "photo":
            return new_network()
        if name == "paper":
            return new_paper_network()
        source = self._kept.photo or load_networks(shipped_weights()).photo
        assert source is not None
        return new_person_network(source)
