"""The method of Jiang and Grauman's *Detangling People*, from a photo to its people."""

from os import PathLike
from pathlib import Path

import numpy as np

from detangle_core.assembly import pinning
from detangle_core.assembly.grouping import group
from detangle_core.assembly.parameters import DEFAULT, METHODS, Parameters
from detangle_core.assembly.pins import NO_PINS, Pins
from detangle_core.assembly.scene import Scene, pool_regions
from detangle_core.maps.graph_cuts import cut_foreground, cut_parts
from detangle_core.maps.heads import find_heads
from detangle_core.maps.ownership import ownership
from detangle_core.maps.part_maps import PartMaps
from detangle_core.maps.resampling import working_photo
from detangle_core.maps.sources import MapSource, obtain_maps
from detangle_core.photos import load_photo
from detangle_core.progress import Progress, no_progress
from detangle_core.regions.proposals import propose
from detangle_core.result import Result, StageCache

__all__ = ["METHODS", "Result", "detangle", "repin"]


def detangle(
    photo: str | PathLike[str] | np.ndarray,
    parameters: Parameters = DEFAULT,
    *,
    method: str = "assembly",
    pins: Pins = NO_PINS,
    maps: PartMaps | None = None,
    weights: str | PathLike[str] | None = None,
    previous: Result | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Find each person in a photo, and their head, torso, arms and legs.

    `photo` is a file, or an RGB uint8 array. `maps` or `weights` stand in for the shipped network.
    Given the `previous` result for this photo, only the stages that a change affects are run, and
    its maps or weights stand unless others are given.
    """
    full = photo if isinstance(photo, np.ndarray) else load_photo(Path(photo))
    small = working_photo(full, parameters.pyramid.longest_edge)
    source = MapSource(maps, Path(weights) if weights else None)
    if previous and source == MapSource() and previous.is_of(full, small):
        source = previous.source
    stages = StageCache(previous.memory if previous else {}, progress)
    return _run_stages(small, full.shape[:2], source, parameters, method, pins, stages)


def repin(result: Result, pins: Pins, progress: Progress = no_progress) -> Result:
    """The answer for the same photo under other pins."""
    stages = StageCache(result.memory, progress)
    return _run_stages(
        result.photo, result.shape, result.source, result.parameters, result.method, pins, stages
    )


def _run_stages(
    small: np.ndarray,
    shape: tuple[int, int],
    source: MapSource,
    parameters: Parameters,
    method: str,
    pins: Pins,
    stages: StageCache,
) -> Result:
    run, progress, scale = stages.run, stages.progress, max(shape) / max(small.shape[:2])

    # Soft part maps over the scale pyramid, head candidates at their peaks, and generic proposals.
    maps = run("maps", obtain_maps, small, parameters.pyramid, source, progress=progress)
    found = run("heads", find_heads, maps, parameters.heads)
    proposals = run("proposals", propose, small, parameters.regions.superpixel_size)

    # The user's pins, and the evidence of whose each pixel is.
    marks = run("pins", pinning.mark, pins, proposals, scale)
    heads = run("heads", pinning.pin_heads, found, pins, marks, maps, scale)
    owner_log_odds = run("ownership", ownership, maps, heads)
    owner_log_odds = run("ownership", pinning.pin_ownership, owner_log_odds, heads, marks)

    # Two graph cuts: person or background, then the four parts.
    foreground = run("graph cuts", cut_foreground, maps, parameters.cuts)
    reaching = heads if parameters.cuts.range_penalty else ()
    part_map = run("graph cuts", cut_parts, maps, foreground, reaching, parameters.cuts)
    part_map = run("pins", pinning.pin_part_map, part_map, heads, owner_log_odds, marks, maps)

    # The region pool: connected part regions, chopped by the generic proposals.
    pool = run(
        "regions", pool_regions, part_map, proposals, owner_log_odds, marks, parameters.regions
    )
    certain = pinning.pinned_people(pins, marks)
    scene = run(
        "regions", Scene, small, maps, heads, owner_log_odds, part_map, pool, marks, certain
    )

    # The integer program: torsos to heads, then arms and legs to head-and-torso.
    assembly, labelling = run("assembly", group, scene, parameters, method, progress=progress)
    return Result(
        shape=shape,
        parameters=parameters,
        method=method,
        pins=pins,
        scene=scene,
        assembly=assembly,
        labelling=labelling,
        seconds=stages.seconds,
        source=source,
        memory=stages.memory,
    )
