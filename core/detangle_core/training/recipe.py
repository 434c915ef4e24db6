"""What training needs to know of a network."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from detangle_core.networks.models.backbone import FEATURE_BLOCKS, Backbone, InvertedResidual
from detangle_core.networks.models.running import low_precision
from detangle_core.progress import Progress
from detangle_core.training.dataset import Dataset
from detangle_core.training.example import TrainingSource

Sources = list[TrainingSource]


class Examples(Protocol):
    def __len__(self) -> int: ...

    def draw(self, random: np.random.Generator, with_masks: bool = False) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Batch:
    """How to draw one batch."""

    dataset: Examples
    random: np.random.Generator
    size: int
    share_done: float  # of the run
    device: torch.device

    def stacked(self, arrays: list[np.ndarray]) -> Tensor:
        return torch.from_numpy(np.stack(arrays)).to(self.device)

    def low_precision(self) -> AbstractContextManager[object]:
        return low_precision(self.device)


def photos_as_read(
    training: Sources, held_out: Sources, folder: Path, most: int, progress: Progress
) -> tuple[Examples, Examples]:
    return Dataset(training), Dataset(held_out)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How one network is trained."""

    network_set: str | None  # the `--network` that trains it; None if only `--only` does
    steps: int  # when it is trained from the start
    batch: int = 12
    checkpoint_name: str
    usable: Callable[[Sources], Sources]  # those of all sources that it learns from
    lacking: str  # what is wrong with the data if none is usable
    # Given the sources to train on and to hold out, a scratch folder, and the most that are drawn.
    examples: Callable[[Sources, Sources, Path, int, Progress], tuple[Examples, Examples]] = (
        photos_as_read
    )
    new_network: Callable[[Mapping[str, Any]], nn.Module]  # given the run's networks so far
    freeze: Callable[[Any], object]
    rate_of: Callable[[str], float]  # the learning rate of the parameter with this name
    losses: Callable[[Any, Any, Batch], dict[str, Tensor]]  # given the network and its average
    is_orthogonal: Callable[[str], bool] = lambda _: False  # which kernels take Muon's steps


def freeze_slow_layers(backbone: Backbone) -> None:
    """Fix what is slow to train on a processor and gains little: the blocks up to stride 8,
    the depthwise kernels, and the statistics of the wide batch norms."""
    for early in (backbone.stem, *backbone.blocks[: FEATURE_BLOCKS[1] + 1]):
        early.eval().requires_grad_(False)
    for block in backbone.blocks:
        assert isinstance(block, InvertedResidual)
        block.depthwise.eval().requires_grad_(False)
        if block.expand:
            block.expand.eval()
