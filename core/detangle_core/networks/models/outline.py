"""The network that moves a rough mask's outline to the edges of the photo."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.labels.box import Area, Box
from detangle_core.networks.models.backbone import (
    FEATURE_BLOCKS,
    FEATURE_CHANNELS,
    Backbone,
    ConvNorm,
    Refine,
)
from detangle_core.networks.models.layers import as_input, doubled

WIDTHS = (24, 32, 48, 64)  # at strides 2, 4, 8 and 16
EMBEDDING = 12
NEAR, FAR = 3, 9  # sides of the squares that a mask's look is averaged over, in cells of 8 pixels

MULTIPLE = 32  # the network needs 16, but torch prepares its kernels anew for each new shape
AROUND_MASK = 16  # pixels


class OutlineNetwork(nn.Module):
    """A network that finds the mask at a quarter of the size, and then the edge within a pixel.

    Both steps are told whether each place looks more like the inside or the outside nearby.
    """

    def __init__(self) -> None:
        super().__init__()
        self.backbone = Backbone()
        del self.backbone.blocks[FEATURE_BLOCKS[2] + 1 :]
        self.from_photo = nn.ModuleList(map(ConvNorm, (16, *FEATURE_CHANNELS[:3]), WIDTHS))
        self.embedding = ConvNorm(FEATURE_CHANNELS[0], EMBEDDING)
        self.from_mask = ConvNorm(4 + 4, WIDTHS[1], 3)
        self.down = nn.ModuleList(
            ConvNorm(narrow, wide, 3, stride=2) for narrow, wide in pairwise(WIDTHS[1:])
        )
        self.narrow = nn.ModuleList(map(ConvNorm, WIDTHS[1:], WIDTHS))
        self.refine = nn.ModuleList(
            nn.Sequential(*(Refine(width, dilation) for dilation in dilations))
            for width, dilations in zip(WIDTHS, ((1,), (1, 1), (1, 1), (1, 2, 1)), strict=True)
        )
        self.coarse_output = nn.Conv2d(WIDTHS[1], 1, 1)
        self.from_pixels = ConvNorm(3 + 3, WIDTHS[0], 3, stride=2)
        self.output = nn.Conv2d(WIDTHS[0], 4, 3, padding=1)

    def photo_features(self, photos: Tensor) -> list[Tensor]:
        """The features that all masks share. The photos' sides are multiples of 16."""
        levels = [self.backbone.run_blocks(self.backbone.run_stem(photos), 0, 0)]
        levels.append(self.backbone.run_blocks(levels[0], 1, FEATURE_BLOCKS[0]))
        for level in (1, 2):
            levels.append(self.backbone.next_level(levels[-1], level))
        sideways = [layer(level) for layer, level in zip(self.from_photo, levels, strict=True)]
        return [photos, *sideways, self.embedding(levels[1])]

    def answer(self, photo_features: list[Tensor], rough: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of the masks, at full size and from the first step. `rough` is 0 or 1."""
        photos, finest, *sideways, embedded = photo_features
        colours, share = functional.avg_pool2d(photos, 4), functional.avg_pool2d(rough, 4)
        told = [functional.pixel_unshuffle(2 * functional.avg_pool2d(rough, 2) - 1, 2)]
        told += [_likeness(each, share, (NEAR, FAR), 2) for each in (3 * colours, embedded)]
        levels = [functional.relu(sideways[0] + self.from_mask(_joined(told)))]
        for down, beside in zip(self.down, sideways[1:], strict=True):
            levels.append(functional.relu(beside + down(levels[-1])))
        features = self.refine[3](levels[2])
        for level in (2, 1):
            features = self.refine[level](levels[level - 1] + doubled(self.narrow[level](features)))
        small = self.coarse_output(features).float()
        coarse = functional.interpolate(small, scale_factor=4, mode="bilinear")

        likeness = _likeness(4 * photos, coarse.detach().sigmoid(), (NEAR,), 8)
        pixels = self.from_pixels(_joined([photos, 2 * rough - 1, coarse.tanh(), likeness]))
        features = functional.relu(finest + pixels + doubled(self.narrow[0](features)))
        return coarse + functional.pixel_shuffle(self.output(self.refine[0](features)), 2), coarse


def refine_masks(
    photo: np.ndarray, masks: np.ndarray, network: OutlineNetwork, device: torch.device
) -> Tensor:
    """The log odds of the exact masks. The photo is encoded once for all of them."""
    height, width = photo.shape[:2]
    padding = (0, -height % MULTIPLE), (0, -width % MULTIPLE)
    photo = np.pad(photo, (*padding, (0, 0)), "symmetric")
    masks = np.pad(masks, ((0, 0), *padding), "symmetric")
    features = network.photo_features(as_input(photo[None], device))
    log_odds = torch.full(masks.shape, -12.0)
    for mask, answer in zip(masks, log_odds, strict=True):
        around = np.divide(Area.of(mask[:height, :width]).box.grown(AROUND_MASK), MULTIPLE)
        sides = MULTIPLE * np.r_[np.floor(around[:2]), np.ceil(around[2:])].astype(int)
        box = Box(*sides.tolist()).clipped(mask.shape)
        pieces = [
            each[..., *Box(*(side * each.shape[2] // len(mask) for side in box)).slices]
            for each in features
        ]
        rough = torch.from_numpy(mask[box.slices][None, None]).to(device, torch.float32)
        answer[box.slices] = network.answer(pieces, rough)[0][0, 0]
    return log_odds[:, :height, :width]


def _joined(maps: list[Tensor]) -> Tensor:
    return torch.cat(maps, 1).contiguous(memory_format=torch.channels_last)


def _likeness(features: Tensor, inside: Tensor, sides: tuple[int, ...], cell: int) -> Tensor:
    """From -1 where a place has the mean features of the outside nearby, to 1 for the inside's."""
    features = features.float()
    both = _joined([features * inside, inside, features, torch.ones_like(inside)])
    cells, maps = functional.avg_pool2d(both, cell), []
    for side in sides:
        within, total = functional.avg_pool2d(cells, side, 1, side // 2).chunk(2, 1)
        distances = []
        for sums in (total - within, within):
            mean = (sums[:, :-1] + 1e-3 * total[:, :-1]) / (sums[:, -1:] + 1e-3 * total[:, -1:])
            mean = functional.interpolate(mean, scale_factor=cell, mode="bilinear")
            distances.append((features - mean).square().sum(1, keepdim=True))
        maps.append((distances[0] - distances[1]) / (distances[0] + distances[1] + 0.1))
    return torch.cat(maps, 1)
