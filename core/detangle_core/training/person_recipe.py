"""How the person network is trained.

It first answers each crop's prompt. Most answers are then shown to it again, as the mask so far,
with a simulated user's clicks on their errors. Good answers are among them, or it would learn that
every click means a large change.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from detangle_core.networks.models.layers import as_input
from detangle_core.networks.models.person import CLASSES, PersonNetwork, PersonOutputs
from detangle_core.networks.prompts import draw_prompts
from detangle_core.networks.weights import shipped_network
from detangle_core.training import example as ex
from detangle_core.training.losses import part_losses
from detangle_core.training.person_crops import (
    CROP_SHAPE,
    PersonCrop,
    noisy_mask,
    person_crop,
    with_corrections,
)
from detangle_core.training.recipe import Batch, Recipe, freeze_slow_layers

CORRECTED_SHARE = 2 / 3
LEAST_UNLABELLED = 0.04  # of a crop, for the averaged network to be asked to fill it in
SURE = 0.8
ARM_WEIGHT = 3.0  # arms are small, and are what goes to the wrong person


def corrected_prompts(
    crop: PersonCrop, mask: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    so_far = noisy_mask(mask, random)
    prompt = crop.prompt
    if random.random() < 0.9:
        prompt = with_corrections(prompt, so_far, crop.own, crop.foreign, random)
    return draw_prompts(prompt, crop.others, CROP_SHAPE, so_far)


def mask_losses(outputs: PersonOutputs, crops: list[PersonCrop], batch: Batch) -> dict[str, Tensor]:
    own = batch.stacked([crop.own for crop in crops]).float()
    known = own + batch.stacked([crop.foreign for crop in crops])
    classes = batch.stacked([crop.classes for crop in crops])
    is_real = batch.stacked([np.array(crop.is_real) for crop in crops])
    weight = known * torch.where((classes | ex.ARM) == ex.ARM, ARM_WEIGHT, 1.0)
    mask = outputs.mask()
    entropy = -(torch.where(own > 0, mask, 1 - mask) + 1e-6).log()
    on_people = weight * torch.maximum(own, (classes & ex.BACKGROUND) == 0)
    owner = functional.binary_cross_entropy_with_logits(outputs.own, own, reduction="none")

    def overlap(values: Tensor) -> Tensor:
        both = (values * own).sum((1, 2))
        return both / ((values * known + own).sum((1, 2)) - both + 1)

    iou = overlap((mask > 0.5).float())
    is_traced = known.mean((1, 2)) > 0.8
    doubt = functional.binary_cross_entropy_with_logits(outputs.confidence, iou, reduction="none")
    return {
        "mask": 2 * (entropy * weight).mean(),
        "owner": 2 * (owner * on_people).mean(),
        "iou": 1.5 * ((1 - overlap(mask)) * is_real).mean(),
        "confidence": 0.4 * (doubt * (is_traced | ~is_real)).mean(),
    }


@torch.no_grad()
def _new_network(trained: Mapping[str, Any]) -> PersonNetwork:
    """A person network that gives the photo network's parts, and as yet ignores its prompts."""
    source = trained.get("photo") or shipped_network("photo")
    network = PersonNetwork()
    shared = {name: t for name, t in source.state_dict().items() if "output" not in name}
    network.load_state_dict(shared, strict=False)
    for layer in (*network.prompt_layers, network.fine_layer):
        torch.nn.init.kaiming_normal_(layer.get_parameter("weight"))
    silent = *network.prompt_to_backbone, *network.prompt_to_decoder, network.fine_output
    for layer in (*silent, network.output, network.coarse_output):
        for tensor in layer.parameters():
            tensor.zero_()
    for name in ("output.weight", "output.bias", "coarse_output.weight", "coarse_output.bias"):
        network.get_parameter(name)[:CLASSES] = source.get_parameter(name)[:CLASSES]
    return network


def _freeze(network: PersonNetwork) -> None:
    # Batches differ too much in their prompts for running statistics, so all are fixed.
    freeze_slow_layers(network.eval().backbone)


def _rate_of(name: str) -> float:
    if name.startswith("backbone"):
        return 2.5e-4
    return 5e-4 if name.startswith(("lateral", "narrow", "refine")) else 1.5e-3


def _losses(network: PersonNetwork, average: PersonNetwork, batch: Batch) -> dict[str, Tensor]:
    crops = [person_crop(batch.dataset, batch.random) for _ in range(batch.size)]
    told = [draw_prompts(crop.prompt, crop.others, CROP_SHAPE) for crop in crops]
    with batch.low_precision():
        features = network.photo_features(
            as_input(np.stack([c.photo for c in crops]), batch.device)
        )
        crops = _filled_in(crops, features, average, batch)
        outputs = network.answer(features, batch.stacked(told))
    terms = mask_losses(outputs, crops, batch)
    terms |= part_losses(outputs.classes, batch.stacked([crop.classes for crop in crops]))

    fit = (index for index, crop in enumerate(crops) if crop.is_real and crop.is_traced)
    chosen = list(islice(fit, round(CORRECTED_SHARE * len(crops))))
    again = dict.fromkeys(("mask", "owner", "iou", "confidence"), terms["iou"].new_zeros(()))
    if chosen:
        masks = outputs.mask().detach().cpu().numpy()
        told = [corrected_prompts(crops[index], masks[index], batch.random) for index in chosen]
        with batch.low_precision():
            outputs = network.answer([level[chosen] for level in features], batch.stacked(told))
        again = mask_losses(outputs, [crops[index] for index in chosen], batch)
    return terms | {f"{name} after clicks": term for name, term in again.items()}


@torch.no_grad()
def _filled_in(
    crops: list[PersonCrop], features: list[Tensor], average: PersonNetwork, batch: Batch
) -> list[PersonCrop]:
    """The crops, with unlabelled pixels decided where the averaged network is sure of them.

    That network is told everybody's joints and box, so it knows more than the one it teaches.
    """
    wanting = [
        index
        for index, crop in enumerate(crops)
        if crop.is_real and (~crop.own & ~crop.foreign).mean() > LEAST_UNLABELLED
    ]
    if not wanting:
        return crops
    told = [draw_prompts(crops[i].truth[0], crops[i].truth[1:], CROP_SHAPE) for i in wanting]
    outputs = average.answer([level[wanting] for level in features], batch.stacked(told))
    filled, masks = list(crops), outputs.mask().cpu().numpy()
    for index, mask, confidence in zip(wanting, masks, outputs.confidence.sigmoid(), strict=True):
        crop = crops[index]
        if confidence > 0.7:
            own = crop.own | (~crop.foreign & (mask > SURE))
            filled[index] = replace(
                crop, own=own, foreign=crop.foreign | (~own & (mask < 1 - SURE))
            )
    return filled


PERSON_RECIPE = Recipe(
    network_set="light",
    steps=12600,
    checkpoint_name="person-checkpoint.safetensors",
    usable=lambda sources: [each for each in sources if each.has_people],
    lacking="no photo has its people told apart",
    new_network=_new_network,
    freeze=_freeze,
    rate_of=_rate_of,
    losses=_losses,
)
