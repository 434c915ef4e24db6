"""Making the masks follow joints that have changed.

A limb's area is made of the things under its confirmed joints and bones that have a limb's shape.
It is given to its person as a click's area is, and what the limb has left is denied to them. Masks
have the size of the `Situation`.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import cv2
import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.joints import NO_POSE, Poses
from detangle_core.editing.pin_edits import pins_of, store_pins
from detangle_core.editing.readings import Reading, Readings, readings_of
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Revision, Truth, apply_revision
from detangle_core.editing.situation import situation_of
from detangle_core.editing.strokes import revise_by_reading
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.masks import deepest_place, filled, grown, opened, piece_under
from detangle_core.labels.poses import LIMBS, Limb, Pose
from detangle_core.labels.shapes import Point
from detangle_core.method.result import Result
from detangle_core.networks.prompts import Prompt

LEAST_RADIUS = 4.0  # pixels of a head. The lengths below are in head radii.
THICKEST = {Part.ARM: 0.8, Part.LEG: 1.2}  # from the middle of a limb to its edge
BESIDE_A_BONE = 1.4  # times that
PAST_THE_END, LONGEST_BONE = 2.5, 4.5  # how far a hand or a foot reaches, and a missing bone
AROUND_A_JOINT = 1.2  # how far what is no limb-shaped thing is taken from other people
LEAST_MOVE = 0.7  # for a joint to have left its place
LEAST_PIECE = 0.05  # squared

ALONG_A_BONE = (0.3, 0.55, 0.8)
ON_THE_HAND = 0.25  # of the forearm, beyond the wrist
LIKELY_PART = 0.3
PLAUSIBLE = 0.5  # the expected IoU from which a thing counts
# The shares of a thing that must be within reach of the bones, that must look right if no joint
# lies on it, and that the person network must claim for it to stay after its joint has left.
WITHIN_REACH, AS_EXPECTED, STAYS = 0.85, 0.4, 0.2


def follow_joints(document: Document, result: Result, before: Poses, view: Box | None) -> int:
    """Change the masks of each limb that differs from `before`. Returns how many pixels changed."""
    after = document.poses()
    changed = [
        (person, limb, old)
        for person, pose in after.items()
        for limb in LIMBS
        if _in_view(pose, limb) != _in_view(old := before.get(person, NO_POSE), limb)
        or _in_view(pose.confirmed(), limb) != _in_view(old.confirmed(), limb)
    ]
    # A limb that goes to someone else is given before it is missed.
    changed.sort(key=lambda each: -len(_in_view(after[each[0]].confirmed(), each[1])))
    return sum(_follow(document, result, *each, view) for each in changed)


def _follow(
    document: Document, result: Result, person: int, limb: Limb, old: Pose, view: Box | None
) -> int:
    """A limb has one pin, on its outermost confirmed joint, which holds all that it has gained."""
    document.progress("Finding the limb", 0)
    pose, was = document.record.poses[person], _in_view(old, limb).values()
    places = [*was, *_in_view(pose, limb).values()]
    stroke = Stroke(places, person, view=view if _shows(view, places) else None)
    truth = Truth.of(document, result)
    finder = _LimbFinder(result, truth, stroke, {**document.poses(), person: pose}, limb)
    pins, situation, pixels = truth.pins.regions, finder.situation, 0
    earlier = [pin for pin in pins if pin.give and pin.person == person and (pin.x, pin.y) in was]
    held = finder.body & np.any([situation.patch_of(pin) for pin in earlier], 0)
    if (left := finder.left(old, held)).any():
        x, y = deepest_place(left) / situation.zoom + situation.frame[1::-1]
        denial = replace(stroke, points=[(x, y)], give=False)
        pixels += _take(document, result, denial, Reading(left))
    others = tuple(pin for pin in pins if pin not in earlier)
    store_pins(document, replace(pins_of(document), regions=others))
    if finder.sure and (area := finder.gained() | (held & ~left)).any():
        giving = replace(stroke, points=[pose.joints[finder.sure[-1]][:2]])
        pixels += _take(document, result, giving, Reading(area, limb.part))
    # Someone else's drafted joints on this limb are dropped, and do not become a second limb.
    document.update("Edit", poses={**document.record.poses, person: pose})
    return pixels


def _take(document: Document, result: Result, stroke: Stroke, reading: Reading) -> int:
    truth = Truth.of(document, result)
    readings = Readings(situation_of(result, truth, stroke), [reading], np.ones_like(reading.area))
    revision = revise_by_reading(readings, truth, stroke)
    assert isinstance(revision, Revision)
    return apply_revision(document, revision)


def _in_view(pose: Pose, limb: Limb) -> dict[str, Point]:
    """The limb's visible joints, from the body outwards."""
    joints = ((name, pose.joints.get(name)) for name in limb.joints)
    return {name: (joint.x, joint.y) for name, joint in joints if joint and joint.visible}


def _shows(view: Box | None, places: Iterable[Point]) -> bool:
    return view is not None and all(
        view.left <= x < view.right and view.top <= y < view.bottom for x, y in places
    )


class _LimbFinder:
    """`joints` are the limb's visible joints that are confirmed or lie on their person.

    `sure` names the confirmed ones, but for the shoulder or hip, which lies on the torso's edge.
    """

    def __init__(
        self, result: Result, truth: Truth, stroke: Stroke, poses: Poses, limb: Limb
    ) -> None:
        self.truth, self.stroke, self.poses, self.limb = truth, stroke, poses, limb
        self.situation = situation = situation_of(result, truth, stroke)
        self.body, pose = situation.labels.people == stroke.person, poses[stroke.person]
        radii = (head.radius for head in situation.heads if head.person == stroke.person)
        self.radius = max(LEAST_RADIUS, next(radii, pose.head_radius()) * situation.zoom.mean())
        self.joints = {
            name: situation.places([place])
            for name, place in _in_view(pose, limb).items()
            if name not in pose.drafted or situation.owner_at(*place) == stroke.person
        }
        self.sure = [name for name in self.joints if name not in {*pose.drafted, limb.root}]
        self.bones = [
            np.concatenate([self.joints[name] for name in ends])
            for ends in pairwise(limb.joints)
            if self.joints.keys() >= set(ends) and not set(ends).isdisjoint(self.sure)
        ]

    def gained(self) -> np.ndarray:
        """The pixels of the limb that are not yet its person's.

        A joint that lies on nobody, or on no limb-shaped thing, also counts as a click. Heads, and
        limbs of the other kind, are taken only if a joint lies on one.
        """
        gained = self._things & ~self.body
        nobody = self.situation.labels.people == 0
        for name in self.sure:
            at = self._drawn([self.joints[name]], 0)
            if (at & ~self.body & (nobody | ~self._things)).any():
                click = replace(
                    self.stroke, points=[self.poses[self.stroke.person].joints[name][:2]]
                )
                area = readings_of(self.situation.result, self.truth, click).each[0].area
                near = self._near(THICKEST[self.limb.part], AROUND_A_JOINT, AROUND_A_JOINT)
                gained |= piece_under(at, area & (near | nobody))
        joints = self._drawn([self.joints[name] for name in self.sure], 0)
        parts = self.situation.labels.parts
        spared = np.isin(
            parts, list({Part.HEAD, Part.ARM, Part.LEG} - {self.limb.part, *parts[joints]})
        )
        return self._without_slivers(gained & ~spared) | (gained & grown(joints, 1))

    def left(self, old: Pose, held: np.ndarray) -> np.ndarray:
        """The person's pixels that the limb has left. It had gained the pixels `held` earlier."""
        left = np.zeros_like(held)
        for name, place in _in_view(old, self.limb).items():
            at, now = self.situation.places([place]), self.joints.get(name)
            gap = np.inf if now is None else np.linalg.norm(at - now)
            if gap and name != self.limb.root:
                left |= held
                is_theirs = self.situation.owner_at(*place) == self.stroke.person
                if is_theirs and gap > LEAST_MOVE * self.radius:
                    left |= self._disowned(at)
        if not left.any():
            return left
        joints = self._confirmed(self.stroke.person)
        kept = self._things | (self._drawn(joints, THICKEST[self.limb.part] / 2) & ~held)
        kept |= piece_under(self._drawn(joints, 0) & held, held) & self._reach
        return self._without_slivers(left & ~kept) | (held & ~piece_under(kept & held, held))

    def _disowned(self, place: np.ndarray) -> np.ndarray:
        """The thing at a place, unless the person network takes it for the person's even so."""
        thing = self._thing_at(place, self._drawn([place], LONGEST_BONE)) & self.body
        if thing.any():
            prompt = self.situation.prompt_for(self.stroke.person)
            found = self.situation.segment(replace(prompt, mask=self.body & ~grown(thing, 1)))
            if found[0].mask[thing].mean() >= STAYS:
                return np.zeros_like(thing)
        return thing

    @cached_property
    def _things(self) -> np.ndarray:
        """The things under the joints, along the bones and beyond the end, as one mask."""
        limb, joints, things = self.limb, self.joints, np.zeros_like(self.body)
        for name in self.sure:
            things |= self._thing_at(joints[name], self._reach)
        labels, maps = self.situation.labels, self.situation.maps.pooled
        # A bone may pass behind somebody, and a hand may bend away from its forearm.
        like_the_limb = (labels.parts == limb.part) | (maps[limb.part] > LIKELY_PART)
        probes = [(a + np.outer(ALONG_A_BONE, b - a), like_the_limb) for a, b in self.bones]
        if limb.end in self.sure and limb.middle in joints:
            hand = joints[limb.end] + ON_THE_HAND * (joints[limb.end] - joints[limb.middle])
            probes.append((hand, (labels.people > 0) | (maps[Part.BACKGROUND] < 0.5)))
        for points, expected in probes:
            thing = self._thing_at(points, self._reach)
            if thing.any() and (expected | things)[thing].mean() > AS_EXPECTED:
                things |= thing
        return things

    @cached_property
    def _reach(self) -> np.ndarray:
        return self._near(BESIDE_A_BONE * THICKEST[self.limb.part], PAST_THE_END, LONGEST_BONE)

    def _thing_at(self, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """The largest thing under the points that is as thin as a limb, and lies within reach."""
        seeds, best = self._drawn(points[:, None], 0), np.zeros_like(reach)
        found = self.situation.segment(Prompt(included=(points,))) if seeds.any() else []
        for mask in (opened(each.mask, 1) for each in found if each.expected_iou >= PLAUSIBLE):
            if (under := grown(seeds, 1) & mask).any():
                thing = filled(piece_under(under, mask))
                depth = cv2.distanceTransform(thing.view(np.uint8), cv2.DIST_L2, 3).max()
                is_thin = depth <= THICKEST[self.limb.part] * self.radius
                fits = reach[thing].mean() >= WITHIN_REACH and not thing[self._foreign].any()
                if is_thin and fits and thing.sum() > best.sum():
                    best = thing
        return best

    @cached_property
    def _foreign(self) -> np.ndarray:
        """The middle of every head, and the confirmed joints of other people's limbs."""
        heads = [(head.x, head.y) for head in self.situation.heads if not head.hidden]
        others = (self._confirmed(each) for each in self.poses if each != self.stroke.person)
        return self._drawn(np.concatenate([self.situation.places(heads)[:, None], *others]), 0)

    def _confirmed(self, person: int) -> np.ndarray:
        """(count, 1, 2): the confirmed joints that are in view, from elbows and knees outwards."""
        pose = self.poses[person].confirmed()
        places = [at for limb in LIMBS for n, at in _in_view(pose, limb).items() if n != limb.root]
        return self.situation.places(places)[:, None]

    def _near(self, bones: float, end: float, loose_joint: float) -> np.ndarray:
        """What is this near the bones, the wrist or ankle, or a joint that lacks a neighbour."""
        near, limb = self._drawn(self.bones, bones), self.limb
        for name in self.sure:
            neighbours = (limb.root, limb.end) if name == limb.middle else (limb.middle,)
            reach = bones if name == limb.middle else end
            is_loose = not self.joints.keys() >= set(neighbours)
            near |= self._drawn([self.joints[name]], loose_joint if is_loose else reach)
        return near

    def _without_slivers(self, mask: np.ndarray) -> np.ndarray:
        """Two outlines of one thing never quite agree."""
        _, pieces, sizes, _ = cv2.connectedComponentsWithStats(opened(mask, 1).view(np.uint8))
        is_large = sizes[:, cv2.CC_STAT_AREA] >= LEAST_PIECE * self.radius**2
        return mask & grown(is_large.take(pieces.astype(np.intp)) & (pieces > 0), 1)

    def _drawn(self, lines: Iterable[np.ndarray], reach: float) -> np.ndarray:
        cells = [np.clip([line[0], *line], -1e4, 1e4).astype(np.int32) for line in lines]
        width = int(np.clip(2 * reach * self.radius, 1, 1e4))
        return cv2.polylines(np.zeros(self.body.shape, np.uint8), cells, False, 1, width) > 0
