"""How the layers on top of DINOv2 are trained, on photos that were encoded beforehand."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from detangle_core.labels.resampling import resize_labels
from detangle_core.networks import prompts
from detangle_core.networks.models.full_layers import (
    JOINTS,
    JOINTS_STRIDE,
    FullLayers,
    PhotoFeatures,
)
from detangle_core.networks.models.layers import as_input
from detangle_core.networks.prompts import Prompt, draw_boxes, draw_prompts
from detangle_core.training import example as ex
from detangle_core.training.encodings import encoded_examples, encoded_scene, scene_from
from detangle_core.training.losses import heat_loss, part_losses
from detangle_core.training.person_crops import CROP_SHAPE, PersonCrop, crops_of, with_loose_boxes
from detangle_core.training.person_recipe import PERSON_RECIPE, corrected_prompts, mask_losses
from detangle_core.training.recipe import Batch, Recipe

CORRECTED_SHARE = 1 / 3
DROPPED_CHANNELS = 0.1  # the same tokens are seen many times
CROPS_OF_A_PHOTO = 3


def _losses(network: FullLayers, _average: FullLayers, batch: Batch) -> dict[str, Tensor]:
    crops, features, photo_terms = _drawn(network, batch)
    photos = as_input(np.stack([crop.photo for crop in crops]), batch.device)
    told = [
        np.concatenate(
            [draw(crop.prompt, crop.others, CROP_SHAPE) for draw in (draw_prompts, draw_boxes)]
        )
        for crop in (with_loose_boxes(crop, batch.random) for crop in crops)
    ]
    with batch.low_precision():
        outputs = network.answer(features, photos, batch.stacked(told))
    terms = mask_losses(outputs, crops, batch) | photo_terms
    terms |= part_losses(outputs.classes, batch.stacked([crop.classes for crop in crops]))
    terms["joints"] = 2 * heat_loss(outputs.joints, batch.stacked([_heat(c) for c in crops]))

    fit = [index for index, crop in enumerate(crops) if crop.is_real and crop.is_traced]
    again = dict.fromkeys(("mask", "owner", "iou", "confidence"), terms["iou"].new_zeros(()))
    if chosen := batch.random.permutation(fit)[: round(CORRECTED_SHARE * len(crops))].tolist():
        masks = outputs.mask().detach().cpu().numpy()
        # A user corrects where the detector erred, so a click comes without its boxes.
        no_boxes = draw_boxes(Prompt(), [], CROP_SHAPE)
        told = [
            np.concatenate([corrected_prompts(crops[i], masks[i], batch.random), no_boxes])
            for i in chosen
        ]
        features = PhotoFeatures(*(level[chosen] for level in features))
        with batch.low_precision():
            outputs = network.answer(features, photos[chosen], batch.stacked(told))
        again = mask_losses(outputs, [crops[index] for index in chosen], batch)
    return terms | {f"{name} after clicks": 0.5 * term for name, term in again.items()}


def _heat(crop: PersonCrop) -> np.ndarray:
    """1 at the person's shoulders, elbows and wrists, and -1 where that is unknown or given."""
    down, across = (np.arange(JOINTS_STRIDE / 2, side, JOINTS_STRIDE) for side in CROP_SHAPE)
    heat, skeleton = np.zeros((JOINTS, len(down), len(across)), np.float32), crop.truth[0].skeleton
    if skeleton is None or not crop.is_real or crop.prompt.skeleton is not None:
        return heat - 1
    for plane, both_sides in zip(heat, skeleton.swapaxes(0, 1), strict=False):
        for x, y, _ in both_sides[both_sides[:, 2] != prompts.MISSING]:
            squares = (down[:, None] - y) ** 2 + (across - x) ** 2
            np.maximum(plane, np.exp(-squares / (2 * JOINTS_STRIDE**2)), out=plane)
    is_known = resize_labels(crop.own | crop.foreign, heat.shape[1:])
    return np.where(is_known | (heat > 0.1), heat, -1)


def _drawn(
    network: FullLayers, batch: Batch
) -> tuple[list[PersonCrop], PhotoFeatures, dict[str, Tensor]]:
    """Crops and their features, and the losses of the whole photos that they come from."""
    crops: list[PersonCrop] = []
    features, logits, classes = [], [], []
    for _ in range(1000):
        scene = scene_from(batch.dataset.draw(batch.random))
        assert scene.tokens is not None
        count = min(CROPS_OF_A_PHOTO, batch.size - len(crops))
        if not (new := crops_of(scene, count, batch.random)):
            continue
        tokens = torch.from_numpy(scene.tokens).to(batch.device).float()
        if network.training:
            kept = batch.random.random(tokens.shape[2]) >= DROPPED_CHANNELS
            tokens *= tokens.new_tensor(kept / (1 - DROPPED_CHANNELS))
        with batch.low_precision():
            whole = network.photo_features(tokens)
        crops += new
        features += [whole.in_crop(crop.to_photo, CROP_SHAPE) for crop in new]
        logits.append(whole.classes.flatten(2))
        classes.append(resize_labels(scene.classes, whole.classes.shape[2:]).ravel())
        if len(crops) == batch.size:
            break
    else:
        raise ex.NobodyToLearnFrom
    terms = part_losses(
        torch.cat(logits, 2)[..., None], batch.stacked([np.concatenate(classes)[:, None]])
    )
    stacked = PhotoFeatures(*map(torch.cat, zip(*features, strict=True)))
    return crops, stacked, {f"{name} of the photo": 0.5 * term for name, term in terms.items()}


FULL_RECIPE = Recipe(
    network_set="full",
    steps=4000,
    batch=16,
    checkpoint_name="full-checkpoint.safetensors",
    usable=PERSON_RECIPE.usable,
    lacking=PERSON_RECIPE.lacking,
    examples=partial(encoded_examples, encoded_scene),
    new_network=lambda _: FullLayers(),
    freeze=FullLayers.train,
    rate_of=lambda _: 2.5e-3,
    losses=_losses,
    is_orthogonal=lambda name: "output" not in name and "confidence" not in name,
)
