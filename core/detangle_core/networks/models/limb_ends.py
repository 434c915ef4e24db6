"""The small network that rates each hand for each shoulder, and each foot for each hip."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

GEOMETRY_FEATURES, EVIDENCE_FEATURES = 35, 47
WIDTH = 96


class EndRatings(NamedTuple):
    """Log odds against the end being nobody's, which add up."""

    geometry: Tensor
    evidence: Tensor


class EndRater(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.geometry = nn.Sequential(
            nn.Linear(GEOMETRY_FEATURES, WIDTH), nn.GELU(), nn.Linear(WIDTH, WIDTH), nn.GELU()
        )
        self.geometry_output = nn.Linear(WIDTH, 1)
        # There are too few drafts with known owners for more than one layer, which overfits.
        self.output = nn.Linear(EVIDENCE_FEATURES + 1 + WIDTH, 1)

    def forward(self, geometry: Tensor, evidence: Tensor) -> EndRatings:
        """The features are those of `method/limbs/features.py`, along the last axis."""
        with torch.autocast(geometry.device.type, enabled=False):
            hidden = self.geometry(geometry)
            by_geometry = 4 * self.geometry_output(hidden)
            # Real drafts err in other ways than the skeletons that teach the geometry.
            told = torch.cat([evidence, by_geometry.detach().clamp(-8, 8) / 4, hidden], -1)
            return EndRatings(by_geometry[..., 0], 4 * self.output(told)[..., 0])
