"""How the layers that find everybody's joints are trained, on windows encoded beforehand."""

from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from detangle_core.labels.poses import MISSING, VISIBLE
from detangle_core.labels.resampling import resize
from detangle_core.networks.found_joints import PARENTS, Kind
from detangle_core.networks.models.dinov2 import PATCH
from detangle_core.networks.models.joints import CELLS, JointLayers, JointMaps, heat_logits
from detangle_core.networks.weights import shipped_network
from detangle_core.training import example as ex
from detangle_core.training.augmentation import (
    log_uniform,
    random_linear,
    recoloured,
    sizes_to_learn_from,
    warp,
)
from detangle_core.training.dataset import Dataset
from detangle_core.training.embraces import with_guest
from detangle_core.training.encodings import Arrays, Encode, encoded_examples
from detangle_core.training.losses import heat_loss
from detangle_core.training.recipe import Batch, Recipe

TOKENS = 22  # along each side of a window
SIDE, GRID = TOKENS * PATCH, TOKENS * CELLS  # of a window, in pixels and in cells
TOKENS_ACROSS = (8.0, 22.0)  # the side of a person's box
MOST_ZOOM = 3.0
GUEST_CHANCE = 0.35  # for someone alone
EMPTY_SHARE = 0.25  # of the windows without a labelled joint, those that are kept
STORED_STEP = 1 / 8  # tokens are stored as whole multiples of this, in a byte each
DROPPED_CHANNELS = 0.1  # the same tokens are seen many times
SPREAD = (0.9, 1.8)  # the least and most width of a peak, in cells
HEAT_WEIGHTS = (0.3, 0.3, 0.3, 1.0, 1.0, 2.0, 0.7, 0.7, 0.7)  # in the order of `Kind`
LONGEST_HAND = 7.0  # as a multiple of half its width

# The classes on which each kind of joint may be seen.
CLASSES_OF_KIND = (
    *[ex.HEAD] * 3,
    ex.TORSO | ex.UPPER_ARM,
    ex.ARM,
    ex.LOWER_ARM,
    ex.TORSO | ex.UPPER_LEG,
    ex.LEG,
    ex.LOWER_LEG,
)
# A row of a window's table of joints. Places are in cells, and what is unknown is NaN.
KIND, X, Y, IS_VISIBLE, WIDTH, IS_LEFT, RADIUS, PARENT_X, PARENT_Y, HEAD_X, HEAD_Y = range(11)


def _encoded_window(
    scene: ex.TrainingExample, guests: Dataset | None, random: np.random.Generator, encode: Encode
) -> Arrays | None:
    """A window around one person: its tokens, its joints, and where each kind is not."""
    sizes = sizes_to_learn_from(scene)
    labelled = sizes * [person.keypoints is not None for person in scene.people]
    sizes = labelled if labelled.any() else sizes
    if not sizes.any():
        return None
    host = int(random.choice(len(sizes), p=np.sqrt(sizes) / np.sqrt(sizes).sum()))
    person = scene.people[host]
    if guests and len(scene.people) == 1 and person.size > 60 and random.random() < GUEST_CHANCE:
        scene = with_guest(scene, host, partial(guests.draw, random, True), random)
    size = np.array(scene.photo.shape[1::-1])
    zoom = PATCH * log_uniform(random, *TOKENS_ACROSS) / person.size
    zoom = min(max(zoom, SIDE / np.sqrt(size.prod())), MOST_ZOOM)
    half = np.minimum(SIDE / zoom, size) / 2
    middle = (person.box[:2] + person.box[2:]) / 2 + random.normal(0, 0.3, 2) * half
    linear = random_linear(zoom, random)
    scene = warp(scene, linear, SIDE / 2 - linear @ np.clip(middle, half, size - half), (SIDE,) * 2)
    hands, on_hands = _loose_hands(scene)
    known = _known_places(scene)
    known[Kind.WRIST] |= on_hands
    rows = [row for each in scene.people for row in _labelled_joints(each)] + hands
    if not rows and random.random() > EMPTY_SHARE:
        return None
    tokens = encode(recoloured(scene.photo, random)) / STORED_STEP
    return {
        "tokens": np.clip(tokens.round(), -127, 127).astype(np.int8),
        "joints": np.array(rows, np.float32).reshape(-1, HEAD_Y + 1),
        "known": np.stack([resize(plane.astype(np.float32), (GRID,) * 2) > 0.9 for plane in known]),
    }


def _labelled_joints(person: ex.Person) -> list[list[float]]:
    if person.keypoints is None:
        return []
    places = np.where(person.keypoints[:, 2:] > MISSING, person.keypoints[:, :2], np.nan)
    places *= GRID / SIDE
    x, y, radius = np.full(3, np.nan) if person.head is None else person.head * GRID / SIDE
    width = float(np.clip(0.035 * person.size * GRID / SIDE, *SPREAD))
    rows = []
    for index in np.flatnonzero(person.keypoints[:, 2] > MISSING).tolist():
        # After the nose, COCO lists the left and then the right joint of each kind.
        kind, is_left = Kind((index + 1) // 2), index % 2
        parent = np.full(2, np.nan)
        if kind in PARENTS:
            parent = places[2 * PARENTS[kind] - is_left]
        elif kind is Kind.SHOULDER:
            parent = places[2 * kind - 1 + is_left]
        is_visible = person.keypoints[index, 2] == VISIBLE
        side = np.nan if kind is Kind.NOSE else is_left
        rows.append([kind, *places[index], is_visible, width, side, radius, *parent, x, y])
    return rows


def _known_places(scene: ex.TrainingExample) -> np.ndarray:
    """For each kind, the pixels at which the labels would show such a joint if there were one."""
    known = []
    for kind, classes in zip(Kind, CLASSES_OF_KIND, strict=True):
        has_labels = _people_with_labels(scene, kind)
        unlabelled = (scene.owners == 0) | ((scene.owners & ~has_labels) > 0)
        known.append(~(unlabelled & ((scene.classes & classes) > 0)))
    # A set that leaves bystanders out says that any pixel may be theirs, but few are.
    for bit, person in enumerate(scene.people):
        if person.keypoints is not None and any(each.is_bystanders for each in scene.people):
            for kind in Kind:
                if person.keypoints[2 * kind, 2] != ex.UNLABELLED:
                    known[kind] |= (scene.owners >> bit) & 1 > 0
    return np.stack(known)


def _people_with_labels(scene: ex.TrainingExample, kind: Kind) -> int:
    """A bit for each person whose joints of this kind were looked for."""
    return sum(
        1 << bit
        for bit, person in enumerate(scene.people)
        if person.keypoints is not None and person.keypoints[2 * kind, 2] != ex.UNLABELLED
    )


def _loose_hands(scene: ex.TrainingExample) -> tuple[list[list[float]], np.ndarray]:
    """Hands in part masks that join no arm, as on a friend's shoulder, and their pixels."""
    has_labels = _people_with_labels(scene, Kind.WRIST)
    lower_arms = (scene.classes == ex.LOWER_ARM) & ((scene.owners & has_labels) == 0)
    pieces, _ = ndimage.label(lower_arms, np.ones((3, 3)))
    depth = cv2.distanceTransform(lower_arms.view(np.uint8), cv2.DIST_L2, 3)
    by_upper_arms = ndimage.binary_dilation(scene.classes == ex.UPPER_ARM, iterations=4)
    rows, on_hands = [], np.zeros_like(lower_arms)
    for number, window in enumerate(ndimage.find_objects(pieces), 1):
        piece = pieces[window] == number
        inside = depth[window] * piece
        is_compact = 3 <= inside.max() >= max(piece.shape) / LONGEST_HAND
        is_cut_off = any(each.start == 0 or each.stop == SIDE for each in window)
        if is_compact and not is_cut_off and not by_upper_arms[window][piece].any():
            on_hands[window] |= piece
            y, x = np.add(ndimage.center_of_mass(inside**2), [each.start + 0.5 for each in window])
            place, width = np.array([x, y]) * GRID / SIDE, inside.max() * GRID / SIDE
            rows.append([Kind.WRIST, *place, True, np.clip(width, *SPREAD), *[np.nan] * 6])
    return rows, on_hands


def _losses(network: JointLayers, _average: JointLayers, batch: Batch) -> dict[str, Tensor]:
    windows = [batch.dataset.draw(batch.random) for _ in range(batch.size)]
    tokens = batch.stacked([window["tokens"] for window in windows])
    gains = np.full((batch.size, 1, 1, tokens.shape[3]), STORED_STEP, np.float32)
    if network.training:
        gains *= (batch.random.random(gains.shape) >= DROPPED_CHANNELS) / (1 - DROPPED_CHANNELS)
    with batch.low_precision():
        raw = network(tokens * batch.stacked(list(gains)))
    heat, nearest, rows = zip(*map(_targets, windows), strict=True)
    wanted = batch.stacked(list(heat)).float()
    by_kind = map(heat_loss, heat_logits(raw[:, 0]).unbind(1), wanted.unbind(1))
    terms = {"heat": 3 * torch.stack(list(by_kind)) @ wanted.new_tensor(HEAT_WEIGHTS)}

    # The other maps are judged only at the cells near a joint.
    cells = np.nonzero(np.stack(nearest) >= 0)
    joints = np.concatenate([table[at[at >= 0]] for table, at in zip(rows, nearest, strict=True)])
    for pair in ((X, Y), (PARENT_X, PARENT_Y), (HEAD_X, HEAD_Y)):
        joints[:, pair] -= np.column_stack([cells[3], cells[2]]) + 0.5
    found = JointMaps.of(raw.movedim(1, 4)[cells])
    return terms | _losses_at_joints(found, torch.from_numpy(joints).to(batch.device))


def _targets(window: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The heat maps, with -1 for unknown; the row of the joint near each cell, or -1; the rows."""
    middles = np.arange(GRID, dtype=np.float32) + 0.5
    heat, hidden, closest = np.zeros((3, len(Kind), GRID, GRID), np.float32)
    nearest = np.full(heat.shape, -1)
    for number, joint in enumerate(window["joints"]):
        kind = int(joint[KIND])
        squares = (middles[:, None] - joint[Y]) ** 2 + (middles - joint[X]) ** 2
        peak = np.exp(-np.minimum(squares / (2 * joint[WIDTH] ** 2), 30))
        plane = heat[kind] if joint[IS_VISIBLE] else hidden[kind]
        np.maximum(plane, peak, out=plane)
        nearest[kind][(peak > 0.35) & (peak > closest[kind])] = number
        np.maximum(closest[kind], peak, out=closest[kind])
    is_known = (window["known"] & (hidden < 0.05)) | (heat > 0.1)
    return np.where(is_known, heat, -1), nearest, window["joints"]


def _losses_at_joints(found: JointMaps, joints: Tensor) -> dict[str, Tensor]:
    weights = joints.new_tensor(HEAT_WEIGHTS)[joints[:, KIND].long()]
    true = joints.nan_to_num(1.0)

    def mean(losses: Tensor, column: int) -> Tensor:
        counted = weights * joints[:, column].isfinite()
        return (losses * counted).sum() / (counted.sum() + 1)

    def miss(x: Tensor, y: Tensor, column: int) -> Tensor:
        return ((x - true[:, column]).abs() + (y - true[:, column + 1]).abs()) / 2

    def laplace(misses: Tensor, log_error: Tensor) -> Tensor:
        return misses * (-log_error).exp() + log_error

    sides = functional.binary_cross_entropy_with_logits(
        found.left, true[:, IS_LEFT], reduction="none"
    )
    to_parent = miss(found.to_parent_x, found.to_parent_y, PARENT_X)
    to_head = miss(found.to_head_x, found.to_head_y, HEAD_X)
    return {
        "place": 0.5 * mean(miss(found.to_x, found.to_y, X), X),
        "side": 2 * mean(sides, IS_LEFT),
        "radius": mean((found.log_radius - true[:, RADIUS].log()).abs(), RADIUS),
        "parent": mean(laplace(to_parent, found.log_parent_error), PARENT_X),
        "head": mean(laplace(to_head, found.log_head_error), HEAD_X),
    }


def _new_network(_: Any) -> JointLayers:
    """Its first layer starts as that of the full layers, which knows body parts already."""
    network = JointLayers()
    network.from_tokens.load_state_dict(shipped_network("full").from_tokens.state_dict())
    return network


JOINTS_RECIPE = Recipe(
    network_set=None,
    steps=5000,
    checkpoint_name="joints-checkpoint.safetensors",
    usable=lambda sources: [replace(s, weight=s.joints_weight) for s in sources if s.joints_weight],
    lacking="it learns from the joints of COCO and LSP, and no folder has them",
    examples=partial(encoded_examples, _encoded_window),
    new_network=_new_network,
    freeze=JointLayers.train,
    rate_of=lambda _: 2.5e-3,
    losses=_losses,
    is_orthogonal=lambda name: "output" not in name,
)
