"""A run of `detangle train`: where each network starts, what it learns from, and where it goes."""

import shutil
import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from detangle_core.errors import DetangleError
from detangle_core.networks.weights import load_networks, save_networks, shipped_network
from detangle_core.progress import Progress, no_progress
from detangle_core.training.dataset import split
from detangle_core.training.ends_recipe import ENDS_RECIPE
from detangle_core.training.example import TrainingSource
from detangle_core.training.full_recipe import FULL_RECIPE
from detangle_core.training.joints_recipe import JOINTS_RECIPE
from detangle_core.training.outline_recipe import OUTLINE_RECIPE
from detangle_core.training.paper_recipe import PAPER_RECIPE
from detangle_core.training.person_recipe import PERSON_RECIPE
from detangle_core.training.photo_recipe import PHOTO_RECIPE
from detangle_core.training.trainer import Schedule, Trainer, steps_taken

PROCESSOR = torch.device("cpu")
RECIPES = {
    "photo": PHOTO_RECIPE,
    "person": PERSON_RECIPE,
    "paper": PAPER_RECIPE,
    "full": FULL_RECIPE,
    "outline": OUTLINE_RECIPE,
    "joints": JOINTS_RECIPE,
    "hands": ENDS_RECIPE,
}


class TrainingRun:
    """Trains one network after the other into one weights file, which keeps those of `start`."""

    def __init__(
        self, sources: list[TrainingSource], folder: Path, start: Path | None, fine_tunes: bool
    ) -> None:
        self._folder, self.weights_path = folder, folder / "weights.safetensors"
        self._sources = {name: recipe.usable(sources) for name, recipe in RECIPES.items()}
        self._fine_tunes = fine_tunes
        self._start = load_networks(start) if start else {}
        if self.weights_path.exists():
            self._start |= load_networks(self.weights_path)
        self._kept = dict(self._start)

    def trainable(self, names: list[str], tell: Callable[[str], None]) -> list[str]:
        """Those of these networks that the data can train. `tell` is told of the others."""
        reasons = {
            name: f"the {name} network cannot be trained: {RECIPES[name].lacking}"
            for name in names
            if not self._sources[name]
        }
        if len(reasons) == len(names):
            raise DetangleError("; ".join(reasons.values()))
        for reason in reasons.values():
            tell(f"Note: {reason}.")
        return [name for name in names if name not in reasons]

    def is_finished(self, name: str, schedule: Schedule) -> bool:
        return steps_taken(self._folder / RECIPES[name].checkpoint_name) >= schedule.steps

    def begin_another_round(self, names: Iterable[str]) -> None:
        """These networks go on from the folder's weights, with a new schedule."""
        for name in names:
            (self._folder / RECIPES[name].checkpoint_name).unlink()

    def trainer(
        self,
        name: str,
        schedule: Schedule,
        device: torch.device = PROCESSOR,
        progress: Progress = no_progress,
    ) -> Trainer:
        def keep(network: Any) -> None:
            self._kept[name] = network
            save_networks(self._kept, self.weights_path)

        recipe, sources = RECIPES[name], self._sources[name]
        torch.manual_seed(0)
        if self._fine_tunes:
            network = self._start.get(name) or shipped_network(name)
            # The weights choose the crops, so that a further round does not repeat the last.
            weights = network.get_parameter("output.weight").detach().numpy()
            schedule = replace(schedule, seed=zlib.crc32(weights.tobytes()))
        else:
            network = recipe.new_network(self._kept)
        # Another number of photos is split in another way, so it must not meet these encodings.
        scratch = self._folder / "encoded" / f"{name}-{len(sources)}"
        most = schedule.steps * schedule.batch
        training, held_out = recipe.examples(*split(sources), scratch, most, progress)
        return Trainer(network, recipe, training, held_out, schedule, self._folder, keep, device)

    def photo_counts(self, name: str) -> tuple[int, int]:
        """How many photos it is trained on, and how many are held out."""
        training, held_out = split(self._sources[name])
        return len(training), len(held_out)

    def tidy_up(self) -> None:
        """Remove what only an unfinished run needs."""
        shutil.rmtree(self._folder / "encoded", ignore_errors=True)
