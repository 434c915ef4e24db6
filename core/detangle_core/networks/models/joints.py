"""The layers on top of DINOv2 that find everybody's joints, without asking whose they are."""

import math
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.labels.resampling import Shape
from detangle_core.networks.found_joints import FoundJoint, Kind, without_doubles
from detangle_core.networks.looks import Crop
from detangle_core.networks.models.dinov2 import TOKEN_CHANNELS
from detangle_core.networks.models.full_layers import AttentionLayer, Residual, locality_bias

WIDTH, FINE_WIDTH, DEPTH = 128, 64, 2
CELLS = 2  # along the side of a token
CHANNELS = 11  # of each kind of joint
LEAST_SCORE = 0.1
EDGE_CELLS = 2


class JointMaps(NamedTuple):
    """Each is (photos, kinds, rows, columns). Offsets and lengths are in cells."""

    heat: Tensor  # logits
    left: Tensor  # logits
    log_radius: Tensor
    to_x: Tensor  # from the middle of the cell to the joint
    to_y: Tensor
    to_parent_x: Tensor
    to_parent_y: Tensor
    log_parent_error: Tensor
    to_head_x: Tensor
    to_head_y: Tensor
    log_head_error: Tensor

    @classmethod
    def of(cls, raw: Tensor) -> "JointMaps":
        """`raw` has the channels along its second axis."""
        heat, left, radius, x, y, px, py, parent_error, hx, hy, head_error = raw.float().unbind(1)
        # The offsets and gains put the first outputs near their usual values.
        parent, head = (8 * px, 8 * py, parent_error + 1), (16 * hx, 16 * hy, head_error + 1.5)
        return cls(heat_logits(heat), left, radius + 1.3, x, y, *parent, *head)


def heat_logits(raw: Tensor) -> Tensor:
    return 2 * raw.float() - 4


class JointLayers(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.from_tokens = nn.Sequential(nn.Linear(TOKEN_CHANNELS, 256), nn.GELU())
        self.to_coarse = nn.Linear(256, WIDTH)
        self.nearby = nn.ModuleList(
            nn.Sequential(Residual(WIDTH), Residual(WIDTH, 2)) for _ in range(DEPTH)
        )
        self.attention = nn.ModuleList(AttentionLayer(WIDTH) for _ in range(DEPTH))
        self.norm = nn.LayerNorm(WIDTH)
        self.to_fine = nn.Linear(256 + WIDTH, CELLS**2 * FINE_WIDTH)
        self.fine_layers = nn.Sequential(Residual(FINE_WIDTH), Residual(FINE_WIDTH))
        self.output = nn.Conv2d(FINE_WIDTH, CHANNELS * len(Kind), 1)

    def forward(self, tokens: Tensor) -> Tensor:
        """From DINOv2's (photos, rows, columns, channels), the input of `JointMaps.of`."""
        mixed = self.from_tokens(tokens)
        coarse = self.to_coarse(mixed).permute(0, 3, 1, 2)
        bias = locality_bias(coarse)
        for nearby, attention in zip(self.nearby, self.attention, strict=True):
            coarse = attention(nearby(coarse), bias)
        both = torch.cat([mixed, self.norm(coarse.permute(0, 2, 3, 1))], 3)
        fine = functional.pixel_shuffle(self.to_fine(both).permute(0, 3, 1, 2), CELLS)
        return self.output(functional.gelu(self.fine_layers(fine))).unflatten(1, (CHANNELS, -1))


def joints_in_photo(maps: JointMaps, crop: Crop, shape: Shape) -> tuple[FoundJoint, ...]:
    """The joints in the maps of an upright crop, in pixels of the photo, which has this shape."""
    (rows, columns), window = maps.heat.shape[2:], crop.window
    height, width = window.shape if crop.turns % 2 == 0 else window.shape[::-1]
    middle = complex(window.left + window.right, window.top + window.bottom) / 2
    zoom = math.sqrt(height * width / (rows * columns))

    def in_photo(cell: complex) -> complex:
        upright = complex((cell.real / columns - 0.5) * width, (cell.imag / rows - 0.5) * height)
        return middle + upright * (-1j) ** crop.turns

    joints = (
        joint.moved(zoom)._replace(
            place=in_photo(joint.place), parent=in_photo(joint.parent), head=in_photo(joint.head)
        )
        for joint in _peaks(maps)
    )
    # A crop cuts limbs off at its edges, unless those are the photo's.
    margin = round(EDGE_CELLS * zoom)
    top = window.top + margin if window.top > 0 else -math.inf
    left = window.left + margin if window.left > 0 else -math.inf
    bottom = window.bottom - margin if window.bottom < shape[0] else math.inf
    right = window.right - margin if window.right < shape[1] else math.inf
    return without_doubles(
        each for each in joints if left < each.place.real < right and top < each.place.imag < bottom
    )


def _peaks(maps: JointMaps) -> list[FoundJoint]:
    """The joints in the maps of one photo, in units of cells."""
    planes = np.stack([plane[0].numpy() for plane in maps])
    scores = maps.heat[0].sigmoid().numpy()
    joints = []
    for kind, score in zip(Kind, scores, strict=True):
        is_peak = (score == cv2.dilate(score, np.ones((3, 3)))) & (score >= LEAST_SCORE)
        for row, column in np.argwhere(is_peak).tolist():
            values = planes[1:, kind, row, column].tolist()
            left, log_radius, x, y, px, py, parent_error, hx, hy, head_error = values
            cell = complex(column + 0.5, row + 0.5)
            joints.append(
                FoundJoint(
                    kind=kind,
                    place=cell + complex(x, y),
                    score=float(score[row, column]),
                    left=left,
                    radius=math.exp(log_radius),
                    parent=cell + complex(px, py),
                    parent_error=math.exp(parent_error),
                    head=cell + complex(hx, hy),
                    head_error=math.exp(head_error),
                )
            )
    return joints
