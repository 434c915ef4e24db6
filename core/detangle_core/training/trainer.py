"""The training loop. Its whole state goes into one safetensors file, from which it resumes."""

import copy
import math
import time
from collections import defaultdict
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from detangle_core.errors import DetangleError
from detangle_core.networks.weights import tensors_under
from detangle_core.stored import StoredFormat, read_tensors, write_tensors
from detangle_core.training.dataset import Dataset
from detangle_core.training.example import NobodyToLearnFrom
from detangle_core.training.recipe import Batch, Examples, Recipe

CHECKPOINT = StoredFormat("checkpoint", 1)
SAVE_SECONDS = 120
SHARDS = 2  # parts of a batch, side by side: they use cores better than threads inside each layer
WARM_UP_STEPS = 100
VALIDATIONS = 12  # in a run
MOST_VALIDATION_BATCHES = 48
DECAY_FROM = 0.5  # the share of the run after which the rate falls to zero

MUON_MOMENTUM = 0.93


@dataclass(frozen=True)
class Schedule:
    steps: int
    batch: int
    rate: float = 1.0  # relative to the recipe's rates
    seed: int = 0

    def validates_at(self, step: int) -> bool:
        return (self.steps - step) % max(self.steps // VALIDATIONS, 25) == 0

    def rate_at(self, step: int) -> float:
        left = (1 - step / self.steps) / (1 - DECAY_FROM)
        return self.rate * min((step + 1) / min(WARM_UP_STEPS, self.steps / 10), 1, left)


class Trainer:
    """Trains `network` into `folder`, going on from the checkpoint there if there is one.

    `keep` is given the running average of the weights whenever its loss on the `held_out` photos
    is the lowest so far, or if there are none, whenever the checkpoint is saved.
    """

    def __init__(
        self,
        network: nn.Module,
        recipe: Recipe,
        dataset: Examples,
        held_out: Examples,
        schedule: Schedule,
        folder: Path,
        keep: Callable[[Any], None],
        device: torch.device,
    ) -> None:
        self.step = 0
        self.held_out, self.validation_losses = held_out, dict[int, float]()  # by step
        self._checkpoint_path = folder / recipe.checkpoint_name
        self._recipe, self.dataset, self._schedule, self._keep = recipe, dataset, schedule, keep
        self._device = device
        self._network = network.to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        recipe.freeze(self._network)
        self.average = copy.deepcopy(self._network).eval()
        self._optimiser = _optimiser(self._network, recipe)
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
            count = SHARDS if self._device.type == "cpu" else 1
            # Gradients that are nearly zero are slow on a processor unless they are flushed.
            with ThreadPoolExecutor(
                count, "training", torch.set_flush_denormal, (True,)
            ) as workers:
                if not self.validation_losses:
                    self._validate(workers)
                while self.step < self._schedule.steps:
                    losses = self._take_step(workers)
                    if self._schedule.validates_at(self.step):
                        self._validate(workers)
                    yield losses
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
        seed = [self.step, shard, self._schedule.seed]  # a resumed run sees the same crops
        batch = self._batch(self.dataset, seed, self.step / self._schedule.steps)
        terms = self._recipe.losses(self._replicas[shard], self.average, batch)
        total = torch.stack(list(terms.values())).sum() / SHARDS
        gradients = torch.autograd.grad(total, self._trained)
        return {name: term.item() for name, term in terms.items()}, gradients

    def _validate(self, workers: ThreadPoolExecutor) -> None:
        """Score the average on the same held-out crops each time, and keep it if it is the best."""

        @torch.no_grad()
        def loss(number: int) -> float:
            batch = self._batch(self.held_out, [number], share_done=0)
            return float(sum(self._recipe.losses(self.average, self.average, batch).values()))

        if count := min(2 * len(self.held_out), MOST_VALIDATION_BATCHES):
            try:
                mean = sum(workers.map(loss, range(count))) / count
            except NobodyToLearnFrom:
                self.held_out = Dataset([])
                return
            if mean < min(self.validation_losses.values(), default=math.inf):
                self._keep(self.average)
            self.validation_losses[self.step] = mean

    def _batch(self, dataset: Examples, seed: list[int], share_done: float) -> Batch:
        random, size = np.random.default_rng(seed), self._schedule.batch // SHARDS
        return Batch(
            dataset=dataset, random=random, size=size, share_done=share_done, device=self._device
        )

    def _update_average(self) -> None:
        share = max(0.02, min(1.0, 24 / self.step))
        current = self._network.state_dict()
        for name, tensor in self.average.state_dict().items():
            if tensor.is_floating_point():
                tensor.lerp_(current[name], share)

    def _save(self) -> None:
        tensors = {"step": torch.tensor(self.step), "version": torch.tensor(CHECKPOINT.version)}
        for prefix, module in (("network", self._network), ("average", self.average)):
            tensors |= {f"{prefix}/{name}": value for name, value in module.state_dict().items()}
        for index, state in self._optimiser.state_dict()["state"].items():
            tensors |= {f"optimiser/{index}/{name}": value for name, value in state.items()}
        tensors |= {f"validation/{k}": torch.tensor(v) for k, v in self.validation_losses.items()}
        write_tensors(self._checkpoint_path, {k: v.cpu().numpy() for k, v in tensors.items()})
        if not len(self.held_out):
            self._keep(self.average)

    def _resume(self) -> None:
        path = self._checkpoint_path
        arrays = read_tensors(path).arrays
        try:
            CHECKPOINT.check_version(arrays["version"].item(), path)
            self._network.load_state_dict(tensors_under("network/", arrays))
            self.average.load_state_dict(tensors_under("average/", arrays))
            self.step = int(arrays["step"])
            scored = tensors_under("validation/", arrays)
            self.validation_losses = dict(sorted((int(k), float(v)) for k, v in scored.items()))
        except (KeyError, RuntimeError, ValueError) as error:
            raise DetangleError(f"{path}: not a training checkpoint: {error}") from error
        for index, tensor in enumerate(self._trained):
            self._optimiser.state[tensor] = {
                name: torch.empty_like(tensor).copy_(value)
                if value.ndim
                else value.to(self._device)
                for name, value in tensors_under(f"optimiser/{index}/", arrays).items()
            }


def steps_taken(checkpoint: Path) -> int:
    """The steps in a checkpoint, or 0 if it is missing or damaged, which resuming reports."""
    try:
        return int(read_tensors(checkpoint, "step").arrays["step"])
    except (DetangleError, KeyError):
        return 0


class Muon(torch.optim.AdamW):
    """Muon (Jordan et al., 2024), which reaches AdamW's loss in fewer steps.

    Groups marked `orthogonal` step along their orthogonalised momentum, and the rest as in AdamW.
    torch's own takes only matrices, and works in bfloat16, which many processors emulate slowly.
    """

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            if not group.get("orthogonal"):
                continue
            for tensor in group["params"]:
                momentum = self.state[tensor].setdefault("momentum", torch.zeros_like(tensor))
                momentum.lerp_(tensor.grad, 1 - MUON_MOMENTUM)
                change = _orthogonalised(tensor.grad.lerp(momentum, MUON_MOMENTUM).flatten(1))
                # This gives a step the size of AdamW's, so that the two share their rates.
                size = 0.2 * max(change.shape) ** 0.5 * group["lr"]
                tensor.mul_(1 - group["lr"] * group["weight_decay"])
                tensor.sub_(change.reshape(tensor.shape), alpha=size)
                tensor.grad = None
        return super().step(closure)


def _optimiser(network: nn.Module, recipe: Recipe) -> torch.optim.Optimizer:
    members = defaultdict(list)
    for name, tensor in network.named_parameters():
        if tensor.requires_grad:
            is_kernel = tensor.ndim > 1
            kind = recipe.rate_of(name), not is_kernel, is_kernel and recipe.is_orthogonal(name)
            members[kind].append(tensor)
    # Checkpoints number the tensors in this order.
    groups = [
        {"params": tensors, "full_rate": rate, "weight_decay": 0.0 if is_bias else 0.05}
        | {"orthogonal": is_orthogonal}
        for (rate, is_bias, is_orthogonal), tensors in sorted(members.items())
    ]
    return Muon(groups, betas=(0.9, 0.99), fused=True)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Five Newton-Schulz steps bring the singular values near to 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
