"""Losses that several recipes share. Where a label is a set, they take its total probability."""

import torch
from torch import Tensor
from torch.nn import functional

from detangle_core.networks.models.photo import PART_OF_CLASS
from detangle_core.training import example as ex


def part_losses(logits: Tensor, classes: Tensor) -> dict[str, Tensor]:
    bits = 1 << torch.arange(len(PART_OF_CLASS), device=logits.device, dtype=torch.uint8)
    allowed = classes[:, None] & bits[:, None, None] > 0
    chances = logits.softmax(1)
    entropy = -((chances * allowed).sum(1) + 1e-7).log().mean()
    # Dice keeps the thin parts from being given up for the background.
    dice = []
    for part in (ex.HEAD, ex.TORSO, ex.ARM, ex.LEG):
        truth = classes & (ex.ANYTHING ^ part) == 0
        decided = truth | (classes & part == 0)
        chance = chances[:, bits & part > 0].sum(1) * decided
        dice.append(1 - (2 * (chance * truth).sum() + 1) / (chance.sum() + truth.sum() + 1))
    return {"parts": 2 * entropy, "dice": torch.stack(dice).mean()}


def heat_loss(logits: Tensor, heat: Tensor) -> Tensor:
    known, wanted = heat >= 0, heat.clamp(min=0)
    entropy = functional.binary_cross_entropy_with_logits(logits, wanted, reduction="none")
    return (entropy * (logits.sigmoid() - wanted) ** 2 * known).sum() / (wanted.sum() + 20)
