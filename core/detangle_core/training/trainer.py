"""The training loop. Its whole state goes into one safetensors file, from which it resumes."""

import copy
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from detangle_core.errors import DetangleError
from detangle_core.files import read_bytes, write_atomically
from detangle_core.maps.backbone import FEATURE_BLOCKS, InvertedResidual
from detangle_core.maps.network import Network, as_input, best_device, has_bfloat16, save_network
from detangle_core.training.crops import random_crop
from detangle_core.training.dataset import Dataset
from detangle_core.training.losses import losses
from detangle_core.training.targets import Targets, targets_of

CHECKPOINT_VERSION = 1
SAVE_SECONDS = 120
SHARDS = 2  # parts of a batch, side by side: they use cores better than threads inside each layer
WARM_UP_STEPS = 100
DECAY_FROM = 0.5  # the share of the run after which the rate falls to zero
LARGE_CROPS_FROM = 0.85  # ... and after which crops show as much context as whole photos do


@dataclass(frozen=True)
class Schedule:
    steps: int
    batch: int = 12
    rate: float = 1.0  # relative to the rates that suit training from ImageNet

    def rate_at(self, step: int) -> float:
        left = (1 - step / self.steps) / (1 - DECAY_FROM)
        return self.rate * min((step + 1) / min(WARM_UP_STEPS, self.steps / 10), 1, left)

    def crop_side_at(self, step: int) -> int:
        return 256 if step < LARGE_CROPS_FROM * self.steps else 320


class Trainer:
    """Trains `network` into `folder`, going on from the checkpoint there if there is one."""

    def __init__(self, network: Network, dataset: Dataset, schedule: Schedule, folder: Path):
        self.step = 0
        self.weights_path = folder / "weights.safetensors"
        self._checkpoint_path = folder / "checkpoint.safetensors"
        self._dataset, self._schedule = dataset, schedule
        self._device = best_device()
        self._network = network.to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        _freeze(self._network)
        self._average = copy.deepcopy(self._network).eval()
        self._optimiser = _optimiser(self._network)
        self._trained = [t for group in self._optimiser.param_groups for t in group["params"]]
        if self._checkpoint_path.exists():
            self._resume()
        # Replicas share the weights, but not the batch norms' running statistics.
        shared = {id(tensor): tensor for tensor in self._network.parameters()}
        copies = (copy.deepcopy(self._network, dict(shared)) for _ in range(SHARDS - 1))
        self._replicas = [self._network, *copies]

    def run(self) -> Generator[dict[str, float], None, None]:
        """Take the remaining steps, yielding each one's losses. Saves when it ends or is closed."""
        saved_at, threads = time.monotonic(), torch.get_num_threads()
        torch.set_num_threads(max(1, threads // SHARDS))
        try:
            with ThreadPoolExecutor(SHARDS) as workers:
                while self.step < self._schedule.steps:
                    yield self._take_step(workers)
                    if time.monotonic() - saved_at > SAVE_SECONDS:
                        self._save()
                        saved_at = time.monotonic()
        finally:
            torch.set_num_threads(threads)
            self._save()

    def _take_step(self, workers: ThreadPoolExecutor) -> dict[str, float]:
        terms, gradients = zip(*workers.map(self._shard_gradients, range(SHARDS)), strict=True)
        for tensor, first, *others in zip(self._trained, *gradients, strict=True):
            # The fused optimiser needs a gradient laid out in memory as its tensor is.
            tensor.grad = torch.empty_like(tensor).copy_(sum(others, first))
        for group in self._optimiser.param_groups:
            group["lr"] = group["full_rate"] * self._schedule.rate_at(self.step)
        if nn.utils.clip_grad_norm_(self._trained, 5.0).isfinite():
            self._optimiser.step()
        self.step += 1
        if self.step % 4 == 0 or self.step == self._schedule.steps:
            self._update_average()
        return {name: sum(shard[name] for shard in terms) / SHARDS for name in terms[0]}

    def _shard_gradients(self, shard: int) -> tuple[dict[str, float], tuple[Tensor, ...]]:
        photos, targets = self._crops(shard)
        with torch.autocast(self._device.type, torch.bfloat16, has_bfloat16(self._device)):
            outputs = self._replicas[shard](photos)
        terms = losses(outputs, targets)
        total = torch.stack(list(terms.values())).sum() / SHARDS
        gradients = torch.autograd.grad(total, self._trained)
        return {name: term.item() for name, term in terms.items()}, gradients

    def _crops(self, shard: int) -> tuple[Tensor, dict[str, Tensor]]:
        random = np.random.default_rng([self.step, shard])  # a resumed run sees the same crops
        draw, side = partial(self._dataset.draw, random), self._schedule.crop_side_at(self.step)
        crops = [random_crop(draw, side, random) for _ in range(self._schedule.batch // SHARDS)]
        fields = zip(*(targets_of(crop, turns, random) for crop, turns in crops), strict=True)
        stacked = (torch.from_numpy(np.stack(field)).to(self._device) for field in fields)
        photos = as_input(np.stack([crop.photo for crop, _ in crops]), self._device)
        return photos, dict(zip(Targets._fields, stacked, strict=True))

    def _update_average(self) -> None:
        share = max(0.02, min(1.0, 24 / self.step))
        current = self._network.state_dict()
        for name, tensor in self._average.state_dict().items():
            if tensor.is_floating_point():
                tensor.lerp_(current[name], share)

    def _save(self) -> None:
        tensors = {"step": torch.tensor(self.step), "version": torch.tensor(CHECKPOINT_VERSION)}
        for prefix, module in (("network", self._network), ("average", self._average)):
            tensors |= {f"{prefix}/{name}": value for name, value in module.state_dict().items()}
        for index, state in self._optimiser.state_dict()["state"].items():
            tensors |= {f"optimiser/{index}/{name}": value for name, value in state.items()}
        plain = {name: tensor.cpu().contiguous() for name, tensor in tensors.items()}
        write_atomically(self._checkpoint_path, safetensors.torch.save(plain))
        save_network(self._average, self.weights_path)

    def _resume(self) -> None:
        path = self._checkpoint_path
        try:
            tensors = safetensors.torch.load(read_bytes(path))
            if tensors["version"] > CHECKPOINT_VERSION:
                raise DetangleError(f"{path}: this checkpoint needs a newer Detangle")
            self._network.load_state_dict(_under("network/", tensors))
            self._average.load_state_dict(_under("average/", tensors))
            self.step = int(tensors["step"])
        except (safetensors.SafetensorError, KeyError, RuntimeError) as error:
            raise DetangleError(f"{path}: not a training checkpoint: {error}") from error
        for index, tensor in enumerate(self._trained):
            self._optimiser.state[tensor] = {
                name: torch.empty_like(tensor).copy_(value)
                if value.ndim
                else value.to(self._device)
                for name, value in _under(f"optimiser/{index}/", tensors).items()
            }


def _under(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {
        name[len(prefix) :]: value for name, value in tensors.items() if name.startswith(prefix)
    }


def _freeze(network: Network) -> None:
    """Fix what is slow to train on a processor and gains little: the blocks up to stride 8,
    the depthwise kernels, and the statistics of the wide batch norms."""
    network.train()
    backbone = network.backbone
    for early in (backbone.stem, *backbone.blocks[: FEATURE_BLOCKS[1] + 1]):
        early.eval().requires_grad_(False)
    for block in backbone.blocks:
        assert isinstance(block, InvertedResidual)
        block.depthwise.eval().requires_grad_(False)
        if block.expand:
            block.expand.eval()


def _optimiser(network: Network) -> torch.optim.Optimizer:
    groups = []
    for in_backbone, rate in ((True, 6e-4), (False, 2e-3)):
        for is_kernel, decay in ((True, 0.05), (False, 0.0)):
            tensors = [
                tensor
                for name, tensor in network.named_parameters()
                if tensor.requires_grad
                and name.startswith("backbone") == in_backbone
                and (tensor.ndim > 1) == is_kernel
            ]
            groups.append({"params": tensors, "full_rate": rate, "weight_decay": decay})
    return torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)
