"""Merging the second looks into the maps, the heads and the ownership evidence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import Shape, resize
from detangle_core.method.maps.bones import near_bones
from detangle_core.method.maps.heads import Head
from detangle_core.networks.looks import Look
from detangle_core.networks.part_maps import PartMaps

WHOLE_PHOTO, CLOSE_LOOK, JOINTS = "whole photo", "close look", "joints"
FIRST_LOOK_WEIGHT = 0.8
BYSTANDER_WEIGHT = 0.2  # of a look, where it sees someone else; 1 more where it sees its person
WEIGHT_WITH_JOINTS = 4.0  # in place of that 1, since joints tell the network much more
FADE = 0.08  # of a window's side
SIGNATURE_SHARE = 0.1
# These three are in log odds.
BEYOND_THE_WINDOW = -4.0
OWN_ON_A_BONE = 6.0
FOREGROUND_ON_A_BONE = 3.0


def merged_maps(maps: PartMaps, looks: dict[Head, Look]) -> PartMaps:
    """The maps, with each look's parts averaged into them."""
    if not looks:
        return maps
    pooled = maps.pooled * FIRST_LOOK_WEIGHT
    for head, look in looks.items():
        window, own = look.window, WEIGHT_WITH_JOINTS if head.joints else 1
        weight = resize(BYSTANDER_WEIGHT + own * expit(look.own), window.shape)
        weight *= _fading(window, maps.shape) * look.confidence
        pooled[:, *window.slices] += weight * look.part_probabilities()
    for head in filter(lambda head: head.joints, looks):
        near, nearness = near_bones(head, maps.shape)
        pooled[0][near] *= np.exp(-FOREGROUND_ON_A_BONE * nearness)
    pooled /= pooled.sum(0)
    return replace(maps, pooled=pooled, before_looks=maps.pooled, looks=tuple(looks.values()))


def ownership_addends(
    owner_log_odds: np.ndarray, heads: tuple[Head, ...], looks: dict[Head, Look]
) -> Iterator[dict[str, np.ndarray]]:
    """For each head, the log odds that each source of evidence adds, by the source's name."""
    for plane, head in zip(owner_log_odds, heads, strict=True):
        look = looks.get(head.identity())
        if look is None:
            yield {WHOLE_PHOTO: plane}
            continue
        seen = np.full_like(plane, BEYOND_THE_WINDOW)
        seen[look.window.slices] = look.own_log_odds()
        addends = {WHOLE_PHOTO: SIGNATURE_SHARE * plane, CLOSE_LOOK: seen}
        if head.joints:
            near, nearness = near_bones(head.identity(), plane.shape)
            addends[JOINTS] = np.zeros_like(plane)
            addends[JOINTS][near] = OWN_ON_A_BONE * nearness
        yield addends


def merged_ownership(
    owner_log_odds: np.ndarray, heads: tuple[Head, ...], looks: dict[Head, Look]
) -> np.ndarray:
    """The sum of `ownership_addends`, which takes the same arguments so that Inspect can ask it."""
    merged = np.zeros_like(owner_log_odds)
    for plane, addends in zip(merged, ownership_addends(owner_log_odds, heads, looks), strict=True):
        for addend in addends.values():
            plane += addend
    return merged


def merged_heads(heads: tuple[Head, ...], looks: dict[Head, Look]) -> tuple[Head, ...]:
    """A candidate who was looked at takes, as their confidence, the IoU that the look expects."""

    def judged(head: Head) -> Head:
        look = looks.get(head.identity())
        return head if look is None or head.pinned else replace(head, confidence=look.confidence)

    return tuple(map(judged, heads))


def _fading(window: Box, shape: Shape) -> np.ndarray:
    """A weight that falls to 0 at those edges of the window that are not the photo's."""
    ramps = []
    for start, stop, length in zip(window[:2], window[2:], shape, strict=True):
        places = np.arange(start, stop, dtype=np.float32) + 0.5
        gaps = np.minimum(
            places - start + 1e6 * (start == 0), stop - places + 1e6 * (stop == length)
        )
        ramps.append(np.minimum(gaps / (FADE * (stop - start)), 1))
    return np.outer(*ramps)
