"""The photo network, which gives everybody's parts, heads and ownership signatures."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks.backbone import FEATURE_CHANNELS, Backbone, ConvNorm
from detangle_core.networks.part_maps import summed_by_part

STRIDE = 4
DECODER_WIDTHS = (48, 96, 128, 160)

# The classes are background, head, torso, upper arm, lower arm, upper leg and lower leg.
PART_OF_CLASS = (0, 1, 2, 3, 3, 4, 4)
OUTPUT_CHANNELS = (len(PART_OF_CLASS), 1, 1, 2, 2, 2, 4, 4)


class Outputs(NamedTuple):
    """Maps at a quarter of the input's size. Lengths and places are in input pixels."""

    classes: Tensor  # logits
    head_centre: Tensor  # logit
    log_head_radius: Tensor  # of the pixel's owner
    signature: Tensor  # see `ownership`
    turns: Tensor  # logits of how many quarter turns to the left the photo has had


class Refine(nn.Module):
    def __init__(self, channels: int, dilation: int = 1) -> None:
        super().__init__()
        self.layer = ConvNorm(channels, channels, 3, dilation=dilation)

    def forward(self, features: Tensor) -> Tensor:
        return features + functional.relu(self.layer(features), True)


class EncoderDecoder(nn.Module):
    """The layers that both networks have: the backbone, and a top-down decoder."""

    def __init__(self) -> None:
        super().__init__()
        self.backbone = Backbone()
        widths = DECODER_WIDTHS
        self.lateral = nn.ModuleList(map(ConvNorm, FEATURE_CHANNELS, widths))
        self.narrow = nn.ModuleList(map(ConvNorm, widths[1:], widths))
        self.refine = nn.ModuleList(
            nn.Sequential(*(Refine(width, dilation) for dilation in dilations))
            for width, dilations in zip(widths, ((1,), (1,), (1, 2, 1), (1, 2)), strict=True)
        )

    def decode(
        self, levels: list[Tensor], extras: list[Tensor] | None = None
    ) -> tuple[Tensor, Tensor]:
        """The features at strides 4 and 8. `extras` are added to the levels on the way."""
        sideways = [layer(level) for layer, level in zip(self.lateral, levels, strict=True)]
        if extras:
            sideways = [level + extra for level, extra in zip(sideways, extras, strict=True)]
        features = coarse = self.refine[3](sideways[3])
        for level in (2, 1, 0):
            coarse = features
            features = self.refine[level](sideways[level] + doubled(self.narrow[level](coarse)))
        return features, coarse


class Network(EncoderDecoder):
    def __init__(self) -> None:
        super().__init__()
        self.output = nn.Conv2d(DECODER_WIDTHS[0], sum(OUTPUT_CHANNELS), 1)
        self.coarse_output = nn.Conv2d(DECODER_WIDTHS[1], sum(OUTPUT_CHANNELS), 1)
        for layer in (self.output, self.coarse_output):
            nn.init.normal_(layer.weight, std=0.005)

    def forward(self, photos: Tensor) -> Outputs:
        features, coarse = self.decode(self.backbone(photos))
        # Offsets need more precision than bfloat16 has.
        with torch.autocast("cuda" if photos.is_cuda else "cpu", enabled=False):
            raw = self.output(features.float()) + doubled(self.coarse_output(coarse.float()))
            return _decode(raw.contiguous())


def doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2, mode="bilinear")


def _decode(raw: Tensor) -> Outputs:
    classes, centre, radius, to_head, to_middle, extent, code, turns = raw.split(OUTPUT_CHANNELS, 1)
    rows, columns = (torch.arange(length, device=raw.device) for length in raw.shape[2:])
    place = (torch.stack(torch.meshgrid(columns, rows, indexing="xy")) + 0.5) * STRIDE
    log_extent = (extent + 4.5).clamp(1, 8)
    # Offsets are in units of the person's size, so that one rule serves every scale.
    unit = 0.5 * log_extent.mean(1, keepdim=True).exp().detach()
    signature = [place + to_head * unit, place + to_middle * unit, log_extent, code]
    return Outputs(classes, centre - 4, radius + 2.5, torch.cat(signature, 1), turns)


def part_probabilities(logits: Tensor) -> np.ndarray:
    """From the logits of the classes, (count, 5, height, width) in `Part` order."""
    return summed_by_part(logits.softmax(1).cpu().numpy(), PART_OF_CLASS)


def as_input(photos: np.ndarray, device: torch.device) -> Tensor:
    """The network's input for uint8 photos of shape (count, height, width, 3)."""
    return (torch.from_numpy(photos).to(device).permute(0, 3, 1, 2).float() - 127) / 128
