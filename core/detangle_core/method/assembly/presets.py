"""The paper's settings, and Detangle's own."""

from detangle_core.method.assembly.parameters import (
    ConstraintSettings,
    CostSettings,
    FinishSettings,
    Parameters,
    SolverSettings,
)
from detangle_core.method.regions.settings import RegionSettings
from detangle_core.networks.settings import CutSettings, HeadSettings, LookSettings, PyramidSettings

PAPER = Parameters(
    pyramid=PyramidSettings(
        network="default",
        longest_edge=500,
        largest_scale=1.0,
        smallest_scale=0.25,
        scale_count=16,
        pooling="max",
        mirror=False,
        find_upright=True,
    ),
    heads=HeadSettings(
        window=7,
        threshold=0.2,
        weigh_by_part=True,
        scale_in_pyramid=True,
        separation=0.0,
        find_hidden=False,
        least_box_score=1.0,
        most=40,
    ),
    second_look=LookSettings(most=0, size=1.0, mirror=False),
    cuts=CutSettings(smoothness=0.2, foreground_bias=0.0, range_penalty=1.0, sweeps=20),
    regions=RegionSettings(superpixel_size=20, proposal_levels=1, least_area=60, most_per_part=120),
    costs=CostSettings(
        alpha=200.0,
        beta=100.0,
        gamma=100.0,
        theta=40.0,
        omega=0.0,
        xi=500.0,
        kappa=0.0,
        phi=1.0,
        pi=2e5,
        by_area=False,
        distance_in_pixels=True,
        part_at_scale=True,
    ),
    constraints=ConstraintSettings(tau=0.2, epsilon=0.5, histogram="chromaticity", size_slack=1.0),
    solver=SolverSettings(seconds=3.0, nodes=100_000, shortcuts=True),
    finish=FinishSettings(fill=False, least_odds=-3.0, follow_edges=False),
)

DEFAULT = Parameters(
    pyramid=PyramidSettings(
        network="default",
        longest_edge=500,
        largest_scale=1.2,
        smallest_scale=0.6,
        scale_count=2,
        pooling="mean",
        mirror=False,
        find_upright=True,
    ),
    heads=HeadSettings(
        window=7,
        threshold=0.15,
        weigh_by_part=False,
        scale_in_pyramid=False,
        separation=0.8,
        find_hidden=True,
        least_box_score=0.4,
        most=40,
    ),
    second_look=LookSettings(most=14, size=1.0, mirror=True),
    cuts=CutSettings(smoothness=0.1, foreground_bias=0.0, range_penalty=0.0, sweeps=2),
    regions=RegionSettings(superpixel_size=16, proposal_levels=4, least_area=40, most_per_part=120),
    costs=CostSettings(
        alpha=1e4,
        beta=1e4,
        gamma=1e4,
        theta=5.0,
        omega=3e5,
        xi=2600.0,
        kappa=2e5,
        phi=0.01,
        pi=2e5,
        by_area=True,
        distance_in_pixels=False,
        part_at_scale=False,
    ),
    constraints=ConstraintSettings(tau=0.2, epsilon=2.0, histogram="rgb", size_slack=3.0),
    solver=SolverSettings(seconds=3.0, nodes=100_000, shortcuts=True),
    finish=FinishSettings(fill=True, least_odds=-1.0, follow_edges=True),
)

PRESETS = {"default": DEFAULT, "paper": PAPER}
