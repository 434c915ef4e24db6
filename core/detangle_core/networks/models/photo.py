"""The photo network, which gives everybody's parts, heads and signatures, and its scale pyramid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from detangle_core.labels.resampling import Shape, resize, resize_stack, scaled_shape
from detangle_core.networks import signature
from detangle_core.networks.looks import CROP_MULTIPLE, LEARNED_SIZE
from detangle_core.networks.models.backbone import (
    DECODER_WIDTHS,
    EncoderDecoder,
)
from detangle_core.networks.models.layers import doubled
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.part_maps import PartMaps, max_pooled, summed_by_part
from detangle_core.networks.settings import PyramidSettings
from detangle_core.progress import Progress

STRIDE = 4

# The classes are background, head, torso, upper arm, lower arm, upper leg and lower leg.
PART_OF_CLASS = (0, 1, 2, 3, 3, 4, 4)
OUTPUT_CHANNELS = (len(PART_OF_CLASS), 1, 1, 2, 2, 2, 4, 4)

UPRIGHT_EDGE = 288
UPRIGHT_PRIOR = 0.3  # in mean log probability: most photos are the right way up
SURELY_UPRIGHT = 0.98  # a probability from which the other three turns are not tried
FEW_PEOPLE = 0.02  # ... unless they cover less of the photo than this


class PhotoOutputs(NamedTuple):
    """Maps at a quarter of the input's size. Lengths and places are in input pixels."""

    classes: Tensor  # logits
    head_centre: Tensor  # logit
    log_head_radius: Tensor  # of the pixel's owner
    signature: Tensor  # see `networks.signature`
    turns: Tensor  # logits of how many quarter turns to the left the photo has had


class PhotoNetwork(EncoderDecoder):
    def __init__(self) -> None:
        super().__init__()
        self.output = nn.Conv2d(DECODER_WIDTHS[0], sum(OUTPUT_CHANNELS), 1)
        self.coarse_output = nn.Conv2d(DECODER_WIDTHS[1], sum(OUTPUT_CHANNELS), 1)
        for layer in (self.output, self.coarse_output):
            nn.init.normal_(layer.weight, std=0.005)

    def forward(self, photos: Tensor) -> PhotoOutputs:
        features, coarse = self.decode(self.backbone(photos))
        # Offsets need more precision than bfloat16 has.
        with torch.autocast("cuda" if photos.is_cuda else "cpu", enabled=False):
            raw = self.output(features.float()) + doubled(self.coarse_output(coarse.float()))
            return _decode(raw.contiguous())


def part_probabilities(logits: Tensor) -> np.ndarray:
    """From the logits of the classes, (count, 5, height, width) in `Part` order."""
    return summed_by_part(logits.softmax(1).cpu().numpy(), PART_OF_CLASS)


class _Level(NamedTuple):
    """One pass of the network, with lengths in working pixels."""

    parts: np.ndarray
    heads: np.ndarray  # centre probability, and log radius
    signatures: np.ndarray
    zoom: float


def predict_maps(
    photo: np.ndarray,
    settings: PyramidSettings,
    network: RunnableNetwork[PhotoNetwork],
    progress: Progress,
) -> PartMaps:
    """The maps of a photo that already has its working size."""
    turns = _quarter_turns(network, photo) if settings.find_upright else 0
    upright = np.ascontiguousarray(np.rot90(photo, -turns))
    scales = np.linspace(settings.largest_scale, settings.smallest_scale, settings.scale_count)
    passes = []
    for index, scale in enumerate(scales):
        progress(f"Finding body parts at {scale:.0%}", index / len(scales))
        level = _level(network, upright, scale, settings.mirror)
        passes.append(_turned_back(level, turns, upright.shape))
    maps = _pool(passes, tuple(scales.tolist()), photo.shape[:2], settings.pooling)
    return replace(maps, turns=turns)


def _decode(raw: Tensor) -> PhotoOutputs:
    classes, centre, radius, to_head, to_middle, extent, code, turns = raw.split(OUTPUT_CHANNELS, 1)
    rows, columns = (torch.arange(length, device=raw.device) for length in raw.shape[2:])
    place = (torch.stack(torch.meshgrid(columns, rows, indexing="xy")) + 0.5) * STRIDE
    log_extent = (extent + 4.5).clamp(1, 8)
    # Offsets are in units of the person's size, so that one rule serves every scale.
    unit = 0.5 * log_extent.mean(1, keepdim=True).exp().detach()
    signature = [place + to_head * unit, place + to_middle * unit, log_extent, code]
    return PhotoOutputs(classes, centre - 4, radius + 2.5, torch.cat(signature, 1), turns)


def _fitted(photo: np.ndarray, scale: float) -> np.ndarray:
    """The photo at about this scale, stretched slightly to a size that the network takes."""
    height, width = scaled_shape(photo.shape, scale / CROP_MULTIPLE)
    return resize(photo, (height * CROP_MULTIPLE, width * CROP_MULTIPLE))


def _quarter_turns(network: RunnableNetwork[PhotoNetwork], photo: np.ndarray) -> int:
    """How many quarter turns to the left the people in the photo have had."""
    small = _fitted(photo, UPRIGHT_EDGE / max(photo.shape[:2]))
    votes, total = np.zeros(4), 1e-6
    for tried in range(4):
        outputs = network(np.ascontiguousarray(np.rot90(small, tried))[None])
        people = (1 - outputs.classes[0].softmax(0)[0]) ** 2
        opinion = (outputs.turns[0].log_softmax(0) * people).sum((1, 2))
        votes += np.roll(opinion.numpy(), -tried)
        total += float(people.sum())
        if tried == 0 and votes[0] > np.log(SURELY_UPRIGHT) * total and people.mean() > FEW_PEOPLE:
            return 0
    votes[0] += UPRIGHT_PRIOR * total
    return int(votes.argmax())


def _level(
    network: RunnableNetwork[PhotoNetwork], photo: np.ndarray, scale: float, mirror: bool
) -> _Level:
    fitted = _fitted(photo, scale)
    outputs = network(np.stack([fitted, fitted[:, ::-1]] if mirror else [fitted]))
    parts = part_probabilities(outputs.classes)
    heads = torch.cat([outputs.head_centre.sigmoid(), outputs.log_head_radius], 1).numpy()
    signatures = outputs.signature.numpy()
    if mirror:
        parts = (parts[:1] + parts[1:, :, :, ::-1]) / 2
        heads = (heads[:1] + heads[1:, :, :, ::-1]) / 2
        signatures = (signatures[:1] + signature.mirrored(signatures[1], fitted.shape[1])) / 2
    down, across = np.divide(photo.shape[:2], fitted.shape[:2])
    zoom = float((down * across) ** -0.5)
    heads = heads[0] - np.array([0, np.log(zoom)], np.float32)[:, None, None]
    return _Level(parts[0], heads, signature.rescaled(signatures[0], across, down), zoom)


def _turned_back(level: _Level, turns: int, upright_shape: tuple[int, ...]) -> _Level:
    signatures = level.signatures
    for turn in range(-turns % 4):
        signatures = signature.turned_right(signatures, upright_shape[turn % 2])
    parts, heads = (np.rot90(maps, turns, (1, 2)) for maps in (level.parts, level.heads))
    return _Level(parts, heads, signatures, level.zoom)


def _pool(passes: list[_Level], scales: tuple[float, ...], shape: Shape, pooling: str) -> PartMaps:
    grid = scaled_shape(shape, 2 / STRIDE)
    stacks = np.stack([resize_stack(np.concatenate(level[:3]), grid) for level in passes])
    # Trust each scale most where it shows the pixel's owner at the size that the network learned.
    log_size = stacks[:, 7:][:, signature.LOG_EXTENT].mean((0, 1))
    misfit = np.log([level.zoom / LEARNED_SIZE for level in passes])[:, None, None] + log_size
    trust = (np.exp(-0.5 * (misfit / 0.6) ** 2) + 1e-3).astype(np.float32)
    merged = np.einsum("schw,shw->chw", stacks, trust / trust.sum(0))
    levels = tuple(level.parts for level in passes)
    by_max = pooling == "max"
    return PartMaps(
        scales=scales,
        levels=levels,
        pooled=max_pooled(levels, shape) if by_max else resize_stack(merged[:5], shape),
        head_centres=stacks[:, 5].max(0) if by_max else merged[5],
        head_radius=np.exp(merged[6]),
        signatures=merged[7:],
    )
