"""The paper's network over the paper's pyramid."""

from collections.abc import Callable

import cv2
import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks.class_layer import Features
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.looks import Look, LookRequest
from detangle_core.networks.paper_network import PATCH, STRIDE, PaperNetwork
from detangle_core.networks.part_maps import PartMaps, max_pooled, summed_by_part
from detangle_core.networks.points import PART_OF_CLASS
from detangle_core.networks.running import RunnableNetwork
from detangle_core.networks.settings import PyramidSettings
from detangle_core.progress import Progress

SCALES = tuple(percent / 100 for percent in range(100, 20, -5))


class PaperNetworks:
    """The paper has no network for one person, so `for_people` answers the user's strokes."""

    name = "paper"

    def __init__(self, read: Callable[[], PaperNetwork], for_people: Networks) -> None:
        self._network, self._for_people = RunnableNetwork(read), for_people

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
        return self._for_people.describe(seen, extent, kind)

    def ask(self, seen: Seen, request: LookRequest) -> Look:
        return self._for_people.ask(seen, request)

    def refine(self, photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._for_people.refine(photo, masks)


def _point_probabilities(network: RunnableNetwork, photo: np.ndarray, scale: float) -> np.ndarray:
    rows, columns = scaled_shape(photo.shape, scale / STRIDE)
    level = resize(photo, (rows * STRIDE, columns * STRIDE))
    # The margin puts a patch's middle at the middle of each cell.
    margins = ((PATCH - STRIDE) // 2, (PATCH - STRIDE + 1) // 2) * 2
    padded = cv2.copyMakeBorder(level, *margins, cv2.BORDER_REPLICATE)
    return network(padded[None])[0].softmax(0).numpy()
