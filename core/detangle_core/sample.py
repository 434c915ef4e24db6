"""A photo to try the program on, made from NASA's public-domain portrait in scikit-image."""

import cv2
import numpy as np
from skimage import data

# The astronaut's outline in the portrait, as (x, y).
OUTLINE = (
    (0, 512), (4, 400), (14, 320), (32, 262), (72, 232), (122, 212), (142, 182),
    (172, 168), (176, 140), (156, 122), (150, 80), (166, 40), (200, 16), (240, 14),
    (276, 30), (296, 66), (294, 106), (276, 132), (268, 168), (296, 196), (304, 228),
    (346, 250), (366, 290), (368, 350), (372, 512),
)  # fmt: skip
WIDTH, HEIGHT, APART = 680, 376, 270  # cut above the dark helmet, which looks like a head


def sample_photo() -> np.ndarray:
    """Two people shoulder to shoulder, one partly behind the other."""
    portrait = data.astronaut()
    cutout = np.zeros(portrait.shape[:2], np.float32)
    cv2.fillPoly(cutout, [np.array(OUTLINE, np.int32)], 1.0)
    cutout = cv2.GaussianBlur(cutout, (0, 0), 1.2)
    shade = np.linspace(0, 1, HEIGHT)[:, None, None] * np.ones((1, WIDTH, 1))
    scene = (1 - shade) * (206, 218, 228) + shade * (148, 164, 182)
    # The one behind is mirrored, a little smaller, and wears blue.
    suit = np.clip((np.arange(len(portrait)) - 188) / 16, 0, 1)[:, None, None]
    in_blue = (1 - suit) * portrait + suit * portrait[..., ::-1]
    behind = np.array([[-0.92, 0, APART + 372], [0, 0.92, 48]])
    in_front = np.array([[1.0, 0, 24], [0, 1, 24]])
    for figure, placing in ((in_blue, behind), (portrait, in_front)):
        alpha = cv2.warpAffine(cutout, placing, (WIDTH, HEIGHT))[..., None]
        scene += alpha * (cv2.warpAffine(figure, placing, (WIDTH, HEIGHT)) - scene)
    return scene.round().astype(np.uint8)
