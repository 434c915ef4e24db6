"""The method of Jiang and Grauman's *Detangling People*, from a photo to its people."""

from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detangle_core.labels.pins import NO_PINS, Pins
from detangle_core.labels.resampling import working_photo
from detangle_core.method.assembly import pinning
from detangle_core.method.assembly.pinning import with_bone_pins
from detangle_core.method.assembly.scene import Scene, pool_regions
from detangle_core.method.limbs.stage import assemble_with_limbs
from detangle_core.method.maps.graph_cuts import cut_foreground, cut_parts
from detangle_core.method.maps.heads import find_heads
from detangle_core.method.maps.npz import fitted_to
from detangle_core.method.maps.ownership import ownership
from detangle_core.method.maps.second_look import (
    PersonLooks,
    merged_heads,
    merged_maps,
    merged_ownership,
)
from detangle_core.method.parameters import (
    Parameters,
)
from detangle_core.method.presets import DEFAULT
from detangle_core.method.regions.class_drafts import ClassDrafter
from detangle_core.method.regions.full_size import FullPhoto
from detangle_core.method.regions.proposals import propose
from detangle_core.method.result import (
    Result,
    StageCache,
)
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.loading import load_once, own_weights
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.settings import PyramidSettings
from detangle_core.photos import load_photo
from detangle_core.progress import Progress, no_progress


class _Photo(NamedTuple):
    small: np.ndarray  # at the working size
    full: FullPhoto
    maps: PartMaps | None  # that the user supplied


def detangle(
    photo: str | PathLike[str] | np.ndarray,
    parameters: Parameters = DEFAULT,
    *,
    method: str = "assembly",
    pins: Pins = NO_PINS,
    maps: PartMaps | None = None,
    weights: str | PathLike[str] | None = None,
    networks: Networks | None = None,
    previous: Result | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Find each person in a photo, and their head, torso, arms and legs.

    `photo` is a file, or an RGB uint8 array. `maps` stand in for the networks, and `weights` for
    the shipped weights. `networks` take the place of those that the parameters choose.
    Given the `previous` result for this photo, only the stages that a change affects are run, and
    its maps or networks stand unless others are given.
    """
    full = photo if isinstance(photo, np.ndarray) else load_photo(Path(photo))
    small = working_photo(full, parameters.pyramid.longest_edge)
    same = previous if previous and previous.is_of(full, small) else None
    choice, path = parameters.pyramid.network, Path(weights) if weights else None
    if same and maps is None and path is None and networks is None:
        maps, path = same.supplied_maps, own_weights(same.networks)
        if choice == same.parameters.pyramid.network:
            networks = same.networks
    networks = networks or load_once(choice, path, progress, download=maps is None)
    full_photo = same.full_photo if same and same.shape == full.shape[:2] else FullPhoto(full)
    stages = StageCache(previous.memory if previous else {}, progress)
    working = _Photo(small, full_photo, maps)
    result = _run_stages(working, networks, parameters, method, pins, stages)
    return with_classes(result, ClassDrafter.for_weights(path), progress)


def with_classes(
    result: Result, drafter: ClassDrafter | None, progress: Progress = no_progress
) -> Result:
    """The same answer, with a set of classes drafted inside its people."""
    if drafter is None or drafter == result.drafter:
        return result
    evidence = result.networks, result.seen, result.posed_heads, result.maps.looks
    return replace(
        result, labelling=drafter.draft(result.labelling, *evidence, progress), drafter=drafter
    )


def repin(result: Result, pins: Pins, progress: Progress = no_progress) -> Result:
    """The answer for the same photo under other pins."""
    stages = StageCache(result.memory, progress)
    photo = _Photo(result.photo, result.full_photo, result.supplied_maps)
    pinned = _run_stages(photo, result.networks, result.parameters, result.method, pins, stages)
    return with_classes(pinned, result.drafter, progress)


def without_gaps(result: Result) -> Result:
    """The same answer, with the people who were found numbered without gaps."""
    pins = result.pins
    found = [person - pins.reserved for person in result.labelling.person_ids()]
    order = tuple(rank for rank in found if rank > 0)
    names_them = bool(pins.regions) or any(pin.person > pins.reserved for pin in pins.heads)
    if pins.order or names_them or order == tuple(range(1, len(order) + 1)):
        return result
    return repin(result, replace(pins, order=order))


def _see(
    photo: np.ndarray,
    supplied: PartMaps | None,
    networks: Networks,
    settings: PyramidSettings,
    progress: Progress,
) -> Seen:
    if supplied is None:
        return networks.see(photo, settings, progress)
    return Seen(photo, fitted_to(photo, supplied))


def _person_looks(networks: Networks, seen: Seen, supplied: PartMaps | None) -> PersonLooks:
    return PersonLooks(partial(networks.ask, seen) if supplied is None else None)


def _run_stages(
    photo: _Photo,
    networks: Networks,
    parameters: Parameters,
    method: str,
    pins: Pins,
    stages: StageCache,
) -> Result:
    small, full, supplied = photo
    run, progress, scale = stages.run, stages.progress, max(full.shape) / max(small.shape[:2])

    # Soft part maps over the scale pyramid, head candidates at their peaks, and generic proposals.
    seen = run("maps", _see, small, supplied, networks, parameters.pyramid, progress=progress)
    maps = seen.maps
    found = run("heads", find_heads, maps, parameters.heads)
    proposals = run("proposals", propose, small, parameters.regions.superpixel_size)

    # The user's pins.
    looks_again = parameters.second_look.most > 0 and supplied is None and not maps.points
    marked = pins if looks_again else with_bone_pins(pins)
    marks = run("pins", pinning.mark, marked, proposals, scale)
    heads = run("heads", pinning.pin_heads, found, pins, marks, maps, scale)

    # A second look at each person, and from both looks the evidence of whose each pixel is.
    owner_log_odds = run("ownership", ownership, maps, heads)
    person_looks = run("second look", _person_looks, networks, seen, supplied)
    asked = pinning.heads_to_look_at(found, heads, pins, scale)
    looks = run(
        "second look",
        PersonLooks.looks_at,
        person_looks,
        maps,
        asked,
        parameters.second_look,
        progress=progress,
    )
    maps = run("second look", merged_maps, maps, looks)
    owner_log_odds = run("ownership", merged_ownership, owner_log_odds, heads, looks)
    heads = merged_heads(heads, looks)
    owner_log_odds = run("ownership", pinning.pin_ownership, owner_log_odds, heads, marks)

    # Two graph cuts: person or background, then the four parts.
    foreground = run("graph cuts", cut_foreground, maps, parameters.cuts)
    reaching = heads if parameters.cuts.range_penalty else ()
    part_map = run("graph cuts", cut_parts, maps, foreground, reaching, parameters.cuts)
    part_map = run("pins", pinning.pin_part_map, part_map, heads, owner_log_odds, marks, maps)

    # The region pool: connected part regions, chopped by the generic proposals.
    cutting = parameters.regions, parameters.costs.omega > 0
    pool = run("regions", pool_regions, part_map, proposals, owner_log_odds, marks, *cutting)
    certain = pinning.pinned_people(pins, marks)
    scene = run(
        "regions", Scene, small, maps, heads, owner_log_odds, part_map, pool, marks, certain
    )

    # The integer program: torsos to heads, then arms and legs to head-and-torso.
    # Where joints were found, the hands are then given to shoulders, and the arms follow them.
    inputs = scene, proposals, parameters, method, networks, seen if supplied is None else None
    assembled = run("assembly", assemble_with_limbs, *inputs, progress=progress)
    return Result(
        shape=full.shape,
        parameters=parameters,
        method=method,
        pins=pins,
        scene=assembled.scene,
        assembly=assembled.assembly,
        labelling=assembled.labelling,
        first_draft=assembled.first_draft,
        limbs=assembled.limbs,
        seconds=stages.seconds,
        networks=networks,
        seen=seen,
        supplied_maps=supplied,
        memory=stages.memory,
        full_photo=full,
    )
