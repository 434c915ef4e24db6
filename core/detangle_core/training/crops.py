"""Random crops of the examples, with people pasted over one another to make tangles."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from detangle_core.training import example as ex

PASTE_CHANCE = 0.4
TURN_CHANCE = 0.06  # enough to learn which way is up; photos are turned upright before use
PADDING = (127, 127, 127)


def random_crop(
    draw: Callable[[], ex.Example], side: int, random: np.random.Generator
) -> tuple[ex.Example, int]:
    """A square crop, and the number of quarter turns to the left that it was given."""
    turns = int(random.integers(1, 4)) if random.random() < TURN_CHANCE else 0
    example = draw()
    longest = max(example.photo.shape[:2])
    centre = np.array(example.photo.shape[1::-1]) * random.uniform(0.3, 0.7, 2)
    zoom = _log_uniform(random, 0.5, 1.1) * 500 / longest
    if example.people and random.random() < 0.9:
        sizes = np.array([_size(person.box) for person in example.people])
        box = example.people[random.choice(len(sizes), p=sizes / sizes.sum())].box
        zoom = _log_uniform(random, 65, 190) / _size(box)
        zoom = float(np.clip(zoom, 1.1 * side / longest, 1.5 * 500 / longest))
        centre = (box[:2] + box[2:]) / 2 + random.normal(0, 0.12 * side / zoom, 2)
    # Keep the crop on the photo where it can be, since padding teaches nothing.
    extent = np.array(example.photo.shape[1::-1])
    reach = np.minimum(0.46 * side / zoom, extent / 2)
    centre = np.clip(centre, reach, extent - reach)
    crop = _warp(example, centre, np.full(2, side / 2), zoom, turns, side, random)
    if random.random() < (PASTE_CHANCE if len(crop.people) < 3 else PASTE_CHANCE / 3):
        for _ in range(random.integers(1, 3)):
            crop = _paste(crop, draw, turns, random)
    return replace(crop, photo=_recolour(crop.photo, random)), turns


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _size(box: np.ndarray) -> float:
    return float(np.sqrt(np.prod(np.maximum(box[2:] - box[:2], 1))))


def _warp(
    example: ex.Example,
    source: np.ndarray,
    target: np.ndarray,
    zoom: float,
    turns: int,
    side: int,
    random: np.random.Generator,
) -> ex.Example:
    """Move `source` to `target` with a random tilt, stretch and mirror."""
    angle = np.radians(random.normal(0, 12) * (random.random() < 0.6) - 90 * turns)
    stretch = _log_uniform(random, 0.92, 1.09)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    linear = rotation @ np.diag([zoom * stretch * random.choice([-1, 1]), zoom / stretch])
    shift = target - linear @ source
    matrix = np.column_stack([linear, shift + linear.sum(1) / 2 - 0.5])  # OpenCV's pixel centres

    def labels(values: np.ndarray, outside: int) -> np.ndarray:
        return cv2.warpAffine(
            values, matrix, (side, side), flags=cv2.INTER_NEAREST, borderValue=outside
        )

    photo = example.photo
    if zoom < 0.7:
        photo = cv2.GaussianBlur(photo, (3, 3), 0.35 / zoom)
    photo = cv2.warpAffine(photo, matrix, (side, side), borderValue=PADDING)
    people = []
    for person in example.people:
        middle = linear @ (person.box[:2] + person.box[2:]) / 2 + shift
        half = np.linalg.norm(linear * (person.box[2:] - person.box[:2]) / 2, axis=1)
        box = np.clip([*(middle - half), *(middle + half)], 0, side)
        head = person.head
        if head is not None:
            head = np.array([*(linear @ head[:2] + shift), head[2] * zoom])
        people.append(replace(person, box=box, head=head))
    owners = labels(example.owners.astype(np.float32), 0).astype(np.int32)
    return ex.Example(photo, labels(example.classes, ex.BACKGROUND), owners, tuple(people))


def _paste(
    crop: ex.Example, draw: Callable[[], ex.Example], turns: int, random: np.random.Generator
) -> ex.Example:
    """Put someone from another photo beside one of the crop's people, in front or behind."""
    hosts = [person for person in crop.people if _size(person.box) > 45]
    guest = next(filter(None, (_whole_person(draw(), random) for _ in range(6))), None)
    if not hosts or guest is None or len(crop.people) >= ex.MOST_PEOPLE:
        return crop
    host, visitor = hosts[random.integers(len(hosts))], guest.people[0]
    assert visitor.head is not None
    host_head = host.head
    if host_head is None:
        host_head = np.array([host.box[::2].mean(), host.box[1], _size(host.box) / 6])
    zoom = min(host_head[2] / visitor.head[2] * _log_uniform(random, 0.75, 1.3), 2.0)
    aside = random.choice([-1, 1]) * random.uniform(1.2, 4.5), random.normal(0.3, 1.3)
    target = host_head[:2] + host_head[2] * np.array(aside)
    guest = _warp(guest, visitor.head[:2], target, zoom, turns, len(crop.photo), random)

    cover = guest.owners > 0
    if random.random() < 0.45 and not (crop.classes == ex.ANYTHING).any():
        cover &= crop.classes == ex.BACKGROUND
    if cover.sum() < 300:
        return crop
    alpha = cv2.GaussianBlur(cover.astype(np.float32), (3, 3), 0.7)
    photo = cv2.blendLinear(guest.photo, crop.photo, alpha, 1 - alpha)
    people = [_behind(person, cover) for person in crop.people]
    people.append(_behind(replace(guest.people[0], box=ex.box_of(cover)), ~cover))
    return ex.Example(
        photo,
        np.where(cover, guest.classes, crop.classes),
        np.where(cover, np.int32(1 << len(crop.people)), crop.owners),
        tuple(people),
    )


def _behind(person: ex.Person, cover: np.ndarray) -> ex.Person:
    if person.head is None:
        return person
    x, y, radius = person.head
    hidden = cover[ex.box_window(np.array([x, y, x, y]) + 0.7 * radius * np.array([-1, -1, 1, 1]))]
    return replace(person, head=None) if hidden.size and hidden.mean() > 0.75 else person


def _whole_person(example: ex.Example, random: np.random.Generator) -> ex.Example | None:
    """The example cut down to one person whose every pixel is known, if it has one."""
    if not example.people:
        return None
    index = int(random.integers(len(example.people)))
    person = example.people[index]
    if person.head is None or _size(person.box) < max(70, 3 * person.head[2]):
        return None
    mine = (example.owners & (1 << index)) > 0
    if (example.owners[mine] != 1 << index).any() or (example.classes[mine] & ex.BACKGROUND).any():
        return None
    return ex.Example(example.photo, example.classes, mine.astype(np.int32), (person,))


def _recolour(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    saturation = 0.0 if random.random() < 0.06 else random.uniform(0.65, 1.35)
    mix = saturation * np.eye(3) + (1 - saturation) * np.array([0.3, 0.59, 0.11])
    contrast = _log_uniform(random, 0.72, 1.3)
    mix *= contrast * random.uniform(0.93, 1.07, (3, 1))
    offset = np.full(3, 110 * (1 - contrast) + random.uniform(-25, 25))
    return cv2.transform(photo, np.column_stack([mix, offset]))
