"""Making the foreground hard to see.

The network soon knows where the people in its training photos are. Unless it errs about that, as it
does on new photos, it never learns to let a click say so.
"""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.training import example as ex
from detangle_core.training.augmenting import log_uniform

GARMENTS = (ex.TORSO | ex.ARM, ex.TORSO | ex.UPPER_ARM, ex.LEG, ex.TORSO | ex.LEG, ex.ANY_PART)


def out_of_focus(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return cv2.GaussianBlur(photo, (0, 0), log_uniform(random, 0.8, 3.0))


def in_odd_clothes(
    crop: ex.Example, index: int, other: np.ndarray, random: np.random.Generator
) -> ex.Example:
    """The crop, with a garment of one person darkened or given the look of the photo `other`."""
    garment = GARMENTS[random.integers(len(GARMENTS))]
    theirs = (crop.owners == 1 << index) & ((crop.classes & ex.BACKGROUND) == 0)
    covered = theirs & ((crop.classes | garment) == garment) & (crop.classes != ex.HEAD)
    if garment == ex.ANY_PART:  # for people whose parts are not labelled
        covered &= _blob(crop.classes.shape, theirs, 70, random)
    if random.random() < 0.4:
        cloth, strength = (crop.photo * random.uniform(0.05, 0.25)).astype(np.uint8), 1.0
    else:
        cloth, strength = _piece_of(other, covered.shape, random), random.uniform(0.6, 1)
    return replace(crop, photo=_blended(crop.photo, cloth, strength * covered))


def behind_a_thing(
    crop: ex.Example, index: int, other: np.ndarray, random: np.random.Generator
) -> ex.Example:
    """The crop, with a piece of the photo `other` in front of one person, like a bag or a chair."""
    theirs = (crop.owners == 1 << index) & (crop.classes != ex.HEAD)
    thing = _blob(theirs.shape, theirs, log_uniform(random, 14, 55), random)
    thing &= crop.classes != ex.HEAD
    if (thing & theirs).sum() > 0.6 * theirs.sum():
        return crop
    return replace(
        crop,
        photo=_blended(crop.photo, _piece_of(other, thing.shape, random), thing),
        classes=np.where(thing, np.uint8(ex.BACKGROUND), crop.classes),
        owners=crop.owners * ~thing,
    )


def _blob(
    shape: tuple[int, ...], on: np.ndarray, radius: float, random: np.random.Generator
) -> np.ndarray:
    """A random convex shape around one of the pixels of `on`."""
    blob = np.zeros(shape, np.uint8)
    if on.any():
        middle = random.choice(np.argwhere(on))[::-1]
        corners = middle + radius * random.uniform(-1.2, 1.2, (random.integers(5, 20), 2))
        cv2.fillConvexPoly(blob, cv2.convexHull(corners.astype(np.int32)), 1)
    return blob > 0


def _piece_of(photo: np.ndarray, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    sides = np.maximum(np.multiply(photo.shape[:2], log_uniform(random, 0.08, 0.4)).astype(int), 1)
    top, left = random.integers(0, photo.shape[:2] - sides + 1)
    return cv2.resize(photo[top : top + sides[0], left : left + sides[1]], shape[::-1])


def _blended(photo: np.ndarray, layer: np.ndarray, cover: np.ndarray) -> np.ndarray:
    alpha = cv2.GaussianBlur(cover.astype(np.float32), (3, 3), 0.7)
    return cv2.blendLinear(layer, photo, alpha, 1 - alpha)
