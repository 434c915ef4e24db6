"""What the cost of giving a hand to a shoulder, or a foot to a hip, is worked out from.

The geometry needs only joints, so skeletons without photos can teach it. The evidence is what the
networks and the first draft say.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from skimage.measure import label

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import MISSING, VISIBLE, Joint
from detangle_core.method.limbs.bodies import Body, FirstDraft, head_misses
from detangle_core.method.maps.heads import Head
from detangle_core.networks.found_joints import FoundJoint, Kind
from detangle_core.networks.prompts import ANKLE, WRIST

LEAST_END_SCORE = 0.25
SAME_END = 1.0  # head radii; a hand often has one peak at its wrist and another at its middle
LEAST_MIDDLE_SCORE = 0.25
MOST_ENDS = 60
NEAREST = 33  # the feature of the geometry that is 0 only for the nearest person
CONTACT = 4  # pixels within which two people touch
FAR = 12.0  # head radii, at which distances are cut off


class LimbKind(NamedTuple):
    name: str  # of its end, and of the problem that gives those out
    part: Part
    end: Kind
    middle: Kind
    root: Kind

    def labelled_ends(self, head: Head) -> dict[int, Joint]:
        """The wrists or ankles of the skeleton that a person was given, by side."""
        ends = (joints[WRIST if self is ARM else ANKLE] for joints in head.joints)
        return {
            side: Joint(x, y, state == VISIBLE)
            for side, (x, y, state) in enumerate(ends)
            if state != MISSING
        }


ARM = LimbKind("hand", Part.ARM, Kind.WRIST, Kind.ELBOW, Kind.SHOULDER)
LEG = LimbKind("foot", Part.LEG, Kind.ANKLE, Kind.KNEE, Kind.HIP)


class Chain(NamedTuple):
    """A wrist or an ankle, and its elbow or knee if the limb between the two is in view."""

    end: FoundJoint
    middle: FoundJoint | None

    @property
    def bend(self) -> complex:
        """Without a middle, this is the end itself.

        The layers expect every hand to have the usual arm of whoever it lies on, so where no
        forearm shows, the direction that they give is worse than none.
        """
        return self.middle.place if self.middle else self.end.place


def ends_of(joints: Sequence[FoundJoint], limb: LimbKind) -> list[FoundJoint]:
    """The surest first."""
    ends: list[FoundJoint] = []
    for end in sorted(joints, key=lambda each: -each.score):
        is_wanted = end.kind is limb.end and end.score >= LEAST_END_SCORE
        if is_wanted and not any(_is_double(end, surer) for surer in ends):
            ends.append(end)
    return ends[:MOST_ENDS]


def chains_of(draft: FirstDraft, limb: LimbKind) -> list[Chain]:
    """No elbow or knee serves two ends."""
    ends, on_part = ends_of(draft.joints, limb), draft.labelling.parts == limb.part
    middles = [j for j in draft.joints if j.kind is limb.middle and j.score >= LEAST_MIDDLE_SCORE]
    fits = np.zeros((len(ends), len(middles)))
    for (row, end), (column, middle) in product(enumerate(ends), enumerate(middles)):
        miss = abs(middle.place - end.parent) / (2 * end.parent_error + 0.4 * end.radius)
        if miss < 1:
            along = np.linspace(end.place, middle.place, 5)[1:]
            if sum(on_part[draft.pixel(place)] for place in along) >= 3:
                fits[row, column] = end.score * middle.score * np.exp(-2 * miss)
    pairs = zip(*linear_sum_assignment(-fits), strict=True)
    middle_of = {row: middles[column] for row, column in pairs if fits[row, column] > 0}
    return [Chain(end, middle_of.get(row)) for row, end in enumerate(ends)]


def _is_double(end: FoundJoint, surer: FoundJoint) -> bool:
    """Two hands that touch differ from one in that their forearms come from opposite sides."""
    turn = (end.parent - end.place) * (surer.parent - surer.place).conjugate()
    is_opposite = turn.real < -0.3 * abs(turn) and end.score > 0.75 * surer.score
    return abs(end.place - surer.place) < SAME_END * surer.radius and not is_opposite


def geometry_of(
    chains: Sequence[Chain], bodies: Sequence[Body], limb: LimbKind, upright: complex = 1
) -> np.ndarray:
    """(ends, two sides of each body, features), in head radii.

    Each side is mirrored so that its shoulder or hip is the one on the right of the photo.
    """
    ends = [chain.end for chain in chains]
    place = np.array([end.place for end in ends])[:, None, None]
    bend = np.array([chain.bend for chain in chains])[:, None, None]
    head = np.array([body.head for body in bodies])[None, :, None]
    radius = np.array([body.radius for body in bodies])[None, :, None]
    root = np.array([body.roots(limb.root) for body in bodies])[None]
    other_root = root[..., ::-1]
    is_mirrored = ((root - other_root) * upright).real < 0

    # The nearest other person's head and nearest root, and the nearest other end.
    far = FAR * radius.max() * 1j / upright
    gaps = np.abs(place - root).min(2) / radius[..., 0]
    gaps_to_others = gaps[:, None] + np.diag(np.full(len(bodies), np.inf))
    other, is_alone = gaps_to_others.argmin(2)[..., None], len(bodies) == 1
    their_head = head + far if is_alone else head.ravel()[other]
    their_root = root[0][other, np.abs(place[..., None] - root[0][other]).argmin(3)]
    their_root = root + far if is_alone else their_root
    between_ends = np.abs(place[:, 0] - place[:, 0].T) + np.diag(np.full(len(ends), np.inf))
    other_end = place + far if len(ends) == 1 else place[between_ends.argmin(1)]

    along = (bend - place) / (np.abs(bend - place) + 1e-6)
    vectors = [
        *(place - root, bend - root, 3 * radius * along, place - head, root - head),
        *(root - other_root, their_head - head, place - their_head, place - their_root),
        other_end - place,
    ]
    columns = []
    for vector in vectors:
        turned = vector * upright / radius
        turned = turned * np.minimum(1, FAR / (np.abs(turned) + 1e-6))
        columns += [np.where(is_mirrored, -turned.real, turned.real), turned.imag, np.abs(turned)]
    to_root = (root - place) / (np.abs(root - place) + 1e-6)
    columns += [
        3 * (along * to_root.conjugate()).real,
        3.0 * (bend == place),
        6 * np.log(radius.ravel()[other] / radius),
        np.clip(gaps - gaps.min(1, keepdims=True), 0, FAR)[..., None],
        np.array(3.0 if limb is LEG else 0.0),
    ]
    return _stacked(columns, len(ends), len(bodies)) / 3


def evidence_of(
    chains: Sequence[Chain], bodies: Sequence[Body], limb: LimbKind, draft: FirstDraft
) -> np.ndarray:
    """(ends, two sides of each body, features)."""
    people, parts = draft.labelling.people, draft.labelling.parts
    numbers = np.array([head.person for head in draft.heads])
    radius = np.array([body.radius for body in bodies])[:, None]
    root = np.array([body.roots(limb.root) for body in bodies])
    keys = ((index, limb.root, side) for index in range(len(bodies)) for side in (0, 1))
    found = [draft.body_joints.get(key) for key in keys]
    root_score = np.reshape([each.score if each else 0 for each in found], (-1, 2))
    root_left = np.reshape([each.left if each else 0 for each in found], (-1, 2))
    pieces = label(np.where(parts == limb.part, people, 0), connectivity=2)
    contacts, faces = _contacts(draft.labelling), np.zeros((len(bodies), 1))
    for (index, kind, _), joint in draft.body_joints.items():
        faces[index] += joint.score / 2 if kind in (Kind.NOSE, Kind.EYE) else 0
    rows = []
    for chain in chains:
        end, middle = chain
        columns: list[np.ndarray | float] = []
        for share in (-0.2, 0, 0.5, 1):
            place = end.place + share * (chain.bend - end.place)
            odds, pixel = draft.odds_near(place, 0.15 * end.radius), draft.pixel(place)
            lead = odds - _best_of_others(odds)
            columns += [np.tanh(odds / 5)[:, None], np.tanh(lead / 8)[:, None]]
            columns += [(numbers == people[pixel])[:, None], parts[pixel] == limb.part]
        piece = _commonest_piece(pieces, draft.around(end.place, max(2, round(0.3 * end.radius))))
        to_piece = np.abs(root[..., None] - piece).min(2, initial=np.inf) / radius
        to_root = (
            np.abs(root - middle.parent) / (middle.parent_error + 0.2 * end.radius) if middle else 0
        )
        shown = middle is not None
        near = draft.around(end.place, round(1.2 * end.radius) + 1)
        to_heads = np.log1p(head_misses(end, draft.heads))[:, None]
        under = np.where(parts[near] == limb.part, 0, people[near])
        lies_on = 3 * np.array([[(under == number).mean()] for number in numbers])
        is_theirs = (numbers == people[draft.pixel(end.place)])[:, None]
        columns += [
            shown,
            shown * is_theirs,
            shown * np.tanh(lead / 8)[:, None],
            shown * to_heads,
            np.exp(-to_piece) * is_theirs,
            lies_on,
            lies_on * is_theirs,
            3 * (people[near] == 0).mean(),
            np.minimum(to_piece, 6) / 3,
            np.sqrt(len(piece)) / end.radius,
            to_heads,
            np.log1p(head_misses(middle, draft.heads))[:, None] if middle else 0,
            np.log1p(to_root),
            middle.score if middle else 0,
            end.score,
            np.log(end.head_error / end.radius),
            np.clip(2 * np.log(end.radius / radius), -3, 3),
            np.tanh(end.left / 2) * np.array([1, -1]),
            np.tanh(end.left / 2) * np.tanh(root_left / 2),
            root_score,
            np.array([[head.hidden] for head in draft.heads]),
            np.array([[_depth_in_box(end.place, head.box, head.radius)] for head in draft.heads]),
            np.array([[head.box is None] for head in draft.heads]),
            limb is LEG,
            np.log(len(bodies) / 2) * is_theirs,
            2 * np.abs(np.log(end.radius / radius)),
            np.array([[3 * (head.confidence - 0.8)] for head in draft.heads]),
            faces,
            faces * is_theirs,
            np.tanh(contacts[numbers, people[draft.pixel(end.place)], None] / radius / 3),
            np.tanh(draft.odds_near(end.place, 0.15 * end.radius) / 8)[:, None] * is_theirs,
        ]
        rows.append(_stacked(columns, 1, len(bodies)))
    return np.concatenate(rows)


def _contacts(labels: Labelling) -> np.ndarray:
    """For each two people, the length along which their heads and torsos touch."""
    trunks = np.where(labels.parts <= Part.TORSO, labels.people, 0)
    lengths = np.zeros((int(labels.people.max()) + 1,) * 2)
    for plane in (trunks, trunks.T):
        one, other = plane[CONTACT:], plane[:-CONTACT]
        meet = (one != other) & (one > 0) & (other > 0)
        np.add.at(lengths, (one[meet], other[meet]), 1 / CONTACT)
    return lengths + lengths.T


def _stacked(columns: Sequence[np.ndarray | float], ends: int, bodies: int) -> np.ndarray:
    planes = [np.broadcast_to(column, (ends, bodies, 2)) for column in columns]
    return np.stack(planes, 3).reshape(ends, 2 * bodies, -1).astype(np.float32)


def _best_of_others(odds: np.ndarray) -> np.ndarray:
    """For each person, the greatest log odds of anyone else, or of a stranger."""
    return (odds - np.diag(np.full(len(odds), np.inf))).max(1, initial=0)


def _commonest_piece(pieces: np.ndarray, window: tuple[slice, slice]) -> np.ndarray:
    """The places, as x + yj, of the connected piece that is commonest in a window."""
    near = pieces[window]
    if not near.any():
        return np.zeros(0, complex)
    rows, columns = np.nonzero(pieces == np.bincount(near[near > 0]).argmax())
    return columns + 1j * rows


def _depth_in_box(place: complex, box: Sequence[float] | None, radius: float) -> float:
    """From -1, far outside a person's box, to 1, deep inside it."""
    if box is None:
        return 0.0
    x0, y0, x1, y1 = box
    return np.tanh(min(place.real - x0, x1 - place.real, place.imag - y0, y1 - place.imag) / radius)
