"""What the training loop needs to know of a network."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from detangle_core.networks.models.backbone import FEATURE_BLOCKS, Backbone, InvertedResidual
from detangle_core.networks.models.running import low_precision
from detangle_core.training.example import Example


class Examples(Protocol):
    def __len__(self) -> int: ...

    def draw(self, random: np.random.Generator, with_masks: bool = False) -> Example: ...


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


@dataclass(frozen=True, kw_only=True)
class Recipe:
    checkpoint_name: str
    freeze: Callable[[Any], None]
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
