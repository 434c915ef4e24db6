"""Changes to people's joints. Each is a function from everybody's poses to their new ones."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress

from detangle_core.editing.document import Document
from detangle_core.editing.pin_edits import pixel_at
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Part
from detangle_core.labels.poses import LIMBS, Joint, Limb, Pose, limb_of, other_side

Poses = Mapping[int, Pose]

NO_POSE = Pose({})
BEYOND_THE_END = (0.2, 0.35)  # in forearms or shins: places that lie on the hand or the foot
SAME_JOINT = 1.0  # head radii
_OTHER_KIND = {Part.ARM: Part.LEG, Part.LEG: Part.ARM}


def placed(poses: Poses, person: int, name: str, joint: Joint | None) -> Poses:
    """With a joint confirmed at a place, or deleted for None."""
    return {**poses, person: poses.get(person, NO_POSE).with_joints({name: joint})}


def confirmed(poses: Poses, person: int) -> Poses:
    return {**poses, person: replace(poses.get(person, NO_POSE), drafted=frozenset())}


def sides_swapped(poses: Poses, person: int, limb: Limb | None = None) -> Poses:
    """With left and right exchanged: in both arms or both legs, or else in the whole pose."""
    pose = poses.get(person, NO_POSE)
    names = [*limb.joints, *map(other_side, limb.joints)] if limb else list(pose.joints)
    changes = dict.fromkeys(names)
    swapped = changes | {other_side(name): pose.joints.get(name) for name in names}
    return {**poses, person: pose.with_joints(swapped, set(map(other_side, pose.drafted)))}


def limb_given(poses: Poses, person: int, name: str, to: int) -> Poses:
    """With the limb that has this joint as someone else's, and confirmed where it is in view.

    The shoulder or hip goes too only if it is the joint that is named.
    """
    _joint(poses, person, name)
    if (limb := limb_of(name)) is None:
        raise DetangleError("Only the joints of an arm or a leg can go to someone else.")
    pose, names = poses[person], limb.joints if name == limb.root else limb.joints[1:]
    joints = {each: pose.joints[each] for each in names if each in pose.joints}
    if (side := _free_side(poses.get(to, NO_POSE), limb, joints)) is None:
        kind = limb.part.name.lower()
        raise DetangleError(f"Person {to} has two confirmed {kind}s. Delete or move one first.")
    hidden = {each for each in pose.drafted - {name} if not pose.joints[each].visible}
    return _moved(poses, person, joints, to, side, drafted=hidden)


@contextmanager
def carrying_drafted_joints(document: Document) -> Iterator[None]:
    """Drafted joints go along with the pixels under them, if those change hands in this block."""
    poses, present = document.record.poses, document.poses()

    def owners(places: list[tuple[float, float]]) -> list[int]:
        people = document.labelling.people
        return [int(people[pixel_at(place, document.shape)]) for place in places]

    places = {
        (person, limb, name): _places_on_limb(pose, limb, name)
        for person, pose in poses.items()
        for limb in LIMBS
        for name in pose.drafted.intersection(limb.joints[1:])
        if pose.joints[name].visible and person not in document.locked_and_hidden
    }
    before = {key: owners(each) for key, each in places.items()}
    yield
    gone: dict[tuple[int, Limb, int], list[str]] = {}
    expecting = set()  # who has joints of their own on what they gained
    for (person, limb, name), each in sorted(places.items()):
        pairs = list(zip(before[person, limb, name], owners(each), strict=True))
        parts = [document.labelling.parts[pixel_at(place, document.shape)] for place in each]
        pairs[1:] = compress(pairs[1:], (part != _OTHER_KIND[limb.part] for part in parts[1:]))
        gainers = [new for old, new in pairs if new not in (old, 0)]
        if person in gainers:
            expecting.add((person, limb.part))
        elif person in present and (gainers or pairs[0] == (person, 0)):
            gone.setdefault((person, limb, gainers[0] if gainers else 0), []).append(name)
    for (person, limb, gainer), names in gone.items():
        if poses[person].drafted.issuperset(names):
            to = 0 if (gainer, limb.part) in expecting else gainer
            poses = _carried(poses, person, limb, names, to)
    document.update("Edit", poses=poses)


def _joint(poses: Poses, person: int, name: str) -> Joint:
    if (joint := poses.get(person, NO_POSE).joints.get(name)) is None:
        raise DetangleError(f"Person {person} no longer has a {name.replace('_', ' ')}.")
    return joint


def _places_on_limb(pose: Pose, limb: Limb, name: str) -> list[tuple[float, float]]:
    """A wrist often lies on the cuff, so the hand beyond it counts too."""
    (x, y, _), middle = pose.joints[name], pose.joints.get(limb.middle)
    if name != limb.end or middle is None:
        return [(x, y)]
    return [(x + s * (x - middle.x), y + s * (y - middle.y)) for s in (0, *BEYOND_THE_END)]


def _carried(poses: Poses, person: int, limb: Limb, names: list[str], gainer: int) -> Poses:
    """The joints are dropped if the gainer is nobody, has them already, or has no room for them."""
    pose, theirs = poses[person], poses.get(gainer, NO_POSE)
    joints = {name: pose.joints[name] for name in names}
    if limb.middle in pose.drafted and not pose.joints[limb.middle].visible:
        joints[limb.middle] = pose.joints[limb.middle]  # it was only inferred from the end
    near = SAME_JOINT * theirs.head_radius()
    has_them = any(
        (own := theirs.joints.get(either)) and math.dist(own[:2], joints[name][:2]) <= near
        for name in names
        for either in (name, other_side(name))
    )
    if not gainer or has_them or (side := _free_side(theirs, limb, joints)) is None:
        return {**poses, person: pose.with_joints(dict.fromkeys(joints))}
    return _moved(poses, person, joints, gainer, side, drafted=set(joints))


def _free_side(pose: Pose, limb: Limb, joints: Mapping[str, Joint]) -> Limb | None:
    """Which of a person's arms or legs these joints best become. None if both are confirmed.

    That is the one of which less is in view, and then the one that starts nearer.
    """
    first = next(joints[name] for name in limb.joints if name in joints)

    def replaced(side: Limb) -> list[str]:
        names = joints if side == limb else map(other_side, joints)
        return [name for name in names if name in pose.joints and pose.joints[name].visible]

    def misfit(side: Limb) -> tuple[int, float]:
        root = pose.joints.get(side.root)
        return len(replaced(side)), math.dist(root[:2], first[:2]) if root else math.inf

    sides = limb, next(each for each in LIMBS if each.part == limb.part and each != limb)
    free = [side for side in sides if pose.drafted.issuperset(replaced(side))]
    return min(free, key=misfit, default=None)


def _moved(
    poses: Poses, person: int, joints: Mapping[str, Joint], to: int, side: Limb, drafted: set[str]
) -> Poses:
    names = {name: name if name in side.joints else other_side(name) for name in joints}
    theirs, unsure = poses.get(to, NO_POSE), {names[name] for name in drafted.intersection(joints)}
    outranked = unsure & theirs.confirmed().joints.keys()  # hidden ones leave a side free
    taken = {names[name]: joint for name, joint in joints.items() if names[name] not in outranked}
    return {
        **poses,
        person: poses[person].with_joints(dict.fromkeys(joints)),
        to: theirs.with_joints(taken, unsure),
    }
