"""Running the outline network on a photo and several rough masks."""

import numpy as np
import torch
from torch import Tensor

from detangle_core.labels.box import Area, Box
from detangle_core.networks.network import as_input
from detangle_core.networks.outline_network import OutlineNetwork

MULTIPLE = 32  # the network needs 16, but torch prepares its kernels anew for each new shape
AROUND_MASK = 16  # pixels


def refine_masks(
    photo: np.ndarray, masks: np.ndarray, network: OutlineNetwork, device: torch.device
) -> Tensor:
    """The photo is encoded once, and each mask is answered in its own piece of it."""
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
