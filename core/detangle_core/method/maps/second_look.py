"""The second look: the networks are asked about each candidate, in a crop around them.

Their answers are then merged into the maps, the heads and the ownership evidence.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import deepest_place
from detangle_core.labels.poses import MISSING
from detangle_core.labels.resampling import Shape, resize
from detangle_core.method.maps.bones import covered_lines, near_bones, visible_joints
from detangle_core.method.maps.heads import Head
from detangle_core.method.parameters import LookSettings, Parameters
from detangle_core.networks import signature
from detangle_core.networks.boxes import Corners, areas, box_ious
from detangle_core.networks.found_joints import without_doubles
from detangle_core.networks.looks import Crop, Look, LookRequest, crop_around
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt
from detangle_core.networks.workers import side_by_side
from detangle_core.progress import Progress

SURE_HEAD = 0.35  # the confidence from which a candidate is named to the network as someone else
SURE_BESIDE_JOINTS = 0.45
SURE_LOOK = 0.6  # the expected IoU from which a look confirms a candidate
SURE_BOX = 0.8  # the score from which a box is named to it as someone else's
SAME_BOX = 0.7  # the IoU from which another box is taken for the same person's
FILLED_BOX = 0.45  # the share of their box that a person usually covers
CONTESTED = 1.5  # log odds behind the likeliest owner, within which a pixel widens the window
FEW_JOINTS = 3
LEAST_AREA = 0.002  # of the photo
LEAST_SURE_AREA = 160  # working pixels, of someone whose box is sure
FAINT_HEAD = 0.25  # below this confidence, a head that the detector has no box for is nobody's
DOUBTFUL_AMONG = 14  # a candidate who is not sure gets a look only among so many of the largest
REMEMBERED_LOOKS = 48

Ask = Callable[[LookRequest], Look]

WHOLE_PHOTO, CLOSE_LOOK, JOINTS = "whole photo", "close look", "joints"
FIRST_LOOK_WEIGHT = 0.8
BYSTANDER_WEIGHT = 0.2  # of a look, where it sees someone else; 1 more where it sees its person
WEIGHT_WITH_JOINTS = 4.0  # in place of that 1, since joints tell the network much more
FADE = 0.08  # of a window's side
SIGNATURE_SHARE = 0.1
# These four are in log odds.
BEYOND_THE_WINDOW = -4.0
OWN_ON_A_BONE = 6.0
OTHERS_ON_A_HIDDEN_BONE = 3.0
FOREGROUND_ON_A_BONE = 3.0


class Question(NamedTuple):
    """All that a look depends on, so that equal questions are asked once."""

    crop: Crop
    head: Head
    inside: tuple[float, ...] | None  # a place on someone whose head is hidden
    others: frozenset[Head]
    other_boxes: frozenset[Corners]
    mirror: bool


class PersonLooks:
    """Gives the looks at one photo's people, and remembers them, so that a pin asks little anew."""

    def __init__(self, ask: Ask | None) -> None:
        """Without `ask`, it gives only the looks that come with the maps."""
        self._answer = lru_cache(REMEMBERED_LOOKS)(partial(_answer, ask)) if ask else None

    def looks_at(
        self, maps: PartMaps, heads: tuple[Head, ...], settings: LookSettings, progress: Progress
    ) -> dict[Head, Look]:
        """The look at each head that is worth one, keyed by the head's `identity`."""
        if not settings.most or not heads or maps.points:
            return {}
        if self._answer is None:
            return _stored_looks(maps, heads)
        questions, looks = _questions_about(maps, heads, settings), {}
        progress("Looking at each person", 0.0)
        with closing(side_by_side(self._answer, questions)) as answers:
            for done, (question, look) in enumerate(zip(questions, answers, strict=True), 1):
                progress(f"Looked at {done} of {len(questions)} people", done / len(questions))
                looks[question.head] = look
        return looks


def _answer(ask: Ask, question: Question) -> Look:
    crop, head, inside, others, other_boxes, mirror = question
    own = replace(prompt_of(head), included=(np.array([inside]),)) if inside else prompt_of(head)
    own = replace(own, box=np.array(head.box) if head.box else None)
    if head.joints:  # a hidden bone would draw the networks to whatever lies on it
        own = replace(own, excluded=tuple(covered_lines(head, crop.window[2:])))
    boxes = (Prompt(box=np.array(box)) for box in sorted(other_boxes))
    request = LookRequest(crop, own, (*map(prompt_of, others), *boxes), both_ways=mirror)
    return replace(ask(request), head=(head.x, head.y))


def _stored_looks(maps: PartMaps, heads: tuple[Head, ...]) -> dict[Head, Look]:
    looks = {}
    for look in maps.looks:
        gaps = {head: math.dist(look.head, (head.x, head.y)) / head.radius for head in heads}
        if min(gaps.values()) < 0.5:
            looks[min(gaps, key=gaps.__getitem__).identity()] = look
    return looks


def prompt_of(head: Head) -> Prompt:
    seen = visible_joints(head.joints)
    return Prompt(
        # The network learned from whole skeletons, and takes a few loose joints better as clicks.
        included=tuple(seen[:, None]) if len(seen) <= FEW_JOINTS else (),
        head=None if head.hidden else np.array([head.x, head.y, head.radius]),
        skeleton=np.array(head.joints) if head.joints else None,
    )


def _questions_about(
    maps: PartMaps, heads: tuple[Head, ...], settings: LookSettings
) -> list[Question]:
    """What to ask about each person who is large enough to be worth it."""
    bodies = _first_guesses(maps, heads)
    cell = np.divide(maps.shape, bodies.shape[1:])
    least = SURE_BESIDE_JOINTS if any(head.joints for head in heads) else SURE_HEAD
    named = [h for h in heads if h.joints or (h.confidence >= least and not h.hidden)]
    shares = [
        FILLED_BOX * areas(np.array(head.box)) / math.prod(maps.shape) if head.box else body.mean()
        for head, body in zip(heads, bodies, strict=True)
    ]
    worth = [s * max(h.confidence, h.box_score) for s, h in zip(shares, heads, strict=True)]
    order = sorted(range(len(heads)), key=lambda i: -worth[i])
    # Pinned people do not push others out, so that a pin changes nothing far from itself.
    free = [i for i in order if not heads[i].pinned and _is_visible(heads[i], shares[i], maps)]
    wanted = [i for rank, i in enumerate(free) if rank < DOUBTFUL_AMONG or _is_sure(heads[i], maps)]
    wanted = wanted[: settings.most]
    wanted += [i for i in order if heads[i].pinned and i not in wanted]
    questions = []
    for index in wanted:
        head, body = heads[index], bodies[index]
        crop = crop_around(_extent(head, body, cell, maps), maps.shape, maps.turns, settings.size)
        is_unseen = head.hidden and not head.joints and not head.box
        inside = tuple(deepest_place(body) * cell[::-1]) if is_unseen else None
        others = (
            other.identity() for other in named if other is not head and _shows(crop.window, other)
        )
        around = frozenset(others), _other_boxes(head, heads)
        questions.append(Question(crop, head.identity(), inside, *around, settings.mirror))
    return questions


def _is_sure(head: Head, maps: PartMaps) -> bool:
    return head.confidence >= SURE_HEAD if maps.boxes is None else head.box_score >= SURE_BOX


def _is_visible(head: Head, share: float, maps: PartMaps) -> bool:
    """Whether enough is seen of a candidate, who covers this share of the photo, for a look."""
    if head.box_score >= SURE_BOX and share * math.prod(maps.shape) >= LEAST_SURE_AREA:
        return True
    is_faint = maps.boxes is not None and head.box is None and head.confidence < FAINT_HEAD
    return share >= LEAST_AREA and not is_faint


def notes_on_limits(
    maps: PartMaps, heads: tuple[Head, ...], labelling: Labelling, parameters: Parameters
) -> list[str]:
    """Sentences on sure candidates who are missing from a labelling of any size."""
    notes, most = [], parameters.heads.most
    sure = (
        [_is_sure(h, maps) for h in heads] if maps.boxes is None else maps.boxes[:, 4] >= SURE_BOX
    )
    if len(heads) >= most and np.count_nonzero(sure) >= most:
        notes.append(
            f"Only the {most} surest candidates were considered, so people may be missing. "
            "Raise heads.most to find more."
        )
    looked_at, found = {look.head for look in maps.looks}, labelling.person_ids()
    left_out = []
    for head in heads:
        place = np.multiply((head.y, head.x), labelling.shape) // maps.shape
        row, column = np.clip(place, 0, np.subtract(labelling.shape, 1)).astype(int)
        # A candidate whose head lies on someone else is most likely that person again.
        is_missing = head.person not in found and not labelling.people[row, column]
        is_rejected = (head.x, head.y) in looked_at and head.confidence < SURE_LOOK
        if is_missing and _is_sure(head, maps) and not is_rejected:
            left_out.append((head.x, head.y))
    if looked_at and left_out:
        who = "1 likely person was" if len(left_out) == 1 else f"{len(left_out)} likely people were"
        why = " as too small or too faint"
        if len(looked_at) >= parameters.second_look.most and not looked_at.issuperset(left_out):
            why = f". Only {len(looked_at)} got a second look: raise second_look.most to find more"
        notes.append(f"{who} left out{why}.")
    return notes


def _other_boxes(head: Head, heads: tuple[Head, ...]) -> frozenset[Corners]:
    if head.box is None:  # any of them may be this person's
        return frozenset()
    sure = (other.box for other in heads if other.box and other.box_score >= SURE_BOX)
    return frozenset(b for b in sure if box_ious(np.array(b), np.array(head.box)) < SAME_BOX)


def _first_guesses(maps: PartMaps, heads: tuple[Head, ...]) -> np.ndarray:
    """Each candidate's pixels according to the signatures, on a coarse grid."""
    assert maps.signatures is not None
    signatures = maps.signatures[:, ::2, ::2]
    people = np.array([head.signature for head in heads], np.float32).T[:, :, None, None]
    affinity = np.stack(
        [signature.affinity(signatures, people[:, i], np) for i in range(len(heads))]
    )
    foreground = maps.on_signature_grid(maps.foreground)[::2, ::2] > 0.4
    return foreground & (affinity > np.maximum(affinity.max(0) - CONTESTED, -2))


def _extent(head: Head, body: np.ndarray, cell: np.ndarray, maps: PartMaps) -> Box:
    """The box around a person's joints, and their box or else their head and first guess."""
    places = [np.array([[head.y, head.x]]) + head.radius * np.array([[-1.1], [1.1]])]
    if head.box:
        places = [np.reshape(head.box, (2, 2))[:, ::-1]]
    elif body.any():
        rows_and_columns = np.argwhere(body) + 0.5
        places.append(np.percentile(rows_and_columns, [0.5, 99.5], axis=0) * cell)
    if head.joints:
        joints = np.reshape(head.joints, (-1, 3))
        places.append(joints[joints[:, 2] != MISSING, 1::-1])
    points = np.clip(np.concatenate(places), 0, maps.shape)
    return Box(*np.concatenate([points.min(0), points.max(0)]).round().astype(int).tolist())


def _shows(window: Box, head: Head) -> bool:
    top, left, bottom, right = window.grown(round(head.radius))
    return bool(head.joints) or (left <= head.x <= right and top <= head.y <= bottom)


def merged_maps(maps: PartMaps, looks: dict[Head, Look]) -> PartMaps:
    """The maps, with each look's parts averaged into them and its joints added."""
    if not looks:
        return maps
    pooled = maps.pooled * FIRST_LOOK_WEIGHT
    for head, look in looks.items():
        window, own = look.window, WEIGHT_WITH_JOINTS if head.joints else 1
        weight = resize(BYSTANDER_WEIGHT + own * expit(look.own), window.shape)
        weight *= _fading(window, maps.shape) * look.confidence
        pooled[:, *window.slices] += weight * look.part_probabilities()
    for head in filter(lambda head: head.joints, looks):
        near = near_bones(head, maps.shape)
        pooled[0][near.window] *= np.exp(-FOREGROUND_ON_A_BONE * near.shown)
    pooled /= pooled.sum(0)
    joints = without_doubles(chain(maps.joints, *(look.joints for look in looks.values())))
    return replace(
        maps, pooled=pooled, before_looks=maps.pooled, looks=tuple(looks.values()), joints=joints
    )


def ownership_addends(
    owner_log_odds: np.ndarray, heads: tuple[Head, ...], looks: dict[Head, Look]
) -> Iterator[dict[str, np.ndarray]]:
    """For each head, the log odds that each source of evidence adds, by the source's name."""
    shape = owner_log_odds.shape[1:]
    bones = {head: near_bones(head.identity(), shape) for head in heads if head.joints}
    for plane, head in zip(owner_log_odds, heads, strict=True):
        look = looks.get(head.identity())
        if look is None:
            yield {WHOLE_PHOTO: plane}
            continue
        seen = np.full_like(plane, BEYOND_THE_WINDOW)
        seen[look.window.slices] = look.own_log_odds()
        addends = {WHOLE_PHOTO: SIGNATURE_SHARE * plane, CLOSE_LOOK: seen}
        if bones:
            addends[JOINTS] = np.zeros_like(plane)
        # What covers a hidden bone is someone else's, but stays its person's if nobody wants it.
        for owner, (window, shown, covered) in bones.items():
            addends[JOINTS][window] += (
                OWN_ON_A_BONE * shown - covered * np.maximum(seen[window], 0)
                if owner is head
                else OTHERS_ON_A_HIDDEN_BONE * covered
            )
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
        gaps = np.full_like(places, np.inf)
        if start > 0:
            gaps = np.minimum(gaps, places - start)
        if stop < length:
            gaps = np.minimum(gaps, stop - places)
        ramps.append(np.minimum(gaps / (FADE * (stop - start)), 1))
    return np.outer(*ramps)
