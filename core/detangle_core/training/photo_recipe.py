"""How the photo network is trained: its crops, their targets, and its losses."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from detangle_core.networks import signature
from detangle_core.networks.models.layers import as_input
from detangle_core.networks.models.photo import STRIDE, PhotoNetwork, PhotoOutputs
from detangle_core.networks.weights import shipped_network
from detangle_core.training import example as ex
from detangle_core.training.augmentation import (
    cut_out,
    log_uniform,
    pasted,
    random_linear,
    recoloured,
    warp,
)
from detangle_core.training.losses import heat_loss, part_losses
from detangle_core.training.recipe import Batch, Recipe, freeze_slow_layers

LARGE_CROPS_FROM = 0.85  # of the run; they show as much context as whole photos do
IMPOSSIBLE = -1e4

PASTE_CHANCE = 0.4
TURN_CHANCE = 0.06  # enough to learn which way is up; photos are turned upright before use

SLOTS = 12  # people in a crop whose ownership is learned; the last slot is everyone else
SAMPLES = 640  # pixels in a crop on which it is learned


def random_crop(
    draw: Callable[[], ex.TrainingExample], side: int, random: np.random.Generator
) -> tuple[ex.TrainingExample, int]:
    """A square crop, perhaps with people pasted in, and its number of quarter turns to the left."""
    turns = int(random.integers(1, 4)) if random.random() < TURN_CHANCE else 0
    example = draw()
    longest = max(example.photo.shape[:2])
    centre = np.array(example.photo.shape[1::-1]) * random.uniform(0.3, 0.7, 2)
    zoom = log_uniform(random, 0.5, 1.1) * 500 / longest
    if example.people and random.random() < 0.9:
        sizes = np.array([person.size for person in example.people])
        chosen = random.choice(len(sizes), p=sizes / sizes.sum())
        box, zoom = example.people[chosen].box, log_uniform(random, 65, 190) / sizes[chosen]
        zoom = float(np.clip(zoom, 1.1 * side / longest, 1.5 * 500 / longest))
        centre = (box[:2] + box[2:]) / 2 + random.normal(0, 0.12 * side / zoom, 2)
    # Keep the crop on the photo where it can be, since padding teaches nothing.
    extent = np.array(example.photo.shape[1::-1])
    reach = np.minimum(0.46 * side / zoom, extent / 2)
    centre = np.clip(centre, reach, extent - reach)
    crop = _warp(example, centre, np.full(2, side / 2), zoom, turns, side, random)
    if random.random() < (PASTE_CHANCE if len(crop.people) < 3 else PASTE_CHANCE / 3):
        for _ in range(random.integers(1, 3)):
            crop = _paste(crop, draw, turns, random)
    return replace(crop, photo=recoloured(crop.photo, random)), turns


class Targets(NamedTuple):
    classes: np.ndarray  # (side, side): sets of classes
    heat: np.ndarray  # (side, side): 1 at head centres, and -1 where unknown
    cells: np.ndarray  # (SAMPLES,): flat indices of the sampled pixels
    owners: np.ndarray  # (SAMPLES, SLOTS + 1): who may own each; nobody for padding
    anchors: np.ndarray  # (SAMPLES, SLOTS): the pixels whose mean signature stands for a person
    geometry: np.ndarray  # (SAMPLES, 7): the owner's first six signature values and log head radius
    known: np.ndarray  # (SAMPLES, 7): which of those are labelled
    turns: np.ndarray


def _new_network(_: Mapping[str, Any]) -> PhotoNetwork:
    """A new decoder on the shipped backbone, which began as ImageNet's EfficientNet-Lite2."""
    shipped, network = shipped_network("photo"), PhotoNetwork()
    network.backbone = shipped.backbone
    return network


def _freeze(network: PhotoNetwork) -> None:
    freeze_slow_layers(network.train().backbone)


def _losses(network: PhotoNetwork, _average: PhotoNetwork, batch: Batch) -> dict[str, Tensor]:
    draw = partial(batch.dataset.draw, batch.random)
    side = 256 if batch.share_done < LARGE_CROPS_FROM else 320
    crops = [random_crop(draw, side, batch.random) for _ in range(batch.size)]
    fields = zip(*(_targets_of(crop, turns, batch.random) for crop, turns in crops), strict=True)
    targets = dict(zip(Targets._fields, (batch.stacked(list(f)) for f in fields), strict=True))
    with batch.low_precision():
        outputs = network(as_input(np.stack([crop.photo for crop, _ in crops]), batch.device))
    return _weighted_terms(outputs, targets)


def _weighted_terms(outputs: PhotoOutputs, targets: dict[str, Tensor]) -> dict[str, Tensor]:
    """The terms of the loss, for a batch of `Targets` stacked field by field."""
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


def _warp(
    example: ex.TrainingExample,
    source: np.ndarray,
    target: np.ndarray,
    zoom: float,
    turns: int,
    side: int,
    random: np.random.Generator,
) -> ex.TrainingExample:
    """Move `source` to `target` with a random tilt, stretch and mirror."""
    linear = random_linear(zoom, random, turns)
    return warp(example, linear, target - linear @ source, (side, side))


def _paste(
    crop: ex.TrainingExample,
    draw: Callable[[], ex.TrainingExample],
    turns: int,
    random: np.random.Generator,
) -> ex.TrainingExample:
    """Put someone from another photo beside one of the crop's people, in front or behind."""
    hosts = [person for person in crop.people if person.size > 45]
    guest = next(filter(None, (cut_out(draw(), random) for _ in range(6))), None)
    if not hosts or guest is None or len(crop.people) >= ex.MOST_PEOPLE:
        return crop
    host, visitor = hosts[random.integers(len(hosts))], guest.people[0]
    assert visitor.head is not None
    host_head = host.head
    if host_head is None:
        host_head = np.array([host.box[::2].mean(), host.box[1], host.size / 6])
    zoom = min(host_head[2] / visitor.head[2] * log_uniform(random, 0.75, 1.3), 2.0)
    aside = random.choice([-1, 1]) * random.uniform(1.2, 4.5), random.normal(0.3, 1.3)
    target = host_head[:2] + host_head[2] * np.array(aside)
    guest = _warp(guest, visitor.head[:2], target, zoom, turns, len(crop.photo), random)

    cover = guest.owners > 0
    if random.random() < 0.45 and not (crop.classes == ex.ANYTHING).any():
        cover &= crop.classes == ex.BACKGROUND
    return crop if cover.sum() < 300 else pasted(crop, guest, cover)


def _targets_of(crop: ex.TrainingExample, turns: int, random: np.random.Generator) -> Targets:
    grid = (slice(STRIDE // 2, None, STRIDE),) * 2
    classes, owner_sets = crop.classes[grid], crop.owners[grid].ravel()
    cells = _sample_cells(owner_sets, classes.ravel(), random)
    sets = owner_sets[cells]
    is_person = (classes.ravel()[cells] & ex.BACKGROUND) == 0
    is_head = classes.ravel()[cells] == ex.HEAD
    owners = np.zeros((SAMPLES, SLOTS + 1), bool)
    anchors = np.zeros((SAMPLES, SLOTS), np.float32)
    geometry, known = np.zeros((2, SAMPLES, 7), np.float32)
    slot = 0
    for index, person in enumerate(crop.people):
        only = sets == 1 << index
        extent = np.maximum(person.box[2:] - person.box[:2], 4)
        geometry[only, 2:6] = *(person.box[:2] + person.box[2:]) / 2, *np.log(extent)
        known[only, 2:6] = 1
        if person.head is not None:
            geometry[only, :2], known[only, :2] = person.head[:2], 1
            geometry[only, 6] = np.log(person.head[2])
            known[only, 6] = 1 if person.head_is_exact else 0.2
        anchor = only & is_person
        if (anchor & is_head).any() and random.random() < 0.5:
            anchor &= is_head
        # Leaving some people out teaches what a stranger's pixels look like.
        stands = anchor.any() and slot < SLOTS and random.random() > 0.1
        owners[:, slot if stands else SLOTS] |= (sets & (1 << index)) > 0
        if stands:
            anchors[anchor, slot] = 1 / anchor.sum()
            slot += 1
    heat = _heat(crop, classes)
    return Targets(classes, heat, cells, owners, anchors, geometry, known, np.array(turns))


def _sample_cells(sets: np.ndarray, classes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Person pixels, with small people and heads drawn more often than their area would say."""
    _, group, sizes = np.unique(sets, return_inverse=True, return_counts=True)
    chance = (sets > 0) / np.sqrt(sizes[group] + 20) * np.where(classes == ex.ANYTHING, 0.4, 1)
    if not chance.any():
        return np.zeros(SAMPLES, np.int64)
    return random.choice(len(sets), SAMPLES, p=chance / chance.sum())


def _heat(crop: ex.TrainingExample, classes: np.ndarray) -> np.ndarray:
    heat = np.zeros(classes.shape, np.float32)
    unknown = (classes == ex.ANYTHING) & (crop.owners[::STRIDE, ::STRIDE] == 0)
    places = (np.arange(len(classes)) + 0.5) * STRIDE
    for person in crop.people:
        if person.head is not None:
            x, y, radius = person.head
            spread = max(0.4 * radius, 0.8 * STRIDE)
            across, down = (np.exp(-0.5 * ((places - mean) / spread) ** 2) for mean in (x, y))
            np.maximum(heat, np.outer(down, across), out=heat)
        elif not person.head_is_exact:
            unknown[ex.box_window(person.box / STRIDE)] = True
    heat[unknown & (heat < 0.1) & ((classes & ex.HEAD) > 0)] = -1
    return heat


PHOTO_RECIPE = Recipe(
    network_set="light",
    steps=7000,
    checkpoint_name="checkpoint.safetensors",
    usable=lambda sources: [each for each in sources if not each.has_bystanders],
    lacking="no photo has everybody in it labelled",
    new_network=_new_network,
    freeze=_freeze,
    rate_of=lambda name: 6e-4 if name.startswith("backbone") else 2e-3,
    losses=_losses,
)
