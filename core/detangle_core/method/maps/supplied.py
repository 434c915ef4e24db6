"""Maps that the user supplies in place of the networks'."""

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.networks.part_maps import PartMaps


def fitted_to(photo: np.ndarray, supplied: PartMaps) -> PartMaps:
    """The maps at the working photo's size."""
    (height, width), (rows, columns) = photo.shape[:2], supplied.shape
    # Rounding may cost the short side of either a pixel or so.
    slack = 0.05 + 1.5 / min(height, width) + 1.5 / min(rows, columns)
    if abs(np.log(height * columns / (width * rows))) > slack:
        raise DetangleError(
            f"the maps are {columns} wide and {rows} high, which is not the photo's shape"
        )
    return supplied.unmerged().resized((height, width))
