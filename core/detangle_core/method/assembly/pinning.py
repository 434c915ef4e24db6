"""Applying the user's pins and poses to the heads, the ownership evidence and the part map."""

from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.labels.pins import HeadPin, Pins, RegionPin
from detangle_core.labels.poses import Pose
from detangle_core.method.maps.bones import visible_bones, visible_joints
from detangle_core.method.maps.heads import Head, head_radius_map, with_signature
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.regions.proposals import Proposals
from detangle_core.networks import signature
from detangle_core.networks.boxes import box_ious, within_boxes
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import as_joints

CERTAIN = 30.0  # log odds
LEAST_NEW_OWNER_ODDS = 1.0  # for a denied pixel to go to someone else rather than to nobody
SAME_PLACE = 2.0  # working pixels
BARE_PIN_RADIUS = 6.0
PULL = 15.0  # log odds that a pin without a patch adds at its place, so that the limb follows
PULL_SPREAD = 0.6  # in head radii

SAME_HEAD = 1.0  # head radii between a skeleton's head and the candidate that it is
SAME_GUESSED_HEAD = 1.8  # ... and when the skeleton only says where the shoulders are
SAME_BODY = 1.5  # log odds that the pixels at a skeleton are those of a hidden head
LEAST_RADIUS_SHARE = 0.7  # of what the maps expect, for a head that is in view
LEAST_BOX_FIT = 0.3
ALONG_A_BONE = (0.3, 0.8)


@dataclass(frozen=True, eq=False)
class Marks:
    """The region pins as images of the working size."""

    given: np.ndarray  # the person that each pixel is pinned to, or 0
    parts: np.ndarray  # the part that it is pinned as, or 0
    denied: dict[int, np.ndarray]
    points: tuple[tuple[int, float, float], ...]  # person, x and y of pins that give no patch
    conflicts: tuple[str, ...]


def mark(pins: Pins, proposals: Proposals, scale: float) -> Marks:
    """Draw the region pins. `scale` is photo pixels per working pixel."""
    shape = proposals.superpixels.shape
    given, parts = np.zeros(shape, np.uint16), np.zeros(shape, np.uint8)
    denied: dict[int, np.ndarray] = {}
    removed = {pin.person for pin in _latest(pins.heads) if pin.removed}
    conflicts, points = [], []
    for index, pin in enumerate(pins.regions):
        if reason := _why_skipped(pin, pins.regions[index + 1 :], removed, scale):
            conflicts.append(f"The pin at ({pin.x:.0f}, {pin.y:.0f}) is skipped: {reason}.")
            continue
        area = pin.patch.mask(shape) if pin.patch else _bit_around(pin, proposals, scale)
        refused = denied.setdefault(pin.person, np.zeros(shape, bool))
        refused[area] = not pin.give
        if pin.give and not pin.patch:
            points.append((pin.person, pin.x / scale, pin.y / scale))
        if pin.give:
            given[area], parts[area] = pin.person, pin.part if pin.part in BODY_PARTS else 0
        else:
            given[area & (given == pin.person)] = 0
    denied = {person: mask for person, mask in denied.items() if mask.any()}
    return Marks(given, parts * (given > 0), denied, tuple(points), tuple(conflicts))


def pinned_people(pins: Pins, marks: Marks) -> set[int]:
    """The people who exist according to the pins."""
    placed = {pin.person for pin in _latest(pins.heads) if not pin.removed}
    return placed | set(np.unique(marks.given[marks.given > 0]).tolist())


def pin_heads(
    found: tuple[Head, ...], pins: Pins, marks: Marks, maps: PartMaps, scale: float
) -> tuple[Head, ...]:
    """The head candidates with the pins applied, in order of person."""
    latest = _latest(pins.heads)
    ranks = [*pins.order, *(head.person for head in found if head.person not in pins.order)]
    found = tuple(replace(h, person=pins.reserved + 1 + ranks.index(h.person)) for h in found)
    placed = [
        _placed(head_of_pin(pin, scale, pins.poses.get(pin.person)), found, marks, maps)
        for pin in latest
        if not pin.removed
    ]
    posed, claimed = with_found_heads([head for head in placed if head.joints], found, maps)
    placed = posed + [head for head in placed if not head.joints]
    owners = pinned_people(pins, marks)
    named = {pin.person for pin in latest} | (claimed - owners)
    heads = placed + [
        head
        for head in found
        if head.person not in named
        and not pins.only_pinned_heads
        and (head.person in owners or not any(_is_same(head, other) for other in placed))
    ]
    for person in sorted(owners - {head.person for head in heads}):
        heads.append(_head_of_body(person, marks.given == person, maps))
    return tuple(sorted(heads, key=lambda head: head.person))


def heads_to_look_at(
    found: tuple[Head, ...], heads: tuple[Head, ...], pins: Pins, scale: float
) -> tuple[Head, ...]:
    """The candidates as they were found, but for those deleted or replaced, and the new heads.

    Pins that only renumber people or give them areas change nothing here, and so cost no look.
    """
    known = {head.identity() for head in found}
    new = tuple(replace(h, person=0) for h in heads if h.pinned and h.identity() not in known)
    deleted = [head_of_pin(pin, scale) for pin in _latest(pins.heads) if pin.removed]
    kept = (head for head in found if not any(_is_same(head, other) for other in (*new, *deleted)))
    return (*kept, *new)


def head_of_pin(pin: HeadPin, scale: float, pose: Pose | None = None) -> Head:
    """The pin as a head at the working size, with the skeleton of its person's pose."""
    x, y, radius = pin.x / scale, pin.y / scale, max(pin.radius / scale, 1.5)
    joints = as_joints(pose.skeleton() / (scale, scale, 1)) if pose else ()
    head = Head(person=pin.person, x=x, y=y, radius=radius, confidence=1.0, joints=joints)
    return replace(head, hidden=pin.hidden, pinned=True)


def pin_ownership(owner_log_odds: np.ndarray, heads: tuple[Head, ...], marks: Marks) -> np.ndarray:
    given = marks.given > 0
    if not marks.denied and not given.any():
        return owner_log_odds
    owner_log_odds = owner_log_odds.copy()
    for plane, head in zip(owner_log_odds, heads, strict=True):
        plane += _pull(head, marks)
        plane[given] = np.where(marks.given[given] == head.person, CERTAIN, -CERTAIN)
        if head.person in marks.denied:
            plane[marks.denied[head.person]] = -CERTAIN
    return owner_log_odds


def pin_part_map(
    part_map: np.ndarray,
    heads: tuple[Head, ...],
    owner_log_odds: np.ndarray,
    marks: Marks,
    maps: PartMaps,
) -> np.ndarray:
    """Given pixels become foreground; denied ones that nobody else claims become background."""
    pinned = part_map.copy()
    for refused in marks.denied.values():
        pinned[refused] *= likeliest(owner_log_odds[:, refused])[1] > LEAST_NEW_OWNER_ODDS
    for head in (head for head in heads if head.pinned and not head.hidden):
        core = head.distances(maps.shape) <= 0.9 * head.radius
        if part_map[core].astype(bool).sum() < core.sum() / 3:
            pinned[core & (part_map == 0)] = Part.HEAD  # a head that the maps missed
    added = (marks.given > 0) & (pinned == 0)
    pinned[added] = maps.pooled[1:, added].argmax(0) + 1
    return np.where(marks.parts > 0, marks.parts, pinned)


def with_found_heads(
    posed: list[Head], found: tuple[Head, ...], maps: PartMaps
) -> tuple[list[Head], set[int]]:
    """The heads of the skeletons, each moved to the candidate that it is, and those candidates.

    A few face joints say little of a head's middle and size, and the maps say more.
    """
    visible = [head for head in found if not head.hidden]
    misfit = np.array([[_misfit(head, other) for other in visible] for head in posed])
    pairs = zip(*linear_sum_assignment(misfit.reshape(len(posed), len(visible))), strict=True)
    same = {row: visible[column] for row, column in pairs if misfit[row, column] < 1}
    heads = [
        replace(same[row], person=head.person, confidence=1.0, pinned=True, joints=head.joints)
        if row in same
        else _on_its_own(head, maps)
        for row, head in enumerate(posed)
    ]
    hidden = [head for head in found if head.hidden]
    bodies = [one for one in hidden if not one.box and any(_is_body_of(one, h) for h in heads)]
    for row, head in enumerate(heads):
        if not _box_fit(head, head):
            spare = (other for other in hidden if other not in bodies)
            best = max(spare, key=partial(_box_fit, head), default=head)
            if _box_fit(head, best) >= LEAST_BOX_FIT:
                heads[row] = replace(head, box=best.box, box_score=best.box_score)
                bodies.append(best)
            else:
                heads[row] = replace(head, box=None, box_score=0.0)
    return heads, {head.person for head in (*same.values(), *bodies)}


def with_bone_pins(pins: Pins) -> Pins:
    """With pins added along each visible limb, for when there is no person network."""
    on_bones = []
    for pin in pins.heads:
        if pin.removed or pin.person not in pins.poses:
            continue
        for start, end, part in visible_bones(as_joints(pins.poses[pin.person].skeleton())):
            for share in ALONG_A_BONE:
                x, y = (start + share * (end - start)).tolist()
                on_bones.append(RegionPin(x, y, pin.person, part=part))
    return replace(pins, regions=(*on_bones, *pins.regions))


def _latest(pins: tuple[HeadPin, ...]) -> list[HeadPin]:
    return list({pin.person: pin for pin in pins}.values())


def _why_skipped(
    pin: RegionPin, later: tuple[RegionPin, ...], removed: set[int], scale: float
) -> str:
    if pin.give and pin.person in removed:
        return f"it gives the place to person {pin.person}, whose head was deleted"
    for other in later:
        is_void = other.give and other.person in removed
        if is_void or np.hypot(pin.x - other.x, pin.y - other.y) > SAME_PLACE * scale:
            continue
        if pin.give and other.give and pin.person != other.person:
            return (
                f"it gives the place to person {pin.person}, "
                f"but a later pin gives it to person {other.person}"
            )
        if pin.person == other.person and pin.give != other.give:
            first, second = ("gives", "denies") if pin.give else ("denies", "gives")
            return (
                f"it {first} the place to person {pin.person}, but a later pin {second} it to them"
            )
    return ""


def _bit_around(pin: RegionPin, proposals: Proposals, scale: float) -> np.ndarray:
    superpixels = proposals.superpixels
    height, width = superpixels.shape
    row, column = int(pin.y // scale), int(pin.x // scale)
    if not (0 <= row < height and 0 <= column < width):
        return np.zeros((height, width), bool)
    squares = (np.arange(height)[:, None] - row) ** 2 + (np.arange(width) - column) ** 2
    return (superpixels == superpixels[row, column]) & (squares <= BARE_PIN_RADIUS**2)


def _is_same(head: Head, other: Head) -> bool:
    apart = np.hypot(head.x - other.x, head.y - other.y)
    return head.hidden == other.hidden and apart < 0.7 * min(head.radius, other.radius)


def _placed(head: Head, found: tuple[Head, ...], marks: Marks, maps: PartMaps) -> Head:
    """A pinned head, with what is known of the candidate or of the pixels at its place."""
    x, y, radius = head.x, head.y, head.radius
    if head.joints:
        return head
    for other in found:
        if other.hidden == head.hidden and np.hypot(other.x - x, other.y - y) < 1:
            if abs(other.radius - radius) < 1:
                return replace(other, person=head.person, confidence=1.0, pinned=True)
            return replace(head, signature=other.signature)
    body = marks.given == head.person
    return with_signature(head, maps, body if head.hidden and body.any() else None)


def _head_of_body(person: int, body: np.ndarray, maps: PartMaps) -> Head:
    """The head of someone known only by the pixels given to them: among those, or else hidden."""
    rows, columns = np.nonzero(body)
    radius = float(np.median(head_radius_map(maps)[body]))
    on_head = maps.pooled[:, body].argmax(0) == Part.HEAD
    hidden = bool(on_head.sum() < radius**2)
    x, y = (
        np.median([columns[on_head], rows[on_head]], 1)
        if not hidden
        else (columns.mean(), rows.min())
    )
    head = Head(person=person, x=float(x), y=float(y), radius=radius, confidence=1.0, hidden=hidden)
    return with_signature(head, maps, body)


def _pull(head: Head, marks: Marks) -> np.ndarray:
    rows, columns = (np.arange(length, dtype=np.float32) + 0.5 for length in marks.given.shape)
    pull, width = np.zeros(marks.given.shape, np.float32), 2 * (PULL_SPREAD * head.radius) ** 2
    for person, x, y in marks.points:
        if person == head.person:
            down, across = np.exp(-((rows - y) ** 2) / width), np.exp(-((columns - x) ** 2) / width)
            np.maximum(pull, np.outer(PULL * down, across), out=pull)
    return pull


def _box_fit(posed: Head, candidate: Head) -> float:
    """The IoU of a candidate's box with that around a skeleton, or 0 if it leaves a joint out."""
    places = visible_joints(posed.joints)
    if not posed.hidden:
        places = np.concatenate([places, [[posed.x, posed.y]]])
    if not candidate.box or not len(places):
        return 0.0
    box, around = np.array(candidate.box), np.concatenate([places.min(0), places.max(0)])
    fit = box_ious(box, around + posed.radius * np.array([-1, -1, 1, 1]))
    return float(fit) if within_boxes(box, places, 0.4 * posed.radius).all() else 0.0


def _is_body_of(candidate: Head, head: Head) -> bool:
    if candidate.signature is None or head.signature is None:
        return False
    return (
        signature.affinity(np.array(head.signature), np.array(candidate.signature), np) > SAME_BODY
    )


def _misfit(head: Head, other: Head) -> float:
    """Below 1 for a pair that may be the same head."""
    limit = (SAME_GUESSED_HEAD if head.hidden else SAME_HEAD) * max(head.radius, other.radius)
    if other.radius > 3 * head.radius + 4:
        return 1.0
    gap = min(float(np.hypot(head.x - other.x, head.y - other.y)) / limit, 1.0)
    return (1 + gap) / 2 if head.hidden else gap  # a head in view has the first claim


def _on_its_own(head: Head, maps: PartMaps) -> Head:
    """A skeleton's head that is no candidate, with the size and signature that its pixels have."""
    body = np.zeros(maps.shape, np.uint8)
    for x, y in np.clip(visible_joints(head.joints), -1e4, 1e4):
        cv2.circle(body, (round(x), round(y)), 3, 1, -1)
    if body.any():
        # A joint or two say nothing of a person's size.
        expected = float(np.median(head_radius_map(maps)[body > 0]))
        least = expected * (1 if head.hidden else LEAST_RADIUS_SHARE)
        head = replace(head, radius=max(head.radius, least))
    return with_signature(head, maps, body > 0 if head.hidden and body.any() else None)
