"""Filling in what a training photo's labels leave open, where the light networks are sure of it.

Most photos of several people give only boxes, joints or parts without owners. The person network is
told all of that, so it knows more than the network that learns from it will.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from detangle_core.labels.box import Box
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.looks import LookRequest, crop_around
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt
from detangle_core.training import example as ex

SURE = 0.8
SURELY_BACKGROUND = 0.92
LEAST_SIZE = 22
LEAST_OPEN = 0.03  # of a person's possible pixels, for them to be asked about
MOST_ASKED = 6


def with_gaps_filled(scene: ex.Example, teacher: Networks) -> ex.Example:
    shape, owners, classes = scene.classes.shape, scene.owners.copy(), scene.classes.copy()
    may_be_background = (classes & ex.BACKGROUND) > 0
    is_open = (owners > 0) & (may_be_background | ((owners & (owners - 1)) > 0))
    may_own = np.stack([(owners >> bit) & 1 > 0 for bit in range(len(scene.people))])
    prompts = [Prompt(head=p.head, skeleton=p.skeleton, box=p.box) for p in scene.people]
    wanting = [
        index
        for index, person in enumerate(scene.people)
        if person.size >= LEAST_SIZE
        and not person.is_bystanders
        and (is_open & may_own[index]).sum() > LEAST_OPEN * may_own[index].sum()
    ]
    if not wanting:
        return scene
    seen = Seen(scene.photo, PartMaps(scales=(), levels=(), pooled=np.zeros((5, *shape))))
    # Someone who is not asked about keeps even odds, and keeps their pixels from being background.
    odds, background = np.zeros((2, len(scene.people), *shape), np.float32)
    for index in sorted(wanting, key=lambda index: -scene.people[index].size)[:MOST_ASKED]:
        x0, y0, x1, y1 = scene.people[index].box.round().astype(int).tolist()
        crop = crop_around(Box(y0, x0, y1, x1).clipped(shape), shape, 0)
        others = (*prompts[:index], *prompts[index + 1 :])
        look = teacher.ask(seen, LookRequest(crop, prompts[index], others))
        odds[index][look.window.slices] = look.own_log_odds()
        background[index][look.window.slices] = look.part_probabilities()[0]
    may_own, odds, background = may_own[:, is_open], odds[:, is_open], background[:, is_open]
    shares = softmax(np.where(may_own, odds, -30), 0)
    best = shares.argmax(0), np.arange(shares.shape[1])
    is_unseen = may_be_background[is_open]
    is_owned = (shares[best] > SURE) & (odds[best] > 0)
    is_owned &= ~is_unseen | (background[best] < 1 - SURE)
    counted = may_own & np.array([[not person.is_bystanders] for person in scene.people])
    is_empty = is_unseen & counted.any(0)
    is_empty &= np.where(counted, background, 1).min(0) > SURELY_BACKGROUND
    owners[is_open] = np.select([is_owned, is_empty], [1 << best[0], 0], owners[is_open])
    open_classes = classes[is_open]
    classes[is_open] = np.select(
        [is_owned, is_empty], [open_classes & ex.ANY_PART, np.uint8(ex.BACKGROUND)], open_classes
    )
    return replace(scene, classes=classes, owners=owners)
