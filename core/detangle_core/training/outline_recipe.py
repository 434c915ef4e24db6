"""How the outline network is trained: on crops along outlines, whose masks are made rough."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
from torch import Tensor
from torch.nn import functional

from detangle_core.networks.models.layers import as_input
from detangle_core.networks.models.outline import OutlineNetwork
from detangle_core.networks.weights import shipped_network
from detangle_core.training import example as ex
from detangle_core.training.augmentation import log_uniform, recoloured
from detangle_core.training.recipe import Batch, Examples, Recipe

SIDE = 128
PASTED_SHARE = 0.22  # of crops; what is pasted has exact edges, however rough its labels were
HAND_SHARE = 0.08  # no data has exact fingers, so shapes like hands are drawn
TRIES = 200

POLYGON_SHARE = 0.2
PATCH_SHARE = 0.35


class OutlineCrop(NamedTuple):
    photo: np.ndarray
    mask: np.ndarray  # the share of each pixel that is inside
    known: np.ndarray


def outline_crop(dataset: Examples, random: np.random.Generator) -> OutlineCrop:
    crop, choice = _natural_crop(dataset, random), random.random()
    if choice < PASTED_SHARE + HAND_SHARE:
        guest = _natural_crop(dataset, random)
        if choice < HAND_SHARE:
            photo, cover = _hand(guest.photo, random)
        else:
            photo, cover = guest.photo, _smoothed(guest.mask, random)
        blend = cv2.GaussianBlur(cover, (0, 0), log_uniform(random, 0.4, 1.2))
        photo = cv2.blendLinear(photo, crop.photo, blend, 1 - blend)
        if random.random() < 0.7:
            crop = OutlineCrop(photo, cover, np.ones_like(crop.known))
        else:
            crop = OutlineCrop(photo, crop.mask * (1 - cover), crop.known | (cover > 0.5))
    return crop._replace(photo=_degraded(recoloured(crop.photo, random), random))


def roughened(mask: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """An exact mask, spoiled in the ways that drafts, clicks and drawn polygons spoil one."""
    if random.random() < POLYGON_SHARE:
        return simplified(mask, random.uniform(1, 8))
    size = log_uniform(random, 0.4, 3) if random.random() < 0.12 else log_uniform(random, 2.5, 9)
    soft = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), size * random.uniform(0.4, 1.1))
    blob = soft > random.uniform(0.35, 0.55)  # without fingers or gaps
    depth = _distance_outside(blob) - _distance_outside(~blob) + size * random.uniform(-0.3, 0.5)
    for cells in (int(random.integers(2, 5)), int(random.integers(5, 13))):
        depth += size * random.uniform(0.15, 0.65) * _noise(mask.shape, cells, random)
    rough = (depth > 0).astype(np.uint8)
    rim = np.argwhere(abs(depth) < 1)
    while len(rim) and size > 2 and random.random() < PATCH_SHARE:
        axes = (size * random.uniform(1, 3, 2) * (1.6, 1)).astype(int).tolist()
        middle, angle = random.choice(rim)[::-1].tolist(), random.uniform(0, 180)
        cv2.ellipse(rough, middle, axes, angle, 0, 360, int(random.integers(2)), -1)
    return cv2.GaussianBlur(rough.astype(np.float32), (0, 0), size / 3) > 0.5


def simplified(mask: np.ndarray, tolerance: float) -> np.ndarray:
    """The polygons that stay within `tolerance` pixels of the mask's outlines."""
    outlines, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    polygons = [cv2.approxPolyDP(outline, tolerance, True) for outline in outlines]
    filled = np.zeros(mask.shape, np.uint8)
    cv2.fillPoly(filled, [corners for corners in polygons if len(corners) > 2], 1)
    return filled > 0


def _natural_crop(dataset: Examples, random: np.random.Generator) -> OutlineCrop:
    for _ in range(TRIES):
        example = dataset.draw(random, with_masks=True)
        bits = [bit for bit, person in enumerate(example.people) if not person.is_bystanders]
        if not bits:
            continue
        bit = 1 << int(random.choice(bits))
        own = ((example.owners == bit) & (example.classes & ex.BACKGROUND == 0)).view(np.uint8)
        if (rim := cv2.findNonZero(own - cv2.erode(own, np.ones((3, 3))))) is None or len(rim) < 99:
            continue
        maybe = (example.owners & bit > 0) | (example.owners == 0)
        maybe &= example.classes != ex.BACKGROUND
        zoom = log_uniform(random, 0.6, 1.7)
        angle = random.uniform(-180, 180) if random.random() < 0.25 else random.normal(0, 12)
        middle = rim.reshape(-1, 2)[random.integers(len(rim))] + random.normal(0, 16, 2) / zoom
        matrix = cv2.getRotationMatrix2D(middle.tolist(), angle, zoom)
        matrix[:, 2] += SIDE / 2 - middle
        if random.random() < 0.5:
            matrix[0] = (0, 0, SIDE - 1) - matrix[0]
        photo, mask, doubt = (
            cv2.warpAffine(each, matrix, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT)
            for each in (example.photo, own * 255, (maybe > own).view(np.uint8))
        )
        if slack := round(example.outline_error * zoom):
            disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * slack + 1,) * 2)
            doubt = doubt + cv2.morphologyEx((mask > 127).view(np.uint8), cv2.MORPH_GRADIENT, disc)
        if doubt.mean() < 0.3:
            return OutlineCrop(photo, mask / np.float32(255), doubt == 0)
    raise ex.NobodyToLearnFrom


def _smoothed(mask: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A little inside the mask, so that none of its old background comes along."""
    soft = cv2.GaussianBlur(mask, (0, 0), random.uniform(1.2, 2.2))
    return np.clip(4 * (soft - 0.75) + 0.5, 0, 1)


def _hand(source: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A palm with an arm and fingers, filled with an enlarged piece of a photo, and its cover."""
    shape, width = np.zeros((2 * SIDE, 2 * SIDE), np.uint8), log_uniform(random, 5, 26)
    palm, heading = random.normal(SIDE, 20, 2), random.uniform(0, 2 * np.pi)

    def limb(start: np.ndarray, angle: float, length: float, thickness: float) -> np.ndarray:
        end = start + length * np.array([np.cos(angle), np.sin(angle)])
        cv2.line(shape, start.astype(int).tolist(), end.astype(int).tolist(), 255, int(thickness))
        return end

    limb(palm, heading + np.pi + random.normal(0, 0.3), 2 * SIDE, 3.2 * width)
    limb(palm, heading, width, 4.2 * width)
    for finger in random.permutation(5)[: random.integers(2, 6)]:
        angle = heading + (finger - 2) * random.uniform(0.3, 0.45)
        joint = limb(palm, angle, width * random.uniform(3.5, 5), width)
        limb(joint, angle + random.normal(0, 0.3), width * random.uniform(1, 2.5), 0.9 * width)
    side = random.integers(3, 20)
    top, left = random.integers(0, SIDE - side, 2)
    piece = source[top : top + side, left : left + side]
    cover = cv2.resize(shape, (SIDE, SIDE), interpolation=cv2.INTER_AREA) / np.float32(255)
    shading = 1 - random.uniform(0, 0.5) * (1 - cv2.GaussianBlur(cover, (0, 0), width / 5))
    filling = cv2.resize(piece, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC) * shading[..., None]
    return filling.astype(np.uint8), cover


def _degraded(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if random.random() < 0.25:
        photo = cv2.GaussianBlur(photo, (0, 0), log_uniform(random, 0.5, 2.2))
    if random.random() < 0.25:
        grain = random.uniform(1, 7) * random.standard_normal(photo.shape, np.float32)
        photo = np.clip(photo + grain, 0, 255).astype(np.uint8)
    if random.random() < 0.4:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(45, 95))]
        decoded = cv2.imdecode(cv2.imencode(".jpg", photo[..., ::-1], quality)[1], cv2.IMREAD_COLOR)
        photo = np.asarray(decoded)[..., ::-1]
    return photo


def _losses(network: OutlineNetwork, _average: OutlineNetwork, batch: Batch) -> dict[str, Tensor]:
    crops = [outline_crop(batch.dataset, batch.random) for _ in range(batch.size)]
    photos = as_input(np.stack([crop.photo for crop in crops]), batch.device)
    rough = batch.stacked([roughened(crop.mask > 0.5, batch.random) for crop in crops])
    masks = batch.stacked([crop.mask for crop in crops])[:, None]
    known = batch.stacked([crop.known for crop in crops])[:, None].float()
    with batch.low_precision():
        fine, coarse = network.answer(network.photo_features(photos), rough[:, None].float())
    return {
        name: weight * functional.binary_cross_entropy_with_logits(logits.float(), masks, known)
        for name, weight, logits in (("outline", 10, fine), ("first step", 3, coarse))
    }


def _new_network(_: Mapping[str, Any]) -> OutlineNetwork:
    shipped, network = shipped_network("photo"), OutlineNetwork()
    network.backbone.load_state_dict(shipped.backbone.state_dict(), strict=False)
    return network


def _freeze(network: OutlineNetwork) -> None:
    network.train().backbone.eval().requires_grad_(False)


def _distance_outside(mask: np.ndarray) -> np.ndarray:
    return np.minimum(cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3), 100)


def _noise(shape: tuple[int, ...], cells: int, random: np.random.Generator) -> np.ndarray:
    values = random.standard_normal((cells, cells), np.float32)
    return cv2.resize(values, shape[::-1], interpolation=cv2.INTER_CUBIC)


OUTLINE_RECIPE = Recipe(
    network_set=None,
    steps=4000,
    batch=16,
    checkpoint_name="outline-checkpoint.safetensors",
    usable=lambda sources: [
        replace(s, weight=s.outline_weight) for s in sources if s.outline_weight
    ],
    lacking="no photo has a mask for each person",
    new_network=_new_network,
    freeze=_freeze,
    rate_of=lambda _: 4e-3,
    losses=_losses,
    is_orthogonal=lambda name: "output" not in name,
)
