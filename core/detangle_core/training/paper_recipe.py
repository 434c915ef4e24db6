"""How the paper's network is trained, on LSP's joints.

A crop holds many overlapping patches, which share their work. A patch is labelled by what is at its
middle: a point, the background, or nothing if it is on the person but between the points.
"""

import cv2
import numpy as np
from torch import Tensor
from torch.nn import functional

from detangle_core.networks.models.layers import as_input
from detangle_core.networks.models.paper import PATCH, STRIDE, PaperNetwork
from detangle_core.networks.part_maps import MIRRORED, POINTS
from detangle_core.training.augmentation import log_uniform, recoloured
from detangle_core.training.example import TrainingExample
from detangle_core.training.public_data import LSP_BONES
from detangle_core.training.recipe import Batch, Recipe

CELLS = 18  # patches along a crop's side
SIDE = (CELLS - 1) * STRIDE + PATCH
AT_POINT = 7.0  # pixels
CLEAR_OF_BONES = 11  # pixels, from which the background begins
UNLABELLED = -1


def labelled_crop(
    example: TrainingExample, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A crop, turned by any angle and perhaps mirrored, and the class of each of its patches."""
    assert example.joints is not None
    places, seen = example.joints[:, :2], example.joints[:, 2] > 0
    angle, side = random.uniform(0, 2 * np.pi), random.choice([-1, 1])
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    linear = log_uniform(random, 0.85, 1.18) * rotation * [side, 1]
    middle = places[seen].mean(0) + random.normal(0, 22, 2)
    shift = SIDE / 2 - linear @ middle
    matrix = np.column_stack([linear, shift + linear.sum(1) / 2 - 0.5])  # OpenCV's pixel centres
    photo = cv2.warpAffine(example.photo, matrix, (SIDE, SIDE), borderMode=cv2.BORDER_REPLICATE)
    classes = _classes(places @ linear.T + shift, seen)
    if side < 0:
        classes = np.array([0, *np.add(MIRRORED, 1), UNLABELLED])[classes]
    return recoloured(photo, random), classes


def _classes(joints: np.ndarray, seen: np.ndarray) -> np.ndarray:
    middles = np.arange(CELLS) * STRIDE + PATCH // 2
    grid = np.stack(np.meshgrid(middles, middles), -1) + 0.5
    near = np.zeros((SIDE, SIDE), np.uint8)
    corners = joints.round().astype(np.int32)
    if seen.all():
        cv2.polylines(
            near, [corners[list(bone)] for bone in LSP_BONES], False, 1, 2 * CLEAR_OF_BONES
        )
    else:  # a limb that is not labelled may be anywhere near the others
        hull = cv2.convexHull(corners[seen])
        cv2.fillConvexPoly(near, hull, 1)
        cv2.polylines(near, [hull], True, 1, 4 * CLEAR_OF_BONES)
    gaps = np.full((len(POINTS), CELLS, CELLS), np.inf)
    for gap, (_, _, start, end, share) in zip(gaps, POINTS, strict=True):
        if seen[start] and seen[end]:
            place = joints[start] + share * (joints[end] - joints[start])
            gap[:] = np.linalg.norm(grid - place, axis=-1)
    otherwise = np.where(near[np.ix_(middles, middles)], UNLABELLED, 0)
    return np.where(gaps.min(0) <= AT_POINT, gaps.argmin(0) + 1, otherwise)


def _losses(network: PaperNetwork, _average: PaperNetwork, batch: Batch) -> dict[str, Tensor]:
    crops = [
        labelled_crop(batch.dataset.draw(batch.random), batch.random) for _ in range(batch.size)
    ]
    with batch.low_precision():
        logits = network(as_input(np.stack([photo for photo, _ in crops]), batch.device))
    classes = batch.stacked([labels for _, labels in crops])
    # All patches weigh the same. With balanced classes, max-pooling finds a part nearly anywhere.
    return {"classes": functional.cross_entropy(logits, classes, ignore_index=UNLABELLED)}


PAPER_RECIPE = Recipe(
    network_set="paper",
    steps=6000,
    checkpoint_name="paper-checkpoint.safetensors",
    usable=lambda sources: [each for each in sources if each.has_joints],
    lacking="it learns from LSP's joints, and no folder has them",
    new_network=lambda _: PaperNetwork(),
    freeze=PaperNetwork.train,
    rate_of=lambda _: 2e-3,
    losses=_losses,
)
