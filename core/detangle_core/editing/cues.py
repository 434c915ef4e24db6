"""How likely each pixel near a stroke is to share its fault."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.special import logit

from detangle_core.labels.box import Box
from detangle_core.maps import signature
from detangle_core.maps.heads import head_radius_map
from detangle_core.maps.resampling import resize, scaled_shape
from detangle_core.result import Result

GRID_PIXELS = 5000  # the cues are smooth, so they are worked out on a grid of about this size


class Cues(NamedTuple):
    """Each is a map over the window. Lengths are relative to the size of the person."""

    constant: np.ndarray
    beyond_depth: np.ndarray  # distance from the stroke, over how deep it lies in the wrong area
    depth: np.ndarray  # that depth itself
    from_outline: np.ndarray  # of the person as they stand
    colour: np.ndarray  # difference from the stroke's
    part: np.ndarray  # difference of the part probabilities from the stroke's
    other_label: np.ndarray  # whether it has another owner than the stroke has now
    foreground: np.ndarray  # log odds, over the stroke's, in the direction of the change
    kinship: np.ndarray  # of its signature to the stroke's


# For giving and for denying: logistic regressions from `scripts/fit_click_cues.py`.
WEIGHTS = {
    True: (1.52, -0.47, 0.23, -0.94, -0.49, -0.22, 0.28, 0.31, 0.73),
    False: (0.95, -1.13, -0.48, -0.88, -0.55, -0.48, 3.06, 0.41, 0.01),
}


def reach_of(result: Result, stroke: np.ndarray) -> float:
    """The radius of a head where the stroke is."""
    return float(np.clip(np.median(head_radius_map(result.maps)[stroke]), 7, 50))


def cues_of(result: Result, box: Box, stroke: np.ndarray, person: int, give: bool) -> np.ndarray:
    """`Cues`, stacked, on a coarse grid over the box."""
    maps, window = result.maps, box.slices
    shape = scaled_shape(box.shape, min(1, np.sqrt(GRID_PIXELS / np.prod(box.shape))))
    size = reach_of(result, stroke) * shape[0] / box.shape[0]

    def coarse(image: np.ndarray) -> np.ndarray:
        return resize(image[window].astype(np.float32), shape)

    seeds = coarse(stroke) > 0

    def over_stroke(image: np.ndarray) -> np.ndarray:
        return image - image[seeds].mean(0)

    people = result.labelling.people
    wrong = (coarse((people == person) != give) > 0.5) | seeds
    colours = cv2.cvtColor(coarse(result.photo) / 255, cv2.COLOR_RGB2Lab)
    distance, outline = _distance_to(seeds), np.minimum(_distance_to(~wrong), 4 * size)
    depth = outline[seeds].mean() + 1
    parts = np.dstack([coarse(plane) for plane in maps.pooled])
    kinship = np.zeros(shape)
    if maps.signatures is not None:
        signatures = np.stack([coarse(resize(plane, maps.shape)) for plane in maps.signatures])
        kinship = (
            signature.affinity(signatures, signatures[:, seeds].mean(1)[:, None, None], np) - 5
        )
    sign = 1 if give else -1
    return np.stack(
        Cues(
            constant=np.ones(shape),
            beyond_depth=np.log1p(distance / depth),
            depth=np.full(shape, np.log(depth / size)),
            from_outline=over_stroke(outline) / size,
            colour=np.log1p(np.linalg.norm(over_stroke(colours), axis=2) / 10),
            part=np.abs(over_stroke(parts)).sum(2),
            other_label=coarse(people != np.bincount(people[stroke]).argmax()),
            foreground=-sign * over_stroke(logit(np.clip(parts[..., 0], 0.003, 0.997))),
            kinship=kinship,
        )
    )


def _distance_to(mask: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5)
