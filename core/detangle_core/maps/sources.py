"""Where a photo's maps come from: the user, or the network."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.maps.part_maps import PartMaps
from detangle_core.maps.settings import PyramidSettings
from detangle_core.progress import Progress


class MapSource(NamedTuple):
    """With neither, the shipped network is used."""

    maps: PartMaps | None = None
    weights: Path | None = None


def obtain_maps(
    photo: np.ndarray,
    settings: PyramidSettings,
    source: MapSource,
    progress: Progress,
) -> PartMaps:
    """Maps of the working photo's size."""
    supplied = source.maps
    if supplied is None:
        # These load torch, which takes seconds.
        from detangle_core.networks.paper_pyramid import predict_paper_maps
        from detangle_core.networks.pyramid import predict_maps

        if settings.network == "paper":
            return predict_paper_maps(photo, source.weights, progress)
        return predict_maps(photo, settings, source.weights, progress)
    (height, width), (rows, columns) = photo.shape[:2], supplied.shape
    # Rounding may cost the short side of either a pixel or so.
    slack = 0.05 + 1.5 / min(height, width) + 1.5 / min(rows, columns)
    if abs(np.log(height * columns / (width * rows))) > slack:
        raise DetangleError(
            f"the maps are {columns} wide and {rows} high, which is not the photo's shape"
        )
    return supplied.unmerged().resized((height, width))
