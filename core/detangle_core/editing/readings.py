"""What a click, a scribble or a box may mean: up to four areas, the likeliest first.

The networks are asked for the things under the stroke, and for its person again. An area is the
piece of such an answer that lies under the stroke and that the stroke may change. Masks have the
size of the `Situation`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Truth
from detangle_core.editing.situation import Situation, situation_of, with_line
from detangle_core.labels.box import Area
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Part
from detangle_core.labels.masks import deepest_place, filled, grown, iou, opened, piece_under
from detangle_core.labels.pins import RegionPin
from detangle_core.method.result import Result
from detangle_core.networks.interface import Segment
from detangle_core.networks.prompts import Prompt

MOST_READINGS = 4
SAME_READING = 0.8  # the IoU from which two count as one
# The expected IoU from which a thing is offered, comes first, and stands in for a mere dot.
PLAUSIBLE, LIKELY, SURE = 0.1, 0.6, 0.8
AGREED = 0.2  # of a limb, from which the person's answer is said to hold it
BESIDE = 4  # pixels from the person's outline, within which a stroke is about that outline
DOT = 4  # times the stroke's own area
SMALL_THING, SMALL_HAND = 0.2, 0.1  # of the person's area
WHOLE_PERSON = 0.8  # of their pixels, from which a box or a thing stands for all of them
MOSTLY = 0.6
PINHOLE = 100  # pixels
POINTS_ON_AN_ARM = 3
KEPT_RADIUS = 2  # pixels around an earlier pin that a later stroke leaves alone


class Reading(NamedTuple):
    area: np.ndarray
    part: Part | None = None  # if all of the area is known to be one part


class Readings(NamedTuple):
    situation: Situation
    each: list[Reading]
    free: np.ndarray  # the pixels that no pin holds against the stroke, and that the user can see
    is_complete: bool = True

    def chosen(self, stroke: Stroke) -> Reading:
        """After the last reading comes the first again."""
        return self.each[stroke.choice % len(self.each)]


def readings_of(result: Result, truth: Truth, stroke: Stroke, only_first: bool = False) -> Readings:
    """The photo's latest answer is kept, so a click after its preview asks the networks nothing.

    With `only_first`, the others are left out unless they are known already.
    """
    situation = situation_of(result, truth, stroke)
    labels = situation.labels.copy()
    classes = np.zeros(0) if labels.classes is None else labels.classes
    planes = labels.people, labels.parts, labels.ignore, classes
    question = replace(stroke, choice=0), situation.pins, situation.heads, truth.class_set
    asked, earlier_planes, answer = result.seen.memory.get("readings", (None, (), None))
    if asked != question or not all(map(np.array_equal, planes, earlier_planes)):
        reader = _Reader(situation, stroke, truth.class_set)
        if only_first and (first := next((r for r in reader.readings() if r.area.any()), None)):
            return Readings(situation, [first], reader.free, is_complete=False)
        answer = _distinct(reader.readings()), reader.free
        result.seen.memory["readings"] = question, planes, answer
    return Readings(situation, *answer)


class _Reader:
    """`seeds` are the pixels under the stroke that it is about, and `open` those it may take."""

    def __init__(self, situation: Situation, stroke: Stroke, class_set: ClassSet) -> None:
        self.situation, self.stroke, self.labels = situation, stroke, situation.labels
        self.line = situation.places_inside(stroke.points)
        self.drawn = _drawn_mask(self.line, stroke.is_box, self.labels.shape)
        self.body = self.labels.people == stroke.person
        self.free = np.zeros_like(self.drawn)
        self.free[situation.visible.slices] = True
        if not stroke.paints:
            self.free &= ~self._kept_by_pins() & ~self._heads_not_under_stroke()
        wrong = self.body != stroke.give
        self.moves = not stroke.paints and bool((self.drawn & wrong).any())
        if not self.moves:
            wrong = self._to_rename(class_set)
        self.seeds, self.open = self.drawn & wrong, wrong & self.free

    def readings(self) -> Iterator[Reading]:
        stroke = self.stroke
        if self.moves:
            yield from self._of_a_move()
        elif self.seeds.any():
            yield from (Reading(self._piece(thing.mask)) for thing in self._things)
            if not stroke.ignores:
                yield Reading(self.seeds if stroke.is_box else self._piece(self.open))
        elif stroke.give and not (stroke.paints or stroke.is_box):
            yield from self._of_what_is_theirs()
        else:
            yield Reading(self.seeds if stroke.is_box or stroke.paints else self.drawn)

    def _of_a_move(self) -> Iterator[Reading]:
        """The networks are asked no sooner than a reading needs them."""
        stroke = self.stroke
        yield from self._narrowed()
        names_a_thing = stroke.part or (stroke.is_box and not self._boxes_the_person)
        if names_a_thing and self._things and self._things[0].expected_iou >= LIKELY:
            yield Reading(self._piece(self._things[0].mask))
        # An arm lies on its wrong owner, whose shoulder must not come along with it.
        if is_limb := self._takes_a_limb():
            yield from self._limbs
        first, *bolder = (self._lacking(each.mask) for each in self._answers)
        missing = Reading(self._with_sure_things(first))
        if not (is_limb and self._is_dot(missing.area)):
            yield missing
        things = [self._piece(thing.mask) for thing in self._things]
        yield from self._limbs
        larger = things[:0:-1] if stroke.give else things[1:]
        yield from (Reading(a) for a in (*things[:1], *bolder, *larger) if not self._is_dot(a))

    def _takes_a_limb(self) -> bool:
        """Whether the stroke is likeliest about someone's hand or arm, and nothing else."""
        if not (self.labels.people[self.seeds].any() and self._limbs):
            return False
        limb = self._limbs[0].area
        is_small = np.count_nonzero(limb) < SMALL_HAND * np.count_nonzero(self.body)
        is_meant = bool(is_small) and not self._is_beside
        is_theirs = _share(limb & self.open, self._answers[0].mask) > AGREED
        return (is_meant or is_theirs) if self.stroke.give else (is_meant and is_theirs)

    @property
    def _is_beside(self) -> bool:
        return not (self.drawn & ~grown(self.body == self.stroke.give, BESIDE)).any()

    def _of_what_is_theirs(self) -> Iterator[Reading]:
        """A stroke on the person's own pixels outlines what it is on afresh."""
        parts = np.isin(self.labels.parts, self.labels.parts[self.drawn])
        drafted = piece_under(self.drawn, self.body & parts & self.free)
        pieces = [
            (piece_under(self.drawn, mask & self.free), rating) for mask, rating in self._things
        ]
        sure = [area for area, rating in pieces if rating >= LIKELY or self._part_of(area)]
        areas = [max(sure, key=lambda area: iou(area, drafted))] if sure else []
        areas += [area for area, _ in pieces]
        if not (sure and self.situation.is_exact and _share(areas[0], self.body) > MOSTLY):
            yield Reading(self.drawn)
        yield from (Reading(area, self._part_of(area)) for area in areas)

    @cached_property
    def _things(self) -> list[Segment]:
        """The things under the stroke: the likely, the less likely, and all of the person."""
        if self.stroke.is_box:
            prompt = Prompt(box=np.sort(self.line[[0, -1]], 0).ravel())
        else:
            columns, rows = self.line.astype(int).T
            meant = self.line[self.seeds[rows, columns]]
            prompt = Prompt(included=(meant if len(meant) else self.line,))
        found = [each for each in self.situation.segment(prompt) if each.expected_iou >= PLAUSIBLE]
        found = [each._replace(mask=_without_pinholes(each.mask)) for each in found]
        # More points or a box leave no doubt about the size, and a class is seldom for a detail.
        if len(self.line) == 1 and not self.stroke.label_class:
            found.sort(key=lambda each: np.count_nonzero(each.mask))
        return sorted(
            found,
            key=lambda each: (
                _share(self.body, each.mask) > WHOLE_PERSON and not self.stroke.ignores,
                each.expected_iou < LIKELY,
            ),
        )

    @cached_property
    def _boxes_the_person(self) -> bool:
        is_around = _share(self.body, self.drawn) >= WHOLE_PERSON or not self.body.any()
        return self.stroke.is_box and self.stroke.give and is_around

    @cached_property
    def _answers(self) -> list[Segment]:
        """All of the stroke's person, as the networks see them in the light of the stroke."""
        prompt = self.situation.prompt_for(self.stroke.person)
        if self._boxes_the_person:
            box = np.sort(self.line[[0, -1]], 0).ravel()
            prompt = replace(prompt, box=box, mask=np.zeros_like(self.body))
        elif self.stroke.is_box:
            # Within a box, others' pixels are taken as readily as nobody's.
            prompt = replace(prompt, others=tuple(replace(o, mask=None) for o in prompt.others))
            prompt = with_line(prompt, np.array([deepest_place(self.seeds)]), self.stroke.give)
        else:
            prompt = with_line(prompt, self.line, self.stroke.give)
        return self.situation.segment(prompt)

    def _lacking(self, person: np.ndarray) -> np.ndarray:
        """All that the person lacks here, or has too much, by one answer of the networks."""
        area = self._piece(person == self.stroke.give)
        if self.stroke.is_box or self.body.any():
            return area
        # Someone new may be cut into pieces by those in front of them.
        unowned = person & self.open & (self.labels.people == 0)
        return area | (unowned & grown(opened(unowned, 2), 1))

    def _with_sure_things(self, area: np.ndarray) -> np.ndarray:
        """The person network takes a mere dot of what is no part of a body, such as a bag."""
        is_plain = not self.situation.is_exact  # without SAM, only a plain area is sure
        wants_more = is_plain or (self._is_dot(area) and not self._is_beside)
        if wants_more and self.stroke.give and not self.stroke.is_box:
            for mask, expected_iou in self._things:
                is_small = np.count_nonzero(mask) < SMALL_THING * np.count_nonzero(self.body)
                if expected_iou >= SURE and (is_plain or is_small):
                    area = area | self._piece(mask)
        return area

    @cached_property
    def _limbs(self) -> list[Reading]:
        return [Reading(self._as_taken(mask), Part.ARM) for mask in self._hand_and_arm()]

    def _hand_and_arm(self) -> list[np.ndarray]:
        """If the stroke is on an arm: the smallest thing there, and all of the arm and sleeve."""
        may_be_arm = self.stroke.part in (None, Part.ARM) and not self.stroke.is_box
        is_at_arm = (grown(self.seeds, BESIDE) & self._arms).any()
        if not (may_be_arm and is_at_arm and self.body.any() and self.situation.is_exact):
            return []
        pieces = (piece_under(self.seeds, thing.mask) for thing in self._things)
        on_arms = [piece for piece in pieces if self._part_of(piece) and not self._is_dot(piece)]
        if not on_arms:
            return []
        hand = min(on_arms, key=np.count_nonzero)
        changes = self._answers[0].mask == self.stroke.give
        rough = piece_under(self.seeds, opened(self._arms & changes, 1))
        if self._is_dot(rough):  # the networks doubt the stroke, so the labels' arm must do
            theirs = np.isin(self.labels.people, self.labels.people[self.seeds])
            rough = piece_under(self.seeds, opened(self._arms & theirs, 1))
        rough |= hand
        points = _spread_over(rough, self.line[len(self.line) // 2], POINTS_ON_AN_ARM)
        found = self.situation.segment(Prompt(included=(self.line, *points[:, None])))
        best = max(found, key=lambda each: iou(each.mask, rough)).mask
        arm = opened(best & grown(self._arms, 4), 1) if iou(best, rough) > 0.5 else rough
        return [hand, hand | arm]

    @cached_property
    def _arms(self) -> np.ndarray:
        """What the labels or the maps take for anybody's arm."""
        return (self.labels.parts == Part.ARM) | (self.situation.maps.pooled[Part.ARM] > 0.3)

    def _narrowed(self) -> Iterator[Reading]:
        """A denial within what the latest pin gave is asked together with that pin."""
        pins, stroke = self.situation.pins.regions, self.stroke
        if stroke.give or stroke.is_box or not pins or not self.situation.is_exact:
            return
        pin, given = pins[-1], self.situation.patch_of(pins[-1])
        holds = pin.give and self.situation.owner_at(pin.x, pin.y) == pin.person == stroke.person
        # A pin that names a part may have only renamed what was theirs.
        if holds and not pin.part and _share(self.seeds, given) > MOSTLY:
            kept = self.situation.places([(pin.x, pin.y)])
            found = self.situation.segment(Prompt(included=(kept,), excluded=(self.line,)))
            apart = [each.mask for each in found if not each.mask[self.seeds].any()]
            yield from (Reading(self._piece(given & ~mask)) for mask in apart[:1])

    def _as_taken(self, limb: np.ndarray) -> np.ndarray:
        """A limb is given whole, also where it was the person's already."""
        if self.stroke.give:
            return piece_under(self.seeds, limb & self.free) | self.drawn
        return self._piece(limb)

    def _is_dot(self, area: np.ndarray) -> bool:
        return bool(np.count_nonzero(area) < DOT * np.count_nonzero(self.drawn))

    def _part_of(self, area: np.ndarray) -> Part | None:
        return Part.ARM if _share(area, self._arms) > MOSTLY else None

    def _piece(self, mask: np.ndarray) -> np.ndarray:
        """What the stroke takes of a mask."""
        taken = mask & self.open
        # Two outlines of one person never quite agree, and those slivers must not join pieces up.
        thick = opened(taken, 1)
        if self.stroke.is_box:
            return taken & self.drawn & grown(thick, 2)
        under = self.drawn if self.moves else self.seeds
        return under | (taken & grown(piece_under(self.seeds, thick), 2))

    def _to_rename(self, class_set: ClassSet) -> np.ndarray:
        """The pixels that a stroke may ignore, or give its class or its part."""
        stroke, labels = self.stroke, self.labels
        if stroke.ignores:
            return ~labels.ignore
        if stroke.only_class and stroke.is_box:
            return self.body
        if stroke.only_class:
            classes = labels.in_classes(class_set).classes
            alike = self.body.copy()
            for plane in (classes, labels.parts if stroke.part else None):
                if plane is not None:
                    alike &= np.isin(plane, np.unique(plane[self.drawn & self.body]))
            return alike
        if not (stroke.give and stroke.part):
            return np.zeros_like(self.body)
        others = self.body & (labels.parts != stroke.part)
        return others & np.isin(labels.parts, np.unique(labels.parts[self.drawn & others]))

    def _kept_by_pins(self) -> np.ndarray:
        """The pixels that contradicting pins keep: their area, or only their place if drawn on."""
        kept = np.zeros(self.drawn.shape, np.uint8)
        for pin in self.situation.pins.regions:
            if _contradicts(self.stroke, pin):
                place = self.situation.places([(pin.x, pin.y)])[0]
                cv2.circle(kept, place.astype(int).tolist(), KEPT_RADIUS, 1, -1)
                if not (area := self.situation.patch_of(pin))[self.drawn].any():
                    kept |= area
        return kept > 0

    def _heads_not_under_stroke(self) -> np.ndarray:
        """The heads that would change hands, but that the stroke is not on."""
        labels, drawn = self.labels, self.drawn
        at_risk = (labels.parts == Part.HEAD) & (self.body != self.stroke.give)
        off = at_risk.copy()
        for person in np.unique(labels.people[at_risk & drawn]):
            heads = at_risk & (labels.people == person)
            count, pieces = cv2.connectedComponents(heads.view(np.uint8))
            touched = np.bincount(pieces[drawn], minlength=count)
            # A box is on the heads that it mostly holds, not on those that it grazes.
            least = 0.8 * np.bincount(pieces[heads], minlength=count) if self.stroke.is_box else 1
            off[heads] = (touched < least)[pieces[heads]]
        return off


def _distinct(readings: Iterable[Reading]) -> list[Reading]:
    """The first few that differ. An empty one is kept only if there is no other."""
    kept: list[Reading] = []
    for reading in readings:
        if all(iou(reading.area, other.area) < SAME_READING for other in kept):
            kept.append(reading)
    return [each for each in kept if each.area.any()][:MOST_READINGS] or kept[:1]


def _contradicts(stroke: Stroke, pin: RegionPin) -> bool:
    """Whether a stroke and a pin cannot both hold for one pixel."""
    if pin.person != stroke.person:
        return pin.give and stroke.give
    return pin.give != stroke.give or bool(pin.part and stroke.part and pin.part != stroke.part)


def _drawn_mask(points: np.ndarray, is_box: bool, shape: tuple[int, int]) -> np.ndarray:
    drawn, cells = np.zeros(shape, np.uint8), points.astype(np.int32)
    if is_box:
        cv2.rectangle(drawn, cells[0].tolist(), cells[-1].tolist(), 1, -1)
    else:
        cv2.polylines(drawn, [np.concatenate([cells[:1], cells])], False, 1, 2)
    return drawn > 0


def _without_pinholes(mask: np.ndarray) -> np.ndarray:
    """SAM leaves a ring out of a hand, and a button out of a shirt."""
    box, inside = Area.of(mask)
    holes, mended = filled(inside) & ~inside, mask.copy()
    if holes.any():
        _, pieces, statistics, _ = cv2.connectedComponentsWithStats(holes.view(np.uint8))
        is_small = statistics[:, cv2.CC_STAT_AREA] < min(PINHOLE, np.count_nonzero(inside) / 10)
        mended[box.slices] |= holes & is_small[pieces]
    return mended


def _spread_over(mask: np.ndarray, start: np.ndarray, count: int) -> np.ndarray:
    """Places well inside a mask, each as far as can be from `start` and from those before it."""
    box, inside = Area.of(mask)
    depth = cv2.distanceTransform(np.pad(inside, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    places = (np.argwhere(depth > depth.max() / 2) + box[:2])[:, ::-1] + 0.5
    chosen, gaps = [], np.hypot(*(places - start).T)
    for _ in range(count):
        chosen.append(places[gaps.argmax()])
        gaps = np.minimum(gaps, np.hypot(*(places - chosen[-1]).T))
    return np.array(chosen)


def _share(mask: np.ndarray, within: np.ndarray) -> float:
    return np.count_nonzero(mask & within) / (np.count_nonzero(mask) or 1)
