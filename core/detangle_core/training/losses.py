"""The photo network's losses. Where a label is a set, the loss is on its total probability."""

import torch
from torch import Tensor
from torch.nn import functional

from detangle_core.networks import signature
from detangle_core.networks.models.photo import PART_OF_CLASS, PhotoOutputs
from detangle_core.training import example as ex

IMPOSSIBLE = -1e4


def losses(outputs: PhotoOutputs, targets: dict[str, Tensor]) -> dict[str, Tensor]:
    """Weighted terms, for a batch of `Targets` stacked field by field."""
    cells = targets["cells"]

    def sampled(maps: Tensor) -> Tensor:
        flat = maps.flatten(2)
        return flat.gather(2, cells[:, None].expand(-1, flat.shape[1], -1))

    # Inside a bare box, the network's own foreground decides which pixels count.
    classes = targets["classes"].flatten(1).gather(1, cells)
    believed = 1 - sampled(outputs.classes).detach().softmax(1)[:, 0]
    weight = torch.where(classes & ex.BACKGROUND == 0, 1.0, (2 * believed - 1).clamp(min=0))
    weight = weight * targets["owners"].any(2)
    signatures = sampled(outputs.signature)
    turns = targets["turns"][:, None].expand_as(cells)
    turn_loss = functional.cross_entropy(sampled(outputs.turns), turns, reduction="none")
    geometry = torch.cat([signatures[:, :6], sampled(outputs.log_head_radius)], 1)
    return {
        **part_losses(outputs.classes, targets["classes"]),
        "heads": 1.5 * heat_loss(outputs.head_centre[:, 0], targets["heat"]),
        "owners": 0.8 * (_owner_loss(signatures, targets) * weight).mean(),
        "geometry": 0.25 * (_geometry_loss(geometry.transpose(1, 2), targets) * weight).mean(),
        "turns": 0.1 * (turn_loss * weight).mean(),
    }


def _set_loss(logits: Tensor, allowed: Tensor) -> Tensor:
    return logits.logsumexp(1) - logits.masked_fill(~allowed, IMPOSSIBLE).logsumexp(1)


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


def _owner_loss(signatures: Tensor, targets: dict[str, Tensor]) -> Tensor:
    anchors = targets["anchors"]
    pixels = signatures.transpose(0, 1)[:, :, None]
    people = (signatures @ anchors).transpose(0, 1)[..., None]
    logits = signature.affinity(pixels, people, torch)
    logits = logits.masked_fill(anchors.sum(1)[..., None] == 0, IMPOSSIBLE)
    logits = functional.pad(logits, (0, 0, 0, 1))  # the stranger, at log odds 0
    return _set_loss(logits, targets["owners"].transpose(1, 2))


def _geometry_loss(geometry: Tensor, targets: dict[str, Tensor]) -> Tensor:
    wanted = targets["geometry"]
    size = wanted[..., signature.LOG_EXTENT].mean(2, keepdim=True).exp().clamp(min=16)
    unit = torch.cat([0.4 * size.expand(-1, -1, 4), torch.ones_like(wanted[..., 4:])], 2)
    return (torch.log1p((geometry - wanted).abs() / unit) * targets["known"]).sum(2)
