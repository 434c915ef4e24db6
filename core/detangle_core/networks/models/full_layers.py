"""The layers that Detangle trains on top of DINOv2: for the photo, and for each person."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks import prompts
from detangle_core.networks.models.dinov2 import TOKEN_CHANNELS
from detangle_core.networks.models.layers import doubled, self_attention
from detangle_core.networks.models.person import CLASSES, PersonOutputs

WIDTHS = {4: 32, 8: 64, 16: 128}  # by stride in the crop
FINE_CHANNELS = 48
ATTENTION_LAYERS = 4
LOCALITY = (1.0, 0.4, 0.15, 0.0)  # each attention head's penalty for a token of distance
JOINTS = prompts.WRIST + 1  # a map each for the person's shoulders, elbows and wrists
JOINTS_STRIDE = 8


class PhotoFeatures(NamedTuple):
    """Maps of shape (1, channels, ., .), which cover the whole encoded photo."""

    coarse: Tensor  # one cell for each token
    fine: Tensor  # four cells for each token
    classes: Tensor  # logits, on the fine grid

    def in_crop(self, to_photo: np.ndarray, shape: tuple[int, int]) -> "PhotoFeatures":
        """The features at strides 16, 8 and 4 of a crop of this shape.

        `to_photo` is the 2 x 3 map from the crop's x and y to the photo's, both from -1 to 1.
        """

        def sampled(maps: Tensor, stride: int) -> Tensor:
            # Autocast would round torch's own grid to bfloat16, by up to a tenth of a cell.
            down, across = (
                (np.arange(side // stride) + 0.5) * 2 / (side // stride) - 1 for side in shape
            )
            places = np.stack(np.broadcast_arrays(across, down[:, None], 1), 2) @ to_photo.T
            is_inside = np.abs(places).max(2) <= 1  # training crops may leave the photo
            # Staying within the outer cells' centres does what "border" padding does, which older
            # versions of torch lack on Apple GPUs.
            last = 1 - 1 / np.array(maps.shape[:1:-1])
            grid, weights = (
                torch.from_numpy(each[None].astype(np.float32)).to(maps.device)
                for each in (places.clip(-last, last), is_inside)
            )
            return functional.grid_sample(maps.float(), grid, align_corners=False) * weights

        return PhotoFeatures(*map(sampled, self, (16, 8, 4)))


class Residual(nn.Module):
    def __init__(self, channels: int, dilation: int = 1, groups: int = 1) -> None:
        super().__init__()
        self.conv = nn.Conv2d(channels, channels, 3, 1, dilation, dilation, groups)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.conv(functional.relu(features))


class AttentionLayer(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.neighbours = Residual(width, groups=4)
        self.attention_norm, self.mixing_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.roles, self.attended = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.mixing = nn.Sequential(
            nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width)
        )
        # With keys like queries, a token attends from the start to those that look like it.
        with torch.no_grad():
            self.roles.weight[width : 2 * width] = self.roles.weight[:width].mul_(1.5)

    def forward(self, features: Tensor, bias: Tensor) -> Tensor:
        tokens = self.neighbours(features).flatten(2).transpose(1, 2)
        roles = self.roles(self.attention_norm(tokens))
        tokens = tokens + self.attended(self_attention(roles, len(LOCALITY), bias.to(roles.dtype)))
        tokens = tokens + self.mixing(self.mixing_norm(tokens))
        return tokens.unflatten(1, features.shape[2:]).permute(0, 3, 1, 2)


class FullLayers(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.from_tokens = nn.Sequential(nn.Linear(TOKEN_CHANNELS, 256), nn.GELU())
        self.to_coarse = nn.Linear(256, WIDTHS[16])
        self.to_fine = nn.Linear(256, 4 * FINE_CHANNELS)
        self.fine_layer = Residual(FINE_CHANNELS)
        self.photo_output = nn.Conv2d(FINE_CHANNELS, CLASSES, 1)

        self.from_pixels = nn.Sequential(
            nn.Conv2d(3, 16, 4, 2, 1), nn.ReLU(True), nn.Conv2d(16, 24, 4, 2, 1)
        )
        self.from_prompts = nn.Conv2d(prompts.PROMPT_CHANNELS + prompts.BOX_CHANNELS, 24, 1)
        self.from_fine = nn.Conv2d(FINE_CHANNELS, WIDTHS[8], 1)
        self.down_to_8 = nn.Conv2d(48, WIDTHS[8], 2, 2)
        self.before_attention = Residual(WIDTHS[8])
        self.down_to_16 = nn.Conv2d(WIDTHS[8], WIDTHS[16], 2, 2)
        self.attention = nn.ModuleList(AttentionLayer(WIDTHS[16]) for _ in range(ATTENTION_LAYERS))
        self.up_to_8 = nn.Conv2d(WIDTHS[16], WIDTHS[8], 1)
        self.at_8 = nn.Sequential(Residual(WIDTHS[8], 2), Residual(WIDTHS[8]))
        self.up_to_4 = nn.Conv2d(WIDTHS[8], WIDTHS[4], 1)
        self.across_at_4 = nn.Conv2d(48, WIDTHS[4], 1)
        self.at_4 = Residual(WIDTHS[4])
        self.output = nn.Conv2d(WIDTHS[4], CLASSES + 1, 1)
        self.joints_output = nn.Conv2d(WIDTHS[8], JOINTS, 1)
        self.confidence = nn.Sequential(
            nn.LayerNorm(WIDTHS[16]), nn.Linear(WIDTHS[16], 64), nn.GELU(), nn.Linear(64, 1)
        )

    def photo_features(self, tokens: Tensor) -> PhotoFeatures:
        """The features that all prompts share, from DINOv2's (rows, columns, channels)."""
        mixed = self.from_tokens(tokens)[None]
        fine = functional.pixel_shuffle(self.to_fine(mixed).permute(0, 3, 1, 2), 2)
        fine = self.fine_layer(fine)
        classes = self.photo_output(functional.relu(fine)).float()
        return PhotoFeatures(self.to_coarse(mixed).permute(0, 3, 1, 2), fine, classes)

    def answer(self, features: PhotoFeatures, crops: Tensor, prompt_maps: Tensor) -> PersonOutputs:
        """The outputs for crops whose features come from `PhotoFeatures.in_crop`."""
        told = self.from_prompts(prompt_maps.contiguous(memory_format=torch.channels_last))
        at_4 = functional.relu(torch.cat([3 * self.from_pixels(crops), 3 * told], 1))
        at_8 = self.before_attention(self.down_to_8(at_4) + self.from_fine(features.fine))
        at_16 = self.down_to_16(at_8) + features.coarse
        bias = locality_bias(at_16)
        for layer in self.attention:
            at_16 = layer(at_16, bias)
        at_8 = self.at_8(at_8 + doubled(self.up_to_8(at_16)))
        at_4 = self.at_4(self.across_at_4(at_4) + doubled(self.up_to_4(at_8)))
        classes, own = self.output(at_4).float().contiguous().split((CLASSES, 1), 1)
        classes = classes + features.classes

        # The confidence is read where the person is, or where they were said to be.
        found = (1 - classes.softmax(1)[:, :1]) * own.sigmoid()
        where = functional.avg_pool2d(found.detach() + prompt_maps[:, [prompts.OWN_HEAD]], 4) + 1e-4
        summary = (at_16 * where).sum((2, 3)) / where.sum((2, 3))
        confidence = self.confidence(summary)[:, 0].float()
        joints = self.joints_output(at_8).float() - 4
        return PersonOutputs(doubled(classes), doubled(own)[:, 0], confidence, joints)


def locality_bias(features: Tensor) -> Tensor:
    rows, columns = (
        torch.arange(float(side), device=features.device) for side in features.shape[2:]
    )
    places = torch.cartesian_prod(rows, columns)
    slopes = torch.tensor(LOCALITY, device=features.device)
    return -slopes[None, :, None, None] * torch.cdist(places, places)
