"""The settings of the region pool."""

from dataclasses import dataclass

from detangle_core.method.regions.proposals import LEVELS
from detangle_core.networks.settings import setting


@dataclass(frozen=True, kw_only=True)
class RegionSettings:
    superpixel_size: int = setting(
        "Superpixel size", "The side of the finest proposals, in working pixels.", 4, 64
    )
    proposal_levels: int = setting(
        "Proposal levels",
        "How many of the four nested levels of proposals cut the part regions, coarsest first.",
        0,
        LEVELS,
    )
    least_area: int = setting("Least area", "Smaller regions are left out of the pool.", 1, 10_000)
    most_per_part: int = setting(
        "Most regions", "Only this many of each part's largest regions are kept.", 1, 5000
    )
