"""The networks that build on DETR and DINOv2. For now they give the light networks' answers."""

from pathlib import Path

import numpy as np

from detangle_core.maps.looks import Look, LookRequest
from detangle_core.maps.settings import PyramidSettings
from detangle_core.networks.interface import Seen
from detangle_core.networks.light import LightNetworks
from detangle_core.progress import Progress


class FullNetworks:
    name = "full"

    def __init__(
        self, light: LightNetworks, detr: Path, dinov2: Path, weights: Path | None = None
    ) -> None:
        self._light = light

    def see(self, photo: np.ndarray, settings: PyramidSettings, progress: Progress) -> Seen:
        return self._light.see(photo, settings, progress)

    def ask(self, seen: Seen, request: LookRequest) -> Look:
        return self._light.ask(seen, request)
