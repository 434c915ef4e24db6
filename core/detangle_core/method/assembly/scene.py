"""Everything that is known about a photo before its people are assembled."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from detangle_core.method.assembly.pinning import Marks
from detangle_core.method.maps.heads import Head
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.parameters import RegionSettings
from detangle_core.method.regions.pool import RegionPool, build_pool
from detangle_core.method.regions.proposals import Proposals
from detangle_core.networks.part_maps import PartMaps


@dataclass(frozen=True, eq=False)
class Scene:
    """All at the working size."""

    photo: np.ndarray
    maps: PartMaps
    heads: tuple[Head, ...]
    owner_log_odds: np.ndarray  # (heads, height, width): see `maps/ownership.py`
    part_map: np.ndarray
    pool: RegionPool
    marks: Marks
    certain: set[int] = field(default_factory=set)  # the people whom the pins say exist
    followed: np.ndarray | None = None  # the person of each pixel that follows a hand or a foot

    @cached_property
    def foreground(self) -> np.ndarray:
        return self.part_map > 0

    def head_region(self, index: int) -> np.ndarray:
        """A head's disc, cut by the foreground. A hidden head has no pixels."""
        head = self.heads[index]
        if head.hidden:
            return np.zeros(self.maps.shape, bool)
        return head.disc(self.maps.shape) & self.foreground


def pool_regions(
    part_map: np.ndarray,
    proposals: Proposals,
    owner_log_odds: np.ndarray,
    marks: Marks,
    settings: RegionSettings,
    cut_by_owner: bool,
) -> RegionPool:
    """The region pool, cut around what is pinned, and perhaps along the likeliest owners."""
    owners = likeliest(owner_log_odds)[0] if cut_by_owner else None
    return build_pool(part_map, proposals, settings, owners, marks.given)
