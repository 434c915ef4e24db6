"""The prediction's stages as RGB and RGBA arrays, made without Qt."""

from typing import TYPE_CHECKING

import cv2
import numpy as np

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import Colour, Palette, edges
from detangle_core.labels.resampling import enlarged

if TYPE_CHECKING:
    from detangle_core.method.result import Result

_SMOOTH_EDGE = 1200


def smoothed(result: "Result") -> Labelling:
    """The labels to show: at full size once they are refined, and else enlarged for a screen."""
    if result.parameters.finish.follow_edges and not result.awaits_refining:
        return result.full_labelling()
    shrink = min(1.0, _SMOOTH_EDGE / max(result.shape))
    height, width = (max(1, round(length * shrink)) for length in result.shape)
    return enlarged(result.labelling, (height, width))


def heat_map(values: np.ndarray) -> np.ndarray:
    """Values from 0 to 1 in viridis, which reads the same with any kind of colour vision."""
    levels = (255 * values.clip(0, 1)).round().astype(np.uint8)
    return cv2.applyColorMap(levels, cv2.COLORMAP_VIRIDIS)[..., ::-1]


def part_picture(part_map: np.ndarray, palette: Palette) -> np.ndarray:
    table = np.full((len(Part), 4), 255, np.uint8)
    table[:, :3] = palette.parts
    table[Part.BACKGROUND] = 0
    return table[part_map]


def pool_picture(atoms: np.ndarray, part_map: np.ndarray, palette: Palette) -> np.ndarray:
    """The finest pieces of the pool, each in its own shade of its part's colour."""
    picture = part_picture(part_map, palette)
    shade = 0.6 + 0.4 * (atoms * 0.618034 % 1)
    shade[1:][atoms[1:] != atoms[:-1]] = shade[:, 1:][atoms[:, 1:] != atoms[:, :-1]] = 0.25
    picture[..., :3] = picture[..., :3] * shade[..., None]
    picture[..., 3] = np.where(atoms > 0, 255, 0)
    return picture


def outlined(mask: np.ndarray) -> np.ndarray:
    """A pale wash with a white rim."""
    picture = np.full((*mask.shape, 4), 255, np.uint8)
    picture[..., 3] = np.where(edges(mask, 1), 255, 110) * mask
    return picture


def chequered(mask: np.ndarray, colour: Colour) -> np.ndarray:
    """Faint squares of one colour, which are not taken for a label and let the photo through."""
    rows, columns = np.ogrid[: mask.shape[0], : mask.shape[1]]
    looks = np.array([(0, 0, 0, 0), (*colour, 50), (*colour, 120)], np.uint8)
    return looks[(1 + (rows // 4 + columns // 4) % 2) * mask]


def hatched(mask: np.ndarray) -> np.ndarray:
    """Black and white stripes, which no label's colour can be mistaken for."""
    rows, columns = np.ogrid[: mask.shape[0], : mask.shape[1]]
    stripes = np.array([(255, 255, 255, 255), (0, 0, 0, 200), *[(0, 0, 0, 0)] * 5], np.uint8)
    return stripes[(rows - columns) % len(stripes)] * mask[..., None]
