"""Making each limb follow its hand or foot to the person whom that was given to."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.masks import deepest_place, iou, piece_under
from detangle_core.method.limbs.bodies import FirstDraft
from detangle_core.method.limbs.problem import EndsProblem, Limb
from detangle_core.networks.interface import Segment
from detangle_core.networks.prompts import Prompt

LEAST_CHANCE = 0.4  # of a new owner
CLEAR_LEAD = 3.0  # the ratio of two owners' chances from which more than the hand changes owner
# The score and the owner's chance from which a hand is added where the first draft has no arm.
SURE_END, SURE_OWNER = 0.45, 0.8
LEAST_EXPECTED_IOU = 0.5
LEAST_INSIDE = 0.85  # of a segment, within the limb's possible extent
LEAST_FIT = 0.3  # the IoU of a segment with the limb as the first draft has it
# These are in head radii.
HAND_REACH = 1.6  # from the wrist, in any direction
HALF_WIDTH = 0.8  # the most of a limb
NEAR_AN_END = 0.3

Segmenter = Callable[[Prompt], Sequence[Segment]]


class LimbArea(NamedTuple):
    """The pixels of one row of a problem of hands or feet."""

    part: Part
    limb: Limb
    area: Area
    moved_from: int | None  # who had it in the first draft, 0 for nobody; None if it stays as it is


def limb_areas(
    problem: EndsProblem, draft: FirstDraft, segment: Segmenter | None
) -> tuple[LimbArea, ...]:
    """One for each row. `segment` is asked only about the limbs that the first draft has wrong."""
    part, labels = problem.kind.part, draft.labelling
    bones = [_bones(limb) for limb in problem.limbs]
    gaps = np.stack(list(map(partial(_gaps_to, shape=labels.shape), bones, problem.limbs)))
    nearest = gaps[[limb.person > 0 for limb in problem.limbs]].min(0, initial=np.inf)
    # Where the shoulders are is a guess for someone whose head is hidden.
    able = {head.person for head in draft.heads if head.joints or not head.hidden}
    # The second look has followed the labelled limbs of these people.
    labelled = {head.person for head in draft.heads if problem.kind.labelled_ends(head)}
    on_parts, areas = labels.parts == part, []
    for limb, places, gap in zip(problem.limbs, bones, gaps, strict=True):
        end = limb.chain.end
        from_end = _gaps_to([end.place], limb, labels.shape)
        on_end = from_end <= max(NEAR_AN_END, 2 / end.radius)
        has_part = on_parts[on_end].sum() > 0.2 * on_end.sum()
        on_end &= on_parts | (not has_part)
        owner = int(np.bincount(labels.people[on_end], minlength=1).argmax())
        possible = ((gap <= HALF_WIDTH) | (from_end <= HAND_REACH)) & (labels.parts != Part.HEAD)
        drafted = possible & (gap <= nearest) & on_parts & (labels.people == owner)
        mask, moved_from = piece_under(on_end, drafted) if on_end.any() else on_end, None
        may_move = limb.person in able and (owner == limb.person or owner not in labelled)
        if on_end.any() and may_move and _should_move(limb, owner, has_part):
            if not _is_clear(limb):  # the elbow that was found may be that of the arm underneath
                places, possible = [end.place], possible & (from_end <= HAND_REACH)
                mask &= possible
            outline = None
            if segment:
                outline = _outlined(places, on_end, mask, possible, has_part, segment)
            if outline is not None:
                # SAM gives the skin or the sleeve, and the draft's arm goes on from there.
                further = mask & (from_end > HAND_REACH) & (len(places) > 1)
                mask, moved_from = piece_under(outline, further), owner
            # Without an outline, a child's leg would take the lap that it lies on.
            elif has_part and (segment is None or (part is Part.ARM and _is_clear(limb))):
                moved_from = owner
        areas.append(LimbArea(part, limb, Area.of(mask), moved_from))
    return tuple(areas)


def _should_move(limb: Limb, owner: int, has_part: bool) -> bool:
    """`owner` and `has_part` say what the first draft has at the limb's end."""
    chance = limb.chances.get(limb.person, 0)
    if not has_part:
        return limb.chain.end.score >= SURE_END and chance >= SURE_OWNER
    return owner != limb.person and chance >= max(LEAST_CHANCE, limb.chances.get(owner, 0))


def _is_clear(limb: Limb) -> bool:
    others = (chance for person, chance in limb.chances.items() if person != limb.person)
    return limb.chances.get(limb.person, 0) >= CLEAR_LEAD * max(others, default=0)


def _bones(limb: Limb) -> list[complex]:
    """The tip, the end, the bend and the root; or the end alone, if no bend shows."""
    end, middle = limb.chain
    if middle is None:
        return [end.place]
    tip = end.place + 0.7 * end.radius * np.exp(1j * np.angle(end.place - middle.place))
    return [tip, end.place, middle.place, limb.root if limb.person else middle.parent]


def _gaps_to(places: Sequence[complex], limb: Limb, shape: tuple[int, int]) -> np.ndarray:
    """Each pixel's distance from the line through these places, in head radii, if it is near."""
    gaps, radius = np.full(shape, np.inf, np.float32), limb.chain.end.radius
    xs, ys = np.real(places), np.imag(places)
    box = Box(*map(int, (ys.min(), xs.min(), ys.max(), xs.max())))
    box = box.grown(round(HAND_REACH * radius) + 2).clipped(shape)
    rows, columns = np.ogrid[box.slices]
    pixels = (columns + 0.5 + 1j * (rows + 0.5)).astype(np.complex64)
    for start, stop in pairwise([places[0], *places]):
        along = np.clip(((pixels - start) / (stop - start + 1e-6)).real, 0, 1)
        gap = np.abs(pixels - start - along * (stop - start)) / radius
        gaps[box.slices] = np.minimum(gaps[box.slices], gap)
    return gaps


def _outlined(
    bones: list[complex],
    on_end: np.ndarray,
    drafted: np.ndarray,
    possible: np.ndarray,
    has_part: bool,
    segment: Segmenter,
) -> np.ndarray | None:
    """Of SAM's masks that have a limb's extent, the one most like the limb in the first draft."""
    questions = [[complex(*deepest_place(on_end))]]
    if len(bones) > 1:
        questions.append([*questions[0], (bones[1] + bones[2]) / 2, bones[2]])
    fitting = []
    for places in questions:
        prompt = Prompt(included=tuple(np.array([[at.real, at.imag]]) for at in places))
        for mask, expected_iou in segment(prompt):
            if expected_iou < LEAST_EXPECTED_IOU or not (mask & on_end).any():
                continue
            mask = piece_under(mask & on_end, mask)
            fit = iou(mask, drafted)
            is_inside = (mask & possible).sum() > LEAST_INSIDE * mask.sum()
            if is_inside and (fit >= LEAST_FIT or not has_part):
                fitting.append((fit * expected_iou, mask & possible))
    return max(fitting, key=lambda pair: pair[0])[1] if fitting else None
