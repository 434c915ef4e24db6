"""Hands and feet whose owners are known: found in drafts, or made up from labelled skeletons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.labels.poses import MISSING, VISIBLE
from detangle_core.method.limbs.bodies import TO_HIP, Body, FirstDraft, bodies_of
from detangle_core.method.limbs.features import Chain, LimbKind, chains_of, evidence_of, geometry_of
from detangle_core.networks.boxes import box_ious
from detangle_core.networks.found_joints import ERRORS, FoundJoint, Kind
from detangle_core.training import example as ex

SAME_JOINT = 0.9  # head radii between a found joint and the labelled one that it is
LEAST_PERSON_FIT = 0.45
BY_AN_EDGE = 1.3  # head radii from a hand to the side of a box that it may have set


class EndsExample(NamedTuple):
    """The features of a photo's hands or feet, and the answers that its labels allow."""

    geometry: np.ndarray
    evidence: np.ndarray | None
    allowed: np.ndarray  # (ends, two sides of each body and then nobody)


def simulated_ends(
    heads: np.ndarray, keypoints: np.ndarray, limb: LimbKind, random: np.random.Generator
) -> tuple[list[Chain], list[Body], list[int]]:
    """What the joint layers might find of these people, and the true column of each end, or -1.

    `heads` is (people, [x, y, radius]), and `keypoints` (people, 17, [x, y, state]).
    """

    def noise(size: float) -> complex:
        return complex(*random.laplace(0, size, 2))

    def chain(place: complex, bend: complex | None, radius: float) -> Chain:
        end = FoundJoint(limb.end, place, 1, 0, radius, place, 1, 0j, 1)
        return Chain(end, None if bend is None else end._replace(kind=limb.middle, place=bend))

    ends, columns = [], []
    bodies: list[Body] = []
    for (x, y, radius), joints in zip(heads.tolist(), keypoints, strict=True):
        places, states = joints[:, 0] + 1j * joints[:, 1], joints[:, 2]
        for side in (0, 1):
            end, middle = _index(limb.end, side), _index(limb.middle, side)
            if states[end] != VISIBLE or random.random() < ERRORS.missed:
                continue
            place, bend = places[end] + noise(ERRORS.place * radius), None
            if states[middle] == VISIBLE and random.random() >= ERRORS.missed_middle:
                bend = places[middle] + noise(ERRORS.middle * radius)
            elif states[middle] != VISIBLE and random.random() < ERRORS.false_middle:
                bend = place + 1j * radius + noise(radius)  # where an elbow usually is
            ends.append(chain(place, bend, radius))
            columns.append(2 * len(bodies) + side)
        roots = [places[_index(Kind.SHOULDER, side)] for side in (0, 1)]
        roots += [
            places[hip] if states[hip := _index(Kind.HIP, side)] > 0 else at + radius * TO_HIP
            for side, at in enumerate(roots)
        ]
        left, right, left_hip, right_hip = (at + noise(ERRORS.root * radius) for at in roots)
        middle_of_head, size = complex(x, y) + noise(0.15 * radius), random.lognormal(0, 0.12)
        bodies.append(Body(middle_of_head, radius * size, (left, right), (left_hip, right_hip)))
    for _ in range(random.binomial(len(ends), ERRORS.false)):
        body = bodies[random.integers(len(bodies))]
        place = body.roots(limb.root)[random.integers(2)] + 2j * body.radius
        place += noise(1.5 * body.radius)
        bend = place + noise(body.radius) if random.random() < ERRORS.false_middle else None
        ends.append(chain(place, bend, body.radius))
        columns.append(-1)
    return ends, bodies, columns


def simulated_example(
    heads: np.ndarray, keypoints: np.ndarray, limb: LimbKind, random: np.random.Generator
) -> EndsExample | None:
    ends, bodies, columns = simulated_ends(*_varied(heads, keypoints, random), limb, random)
    if not ends:
        return None
    allowed = np.eye(2 * len(bodies) + 1, dtype=bool)[columns]
    return EndsExample(geometry_of(ends, bodies, limb), None, allowed)


def _varied(
    heads: np.ndarray, keypoints: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each person moved, turned and resized a little, and then the whole group."""

    def each_persons(spread: float) -> np.ndarray:
        return random.normal(0, spread, (len(heads), 1, 2)) @ (1, 1j)

    middles, radii = heads[:, None, :2] @ (1, 1j), heads[:, 2:]
    places = np.hstack([middles, keypoints[..., :2] @ (1, 1j)])
    places = middles + (places - middles) * np.exp(each_persons(0.08)) + radii * each_persons(0.25)
    places *= np.exp(1j * random.normal(0, 0.12))
    moved = np.dstack([places.real * random.lognormal(0, 0.08), places.imag])
    return np.hstack([moved[:, 0], radii]), np.dstack([moved[:, 1:], keypoints[..., 2]])


def skeletons_of(people: Sequence[ex.Person]) -> tuple[np.ndarray, np.ndarray]:
    """The heads and keypoints of those whose head and shoulders are labelled."""
    shoulders = [_index(Kind.SHOULDER, side) for side in (0, 1)]
    usable = [
        (person.head, person.keypoints)
        for person in people
        if person.head is not None
        and person.keypoints is not None
        and (person.keypoints[shoulders, 2] > MISSING).all()
    ]
    heads, keypoints = [head for head, _ in usable], [joints for _, joints in usable]
    return np.reshape(heads, (-1, 3)), np.reshape(keypoints, (-1, 17, 3))


def drafted_example(
    scene: ex.TrainingExample, draft: FirstDraft, limb: LimbKind
) -> EndsExample | None:
    """The draft must have the scene's size."""
    chains, bodies = chains_of(draft, limb), bodies_of(draft)
    if not chains or not bodies:
        return None
    ends = [chain.end for chain in chains]
    drafted = _drafted_people(scene, draft)
    labelled = _labelled_ends(scene, ends)
    allowed = np.zeros((len(ends), 2 * len(bodies) + 1), bool)
    for row, end in enumerate(ends):
        if row in labelled:
            owner, side = labelled[row]
            if owner in drafted:
                sides = _sides(scene.people[owner], side, bodies[drafted[owner]], limb)
                allowed[row, [2 * drafted[owner] + each for each in sides]] = True
            allowed[row, -1] = owner not in drafted
            continue
        owners = _possible_owners(scene, draft, drafted, end, limb)
        for owner in owners & drafted.keys():
            allowed[row, 2 * drafted[owner] : 2 * drafted[owner] + 2] = True
        allowed[row, -1] = True
        if not owners or not owners <= drafted.keys() or _may_be_false(scene, draft, end):
            continue
        # A second peak on one hand must stay nobody's.
        allowed[row, -1] = any(
            abs(each.place - end.place) < 1.5 * end.radius for each in ends[:row]
        )
    geometry = geometry_of(chains, bodies, limb, draft.upright)
    return EndsExample(geometry, evidence_of(chains, bodies, limb, draft), allowed)


def _index(kind: Kind, side: int) -> int:
    """In COCO's order."""
    return 2 * kind - 1 + side


def _drafted_people(scene: ex.TrainingExample, draft: FirstDraft) -> dict[int, int]:
    """For each labelled person who was drafted, the index of their head in the draft."""
    boxes = np.array([ex.box_of(draft.labelling.people == head.person) for head in draft.heads])
    fits = np.array([box_ious(person.box, boxes) for person in scene.people])
    for fit, person in zip(fits, scene.people, strict=True):
        if person.head is not None:
            x, y, radius = person.head
            gaps = np.array([np.hypot(head.x - x, head.y - y) for head in draft.heads]) / radius
            fit += np.clip(1 - gaps, -0.3, 1)
    pairs = zip(*linear_sum_assignment(-fits), strict=True)
    return {int(row): int(column) for row, column in pairs if fits[row, column] > LEAST_PERSON_FIT}


def _labelled_ends(
    scene: ex.TrainingExample, ends: Sequence[FoundJoint]
) -> dict[int, tuple[int, int]]:
    """The owner and side of each found end that lies on a labelled one."""
    true = [
        (owner, side, complex(*person.keypoints[_index(ends[0].kind, side), :2]))
        for owner, person in enumerate(scene.people)
        for side in (0, 1)
        if person.keypoints is not None and person.keypoints[_index(ends[0].kind, side), 2] > 0
    ]
    gaps = np.array([[abs(end.place - at) / end.radius for *_, at in true] for end in ends])
    gaps = np.minimum(gaps / SAME_JOINT, 1)
    pairs = zip(*linear_sum_assignment(gaps), strict=True)
    return {int(row): true[column][:2] for row, column in pairs if gaps[row, column] < 1}


def _sides(person: ex.Person, side: int, body: Body, limb: LimbKind) -> list[int]:
    """The drafted side at which a labelled limb begins, or both if the labels leave that open."""
    assert person.keypoints is not None
    x, y, state = person.keypoints[_index(limb.root, side)]
    left, right = (abs(root - complex(x, y)) for root in body.roots(limb.root))
    if state == MISSING or abs(left - right) < 0.5 * body.radius:
        return [0, 1]
    return [0] if left < right else [1]


def _possible_owners(
    scene: ex.TrainingExample,
    draft: FirstDraft,
    drafted: dict[int, int],
    end: FoundJoint,
    limb: LimbKind,
) -> set[int]:
    """Those who may own an end that lies on no labelled one, by their masks or boxes."""
    rows, columns = _around(draft, end)
    owners = scene.owners[rows, columns]
    on_limb = (scene.classes[rows, columns] & (ex.BACKGROUND | ex.HEAD | ex.TORSO)) == 0
    bits = int(np.bitwise_or.reduce(owners[on_limb] if on_limb.any() else owners, None))
    both_sides = [_index(limb.end, side) for side in (0, 1)]
    possible = {
        owner
        for owner, person in enumerate(scene.people)
        if bits >> owner & 1
        and (person.keypoints is None or (person.keypoints[both_sides, 2] == MISSING).any())
    }
    reaching = {
        owner
        for owner in possible & drafted.keys()
        if _sets_a_side(scene.people[owner], draft, drafted[owner], end)
    }
    return reaching if len(reaching) == 1 else possible


def _sets_a_side(person: ex.Person, draft: FirstDraft, index: int, end: FoundJoint) -> bool:
    """Whether someone's box reaches out to this hand, far beyond all else of theirs.

    A box is tight, so the hand is then theirs. Without this, boxes would say nothing of embraces.
    """
    rows, columns = np.nonzero(draft.labelling.people == draft.heads[index].person)
    others = columns[np.abs(columns + 1j * rows - end.place) > 2 * end.radius]
    return any(
        abs(edge - end.place.real) < BY_AN_EDGE * end.radius
        and np.abs(others - edge).min(initial=np.inf) > BY_AN_EDGE * end.radius
        for edge in person.box[[0, 2]]
    )


def _may_be_false(scene: ex.TrainingExample, draft: FirstDraft, end: FoundJoint) -> bool:
    lower_limb = ex.LOWER_ARM if end.kind is Kind.WRIST else ex.LOWER_LEG
    return not (scene.classes[_around(draft, end)] == lower_limb).any()


def _around(draft: FirstDraft, end: FoundJoint) -> tuple[slice, slice]:
    return draft.around(end.place, max(1, round(0.2 * end.radius)))
