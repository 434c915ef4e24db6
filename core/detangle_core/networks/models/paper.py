"""The paper's fully convolutional AlexNet, at a quarter of its width, and the paper's pyramid."""

from functools import partial

import cv2
import numpy as np
from torch import Tensor, nn

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks.class_layer import Features
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.looks import Look, LookRequest
from detangle_core.networks.models.backbone import ConvNorm
from detangle_core.networks.models.light import LightNetworks
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.part_maps import (
    CLASS_NAMES,
    PART_OF_CLASS,
    PartMaps,
    max_pooled,
    summed_by_part,
)
from detangle_core.networks.prompts import Prompt
from detangle_core.networks.settings import PyramidSettings
from detangle_core.networks.weights import NetworkFiles
from detangle_core.progress import Progress

PATCH = 55  # pixels that give one output
STRIDE = 8
# The kernel and the width of each convolution, and whether pooling follows.
LAYERS = ((11, 24, True), (5, 64, True), (3, 96, False), (3, 96, False), (3, 64, True))
HIDDEN_UNITS = 256

SCALES = tuple(percent / 100 for percent in range(100, 20, -5))


class PaperNetwork(nn.Module):
    """Gives the logits of the 27 classes for the middle of every eighth patch."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        inputs = 3
        for kernel, width, is_pooled in LAYERS:
            layers += [ConvNorm(inputs, width, kernel), nn.ReLU(True)]
            if is_pooled:
                layers.append(nn.MaxPool2d(3, 2))
            inputs = width
        self.features = nn.Sequential(*layers)
        # LeNet's two fully connected layers, on the 6 x 6 grid that is left of a patch.
        self.hidden = nn.Sequential(
            nn.Conv2d(inputs, HIDDEN_UNITS, 6, bias=False),
            nn.BatchNorm2d(HIDDEN_UNITS),  # without it, most units die in the first steps
            nn.ReLU(True),
        )
        self.output = nn.Conv2d(HIDDEN_UNITS, len(CLASS_NAMES), 1)

    def forward(self, photos: Tensor) -> Tensor:
        return self.output(self.hidden(self.features(photos))).float()


class PaperNetworks:
    """The paper has no network for one person, so the light ones answer the other questions."""

    name = "paper"
    has_sam = False

    def __init__(self, files: NetworkFiles) -> None:
        self._network = RunnableNetwork(partial(files.trained, "paper"))
        self._light = LightNetworks(files)

    def see(self, photo: np.ndarray, settings: PyramidSettings, progress: Progress) -> Seen:
        points = []
        for index, scale in enumerate(SCALES):
            progress(f"Finding body parts at {scale:.0%}", index / len(SCALES))
            points.append(_point_probabilities(self._network, photo, scale))
        levels = tuple(summed_by_part(level, PART_OF_CLASS) for level in points)
        pooled = max_pooled(levels, photo.shape[:2])
        maps = PartMaps(scales=SCALES, levels=levels, pooled=pooled, points=tuple(points))
        return Seen(photo, maps)

    def describe(self, seen: Seen, extent: Box, kind: str) -> Features:
        return self._light.describe(seen, extent, kind)

    def ask(self, seen: Seen, request: LookRequest) -> Look:
        return self._light.ask(seen, request)

    def segment(
        self, seen: Seen, prompt: Prompt, view: Seen | None = None, *, hurried: bool = False
    ) -> list[Segment]:
        return self._light.segment(seen, prompt, view)

    def refine(self, photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._light.refine(photo, masks)


def _point_probabilities(network: RunnableNetwork, photo: np.ndarray, scale: float) -> np.ndarray:
    rows, columns = scaled_shape(photo.shape, scale / STRIDE)
    level = resize(photo, (rows * STRIDE, columns * STRIDE))
    # The margin puts a patch's middle at the middle of each cell.
    margins = ((PATCH - STRIDE) // 2, (PATCH - STRIDE + 1) // 2) * 2
    padded = cv2.copyMakeBorder(level, *margins, cv2.BORDER_REPLICATE)
    return network(padded[None])[0].softmax(0).numpy()
