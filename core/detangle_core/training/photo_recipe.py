"""How the photo network is trained."""

from functools import partial

import numpy as np
from torch import Tensor

from detangle_core.networks.models.layers import as_input
from detangle_core.networks.models.photo import PhotoNetwork
from detangle_core.training.crops import random_crop
from detangle_core.training.losses import losses
from detangle_core.training.recipe import Batch, Recipe, freeze_slow_layers
from detangle_core.training.targets import Targets, targets_of

LARGE_CROPS_FROM = 0.85  # of the run; they show as much context as whole photos do


def _freeze(network: PhotoNetwork) -> None:
    freeze_slow_layers(network.train().backbone)


def _losses(network: PhotoNetwork, _average: PhotoNetwork, batch: Batch) -> dict[str, Tensor]:
    draw = partial(batch.dataset.draw, batch.random)
    side = 256 if batch.share_done < LARGE_CROPS_FROM else 320
    crops = [random_crop(draw, side, batch.random) for _ in range(batch.size)]
    fields = zip(*(targets_of(crop, turns, batch.random) for crop, turns in crops), strict=True)
    targets = dict(zip(Targets._fields, (batch.stacked(list(f)) for f in fields), strict=True))
    with batch.low_precision():
        outputs = network(as_input(np.stack([crop.photo for crop, _ in crops]), batch.device))
    return losses(outputs, targets)


PHOTO_RECIPE = Recipe(
    checkpoint_name="checkpoint.safetensors",
    freeze=_freeze,
    rate_of=lambda name: 6e-4 if name.startswith("backbone") else 2e-3,
    losses=_losses,
)
