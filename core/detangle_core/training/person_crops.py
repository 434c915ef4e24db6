"""Crops around one person, with what a simulated user or a pose set might say about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import cv2
import numpy as np

from detangle_core.networks import prompts
from detangle_core.networks.looks import OUTPUT_STRIDE, map_to_photo
from detangle_core.networks.prompts import Prompt
from detangle_core.training import example as ex
from detangle_core.training.augmentation import (
    behind_a_thing,
    in_odd_clothes,
    log_uniform,
    moved_box,
    out_of_focus,
    random_linear,
    recoloured,
    sizes_to_learn_from,
    warp,
)
from detangle_core.training.embraces import with_guest
from detangle_core.training.recipe import Examples

CROP_SHAPE = (256, 192)
LEAST_TOKENS_ACROSS = 4.5  # of the smallest box that is looked at in an encoded photo
TRACED = 0.7  # of a crop, that must be known to be the person's or not
BOXES_CHANCE = 0.8
FALSE_HEAD_CHANCE = 0.04
DISGUISE_CHANCE = 0.15
BLUR_CHANCE = 0.1
UNNAMED_CHANCE = 0.22  # of a person being known by a click or a box alone
GRID = (slice(OUTPUT_STRIDE // 2, None, OUTPUT_STRIDE),) * 2

SCRIBBLE_CHANCE = 0.12


@dataclass(frozen=True, eq=False, kw_only=True)
class PersonCrop:
    """The masks are on the grid of the network's outputs."""

    photo: np.ndarray
    classes: np.ndarray
    own: np.ndarray  # surely the person's
    foreign: np.ndarray  # surely not
    prompt: Prompt
    others: list[Prompt]
    truth: list[Prompt]  # all that is labelled of the person, and then of each of the others
    to_photo: np.ndarray  # as in `PhotoFeatures.in_crop`
    is_real: bool = True  # False if the prompt is a head where there is none

    @property
    def is_traced(self) -> bool:
        return bool((self.own | self.foreign).mean() > TRACED)


def person_crop(dataset: Examples, random: np.random.Generator) -> PersonCrop:
    """A crop of a photo that may have people pasted in, and disguises."""

    def disguised(crop: ex.TrainingExample, index: int) -> ex.TrainingExample:
        for disguise in (in_odd_clothes, behind_a_thing):
            if random.random() < DISGUISE_CHANCE:
                crop = disguise(crop, index, dataset.draw(random).photo, random)
        return crop

    for _ in range(1000):
        scene, index = _scene(dataset, random)
        if index is not None and (crop := _crop_of(scene, index, random, disguised)):
            return crop
    raise ex.NobodyToLearnFrom


def crops_of(scene: ex.TrainingExample, most: int, random: np.random.Generator) -> list[PersonCrop]:
    """Crops of different people in an encoded photo, which must stay as it is."""
    assert scene.tokens is not None
    least = LEAST_TOKENS_ACROSS * len(scene.photo) / len(scene.tokens)
    fit = [i for i, p in enumerate(scene.people) if p.size >= least and not p.is_bystanders]
    crops = (_crop_of(scene, int(index), random) for index in random.permutation(fit))
    return list(islice(filter(None, crops), most))


def with_loose_boxes(crop: PersonCrop, random: np.random.Generator) -> PersonCrop:
    """Most often, the crop with people's boxes as a detector would give them."""

    def loose(box: np.ndarray | None) -> np.ndarray | None:
        if box is None or random.random() < 0.07 or (box == (0, 0, *CROP_SHAPE[::-1])).all():
            return None
        errors = np.clip(0.022 * random.standard_t(2.5, 4), -0.35, 0.35)
        return box + np.tile(box[2:] - box[:2], 2) * errors

    if random.random() > BOXES_CHANCE:
        return crop
    box = crop.truth[0].box
    if not crop.is_real:
        assert crop.prompt.head is not None
        x, y, radius = crop.prompt.head
        box = np.array([x, y] * 2) + radius * random.uniform([-3, -1.5, 1, 2], [-1, -1, 3, 8])
    elif (crop.own | crop.foreign).mean() > 0.99:
        box = ex.box_of(crop.own) * OUTPUT_STRIDE
    prompt = replace(crop.prompt, box=loose(box))
    if prompt.box is not None and random.random() < 0.85:
        prompt = replace(prompt, included=())
    rest = crop.truth[1:] if crop.is_real else crop.truth
    others = [Prompt(box=loose(person.box)) for person in rest]
    return replace(crop, prompt=prompt, others=crop.others + others)


def random_line(area: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A click or a scribble in an area of the output grid, in pixels of the crop.

    A place is the likelier the deeper it lies.
    """
    depth = cv2.distanceTransform(np.pad(area, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    places, chances = np.argwhere(area)[:, ::-1], depth[area].astype(float)
    line = [places[random.choice(len(places), p=chances / chances.sum())]]
    if random.random() < SCRIBBLE_CHANCE:
        for end in places[random.choice(len(places), 4, p=chances / chances.sum())]:
            columns, rows = np.linspace(line[-1], end, 12).round().astype(int).T
            if area[rows, columns].all():
                line.append(end)
    return (np.array(line) + random.random(2)) * OUTPUT_STRIDE


def noisy_mask(mask: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A mask of probabilities made hard, with errors as large as those on unseen photos."""
    coarse = random.normal(
        0, 3 * random.random() ** 2, (random.integers(4, 10), random.integers(3, 8))
    )
    noise = cv2.resize(coarse, mask.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return np.log((mask + 2e-3) / (1.002 - mask)) + noise > 0


def with_corrections(
    prompt: Prompt,
    mask: np.ndarray,
    own: np.ndarray,
    foreign: np.ndarray,
    random: np.random.Generator,
) -> Prompt:
    """The prompt with clicks on the mask's errors, and perhaps earlier ones that it obeys."""
    included, excluded = list(prompt.included), list(prompt.excluded)
    errors = [
        (piece, lines)
        for lines, wrong in ((included, own & ~mask), (excluded, foreign & mask))
        for piece in _largest_pieces(wrong)
    ]
    errors.sort(key=lambda error: -error[0].sum() * random.uniform(0.5, 1))
    for piece, lines in errors[: random.choice([1, 1, 1, 2, 3])]:
        lines.append(random_line(piece, random))
    near = cv2.dilate(mask.view(np.uint8), np.ones((21, 21))) > 0
    for lines, right in ((included, own & mask), (excluded, foreign & ~mask & near)):
        if right.any():
            lines += [random_line(right, random) for _ in range(random.geometric(0.6) - 1)]
    return replace(prompt, included=tuple(included), excluded=tuple(excluded))


def _crop_of(
    scene: ex.TrainingExample,
    index: int,
    random: np.random.Generator,
    disguised: Callable[[ex.TrainingExample, int], ex.TrainingExample] = lambda crop, _: crop,
) -> PersonCrop | None:
    """None if too little of the person is labelled."""
    linear, shift = _framing(scene.people[index], scene.photo.shape, random)
    crop = disguised(warp(scene, linear, shift, CROP_SHAPE), index)
    classes, owners = crop.classes[GRID], crop.owners[GRID]
    own = (owners == 1 << index) & ((classes & ex.BACKGROUND) == 0)
    if own.sum() < 40:
        return None
    foreign = (classes == ex.BACKGROUND) | ((owners > 0) & ((owners >> index) & 1 == 0))
    if not crop.people[index].is_outlined:
        # Nothing outside a person's box is theirs, even where its owner is not labelled.
        outside = np.ones_like(own)
        outside[
            ex.box_window((crop.people[index].box + 24 * np.array([-1, -1, 1, 1])) / OUTPUT_STRIDE)
        ] = 0
        foreign |= outside & (owners == 0)
    people = [crop.people[index], *crop.people[:index], *crop.people[index + 1 :]]
    truth = [Prompt(head=p.head, skeleton=p.skeleton, box=p.box) for p in people]
    is_traced = (own | foreign).mean() > TRACED
    prompt, others = _prompts(truth, own, is_traced, random)
    made = PersonCrop(
        photo=recoloured(_darkened(crop.photo, random), random),
        classes=classes,
        own=own,
        foreign=foreign,
        prompt=prompt,
        others=others,
        truth=truth,
        to_photo=map_to_photo(linear, shift, CROP_SHAPE, scene.classes.shape),
    )
    return _with_false_head(made, random) if random.random() < FALSE_HEAD_CHANCE else made


def _scene(dataset: Examples, random: np.random.Generator) -> tuple[ex.TrainingExample, int | None]:
    """A photo, perhaps with people pasted in, and the index of the person to find in it."""
    scene = dataset.draw(random)
    sizes = sizes_to_learn_from(scene)
    if not sizes.any():
        return scene, None
    # Small and half-hidden people are the ones whom a draft misses, so they are drawn often.
    chances = np.sqrt(sizes)
    host, count = int(random.choice(len(sizes), p=chances / chances.sum())), len(scene.people)
    if random.random() < BLUR_CHANCE:
        scene = replace(scene, photo=out_of_focus(scene.photo, random))
    chance = 0.8 if (sizes > 0).sum() == 1 else 0.3
    while scene.people[host].size > 60 and random.random() < chance:
        scene = with_guest(scene, host, partial(dataset.draw, random, True), random)
        chance /= 2
    if len(scene.people) > count and random.random() < 0.55:
        return scene, int(random.integers(count, len(scene.people)))
    return scene, host


def _framing(
    person: ex.Person, shape: tuple[int, ...], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A crop's linear map and shift. It is loose, since a draft's box is only a guess."""
    linear, size = random_linear(1.0, random), np.array(CROP_SHAPE[::-1])
    box = moved_box(person.box, linear, np.zeros(2))
    extent = np.maximum(box[2:] - box[:2], 8)
    by_area, to_fit = np.sqrt(size.prod() / extent.prod()), (size / extent).min()
    zoom = min(by_area / log_uniform(random, 1.25, 2.1), to_fit * random.uniform(0.85, 1.15), 3.0)
    # Keep the crop on the photo where it can be, since padding teaches nothing.
    whole = moved_box(np.array([0, 0, shape[1], shape[0]]), linear, np.zeros(2))
    zoom = max(zoom, (size / (whole[2:] - whole[:2])).min() * random.uniform(1, 1.15))
    slack = np.abs(size - zoom * extent) * 0.4 + 6
    middle = (box[:2] + box[2:]) / 2 + random.uniform(-slack, slack) / zoom
    half = np.minimum(0.48 * size / zoom, (whole[2:] - whole[:2]) / 2)
    middle = np.minimum(np.maximum(middle, whole[:2] + half), whole[2:] - half)
    return zoom * linear, size / 2 - zoom * middle


def _darkened(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if random.random() > 0.25:
        return photo
    curve = 255 * np.linspace(0, 1, 256) ** log_uniform(random, 0.65, 1.7)
    return cv2.LUT(photo, curve.astype(np.uint8))


def _prompts(
    truth: list[Prompt], own: np.ndarray, is_traced: bool, random: np.random.Generator
) -> tuple[Prompt, list[Prompt]]:
    # Where only the bones are labelled, a skeleton would give the whole answer away.
    with_skeletons = is_traced and truth[0].skeleton is not None and random.random() < 0.36
    has_legs = random.random() > 0.15  # some sets label the upper body alone
    prompt, *others = (
        Prompt(
            head=None if random.random() < 0.1 else _loose_head(person.head, random),
            skeleton=_loose_skeleton(person, has_legs, random)
            if with_skeletons and (person is truth[0] or random.random() < 0.85)
            else None,
        )
        for person in truth
    )
    if prompt.skeleton is None and random.random() < UNNAMED_CHANCE:
        prompt = Prompt()
    if prompt.head is not None and random.random() < 0.06:
        others.append(Prompt(head=np.array([*random.uniform(0, CROP_SHAPE[::-1]), prompt.head[2]])))
    is_unnamed = prompt.head is None and prompt.skeleton is None
    if is_traced and random.random() < (0.2 if is_unnamed else 0.06):
        box = ex.box_of(own) * OUTPUT_STRIDE
        box += np.tile(box[2:] - box[:2], 2) * random.normal([-0.03, -0.02, 0.03, 0.02], 0.035)
        prompt = replace(prompt, box=box)
    elif is_unnamed:
        prompt = replace(prompt, included=(random_line(own, random),))
    return prompt, others


def _loose_head(head: np.ndarray | None, random: np.random.Generator) -> np.ndarray | None:
    if head is None:
        return None
    place = head[:2] + random.normal(0, 0.14 * head[2], 2)
    return np.array([*place, head[2] * log_uniform(random, 0.72, 1.3)])


def _loose_skeleton(
    person: Prompt, has_legs: bool, random: np.random.Generator
) -> np.ndarray | None:
    if person.skeleton is None:
        return None
    skeleton = person.skeleton.copy()
    places, states = skeleton[..., :2], skeleton[..., 2]
    places += random.normal(0, 1.8, places.shape)
    states[random.random(states.shape) < np.where(states == prompts.HIDDEN, 0.4, 0.04)] = 0
    if random.random() >= 0.25:
        states[:, prompts.HAND] = prompts.MISSING
    if not has_legs:
        states[:, prompts.HIP :] = prompts.MISSING
    return skeleton


def _with_false_head(crop: PersonCrop, random: np.random.Generator) -> PersonCrop:
    """The crop with a head claimed on a hand or on the background, which the network must doubt."""
    hands = crop.classes == ex.LOWER_ARM
    wrong = hands if hands.any() and random.random() < 0.5 else crop.classes == ex.BACKGROUND
    if not wrong.any():
        return crop
    place = random_line(wrong, random)[0]
    return replace(
        crop,
        prompt=Prompt(head=np.array([*place, log_uniform(random, 9, 30)])),
        others=[Prompt(head=person.head) for person in crop.truth],
        own=np.zeros_like(crop.own),
        foreign=(crop.classes == ex.BACKGROUND) | crop.own,
        is_real=False,
    )


def _largest_pieces(mask: np.ndarray) -> list[np.ndarray]:
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8), connectivity=4)
    return [pieces == piece + 1 for piece in np.argsort(-statistics[1:, cv2.CC_STAT_AREA])[:3]]
