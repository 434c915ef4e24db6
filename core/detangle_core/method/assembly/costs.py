"""The terms of the objective: c, p and the cover reward R."""

import cv2
import numpy as np
from scipy.special import expit

from detangle_core.labels.labelling import Part
from detangle_core.labels.resampling import resize
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.maps.second_look import SURE_BOX
from detangle_core.method.parameters import REFERENCE, REFERENCE_HEIGHT, CostSettings
from detangle_core.method.regions.pool import RegionPool
from detangle_core.networks.part_maps import PartMaps

# Each term is one parameter times a quantity that no weight affects.
TERM_WEIGHTS = {
    "appearance": "costs.alpha",
    "range": "costs.beta",
    "distance": "costs.gamma",
    "region": "costs.theta",
    "ownership": "costs.omega",
    "cover": "costs.pi",
}
PERSON_TERM_WEIGHTS = {"head doubt": "costs.xi", "own body": "costs.kappa"}
SIZE_WEIGHT = "costs.phi"
DOUBT_BESIDE_JOINTS = 2  # a pose set names most of the people who matter
CLEAR_HEAD = 0.6  # the share of their doubt that a sure head with a sure box is spared
SMALL_PEOPLE = 0.02  # of the photo: if nobody claims this much, a sure box pays less for its doubt
DOUBLING_SHARE = 0.01  # of the photo: a candidate who claims this much pays twice for their doubt

Anchors = dict[int, np.ndarray | None]
"""By the index of each person's head, every pixel's distance from what a part should touch: the
head, or the head and torso. None where that has no pixels."""


def anchor_distances(masks: dict[int, np.ndarray]) -> Anchors:
    return {
        index: cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 3) if mask.any() else None
        for index, mask in masks.items()
    }


def region_terms(
    scene: Scene,
    part: Part,
    regions: np.ndarray,
    anchors: Anchors,
    costs: CostSettings,
) -> dict[str, np.ndarray]:
    """The (regions, people) cost of each term."""
    pool = scene.pool.only(regions)
    rows, columns = np.array(np.divmod(pool.pixels, scene.maps.shape[1]), np.float32) + 0.5
    pooled = pool.mean(pool.values(scene.maps.pooled[part]))
    unlike, beyond, distance, unowned = np.zeros((4, len(regions), len(anchors)))
    for column, (index, from_anchor) in enumerate(anchors.items()):
        head = scene.heads[index]
        likeness = (
            _likeness_at_scale(scene.maps, pool, part, head.scale)
            if costs.part_at_scale
            else pooled
        )
        unlike[:, column] = 1 - likeness
        squares = (rows - head.y) ** 2 + (columns - head.x) ** 2
        beyond[:, column] = pool.mean(squares > (REFERENCE[part].reach * head.scale) ** 2)
        gaps = np.sqrt(squares) if from_anchor is None else pool.values(from_anchor)
        unit = head.scale * (1 if costs.distance_in_pixels else REFERENCE_HEIGHT)
        distance[:, column] = pool.least(gaps) / unit
        unowned[:, column] = pool.mean(expit(-pool.values(scene.owner_log_odds[index])))

    whole = scene.part_map.size if costs.by_area else max((scene.part_map == part).sum(), 1)
    share = pool.area[:, None] / whole * np.ones(len(anchors))
    weight = share if costs.by_area else 1
    return {
        "appearance": costs.alpha * weight * unlike,
        "range": costs.beta * weight * beyond,
        "distance": costs.gamma * weight * distance,
        "region": np.full(share.shape, float(costs.theta)),
        "ownership": costs.omega * share * unowned,
        "cover": -costs.pi * share,
    }


def person_terms(scene: Scene, costs: CostSettings) -> dict[str, np.ndarray]:
    """The cost of each term for choosing each head."""
    confidence = np.array([head.confidence for head in scene.heads])
    # What a head explains beyond the more confident ones, so that a duplicate gains nothing.
    others = scene.foreground & (scene.part_map != Part.TORSO)
    explained, own = np.zeros(others.sum(), np.float32), np.zeros(len(scene.heads))
    if any(head.joints for head in scene.heads):
        doubt = (1 - confidence) * DOUBT_BESIDE_JOINTS
    else:
        doubt = (1 - confidence) * (1 - CLEAR_HEAD * _clear_heads(scene))
    for index in np.argsort(-confidence, kind="stable"):
        mine = expit(scene.owner_log_odds[index][others])
        own[index] = np.maximum(mine - explained, 0).sum() / scene.part_map.size
        explained = np.maximum(explained, mine)
    if costs.by_area:  # otherwise a large duplicate would earn its cost from stray pixels
        claimed = expit(scene.owner_log_odds[:, scene.foreground]).sum(1) / scene.part_map.size
        is_sure = np.array([head.box_score >= SURE_BOX for head in scene.heads], bool)
        least = np.where(is_sure, min(1, claimed.max(initial=0) / SMALL_PEOPLE), 1)
        doubt *= least + claimed / DOUBLING_SHARE
    return {"head doubt": costs.xi * doubt, "own body": -costs.kappa * own}


def _clear_heads(scene: Scene) -> np.ndarray:
    """How surely each candidate is a head in view that also has a box of its own.

    A carried child is hard to outline, so its look expects a low IoU, but the child is there.
    """
    if scene.maps.head_centres is None or scene.maps.boxes is None:
        return np.zeros(len(scene.heads))
    centres = resize(scene.maps.head_centres, scene.maps.shape)
    places = np.reshape([(head.y, head.x) for head in scene.heads], (-1, 2))
    rows, columns = np.clip(places, 0, np.subtract(centres.shape, 1)).astype(int).T
    return centres[rows, columns] * [0 if head.hidden else head.box_score for head in scene.heads]


def _likeness_at_scale(maps: PartMaps, pool: RegionPool, part: Part, scale: float) -> np.ndarray:
    """Each region's mean probability on the level that shows this person at the reference size."""
    level = maps.levels[int(np.abs(np.log(np.multiply(maps.scales, scale))).argmin())]
    return pool.mean(pool.values(resize(np.ascontiguousarray(level[part]), maps.shape)))
