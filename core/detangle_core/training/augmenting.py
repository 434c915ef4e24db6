"""Moving, layering and recolouring examples, labels and all."""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.labels.resampling import Shape
from detangle_core.networks.prompts import HIDDEN, MISSING, VISIBLE
from detangle_core.training import example as ex

PADDING = (127, 127, 127)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def random_linear(zoom: float, random: np.random.Generator, turns: int = 0) -> np.ndarray:
    """A 2 x 2 matrix with this zoom, and a random tilt, stretch and mirror."""
    angle = np.radians(random.normal(0, 12) * (random.random() < 0.6) - 90 * turns)
    stretch = log_uniform(random, 0.92, 1.09)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return rotation @ np.diag([zoom * stretch * random.choice([-1, 1]), zoom / stretch])


def moved_box(box: np.ndarray, linear: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The box around the ellipse that filled `box`."""
    middle = linear @ (box[:2] + box[2:]) / 2 + shift
    half = np.linalg.norm(linear * (box[2:] - box[:2]) / 2, axis=1)
    return np.array([*(middle - half), *(middle + half)])


def warp(example: ex.Example, linear: np.ndarray, shift: np.ndarray, shape: Shape) -> ex.Example:
    """The example on a canvas of this shape, each place p moved to linear @ p + shift."""
    size, zoom = shape[::-1], np.sqrt(abs(np.linalg.det(linear)))
    matrix = np.column_stack([linear, shift + linear.sum(1) / 2 - 0.5])  # OpenCV's pixel centres

    def labels(values: np.ndarray, outside: int) -> np.ndarray:
        return cv2.warpAffine(values, matrix, size, flags=cv2.INTER_NEAREST, borderValue=outside)

    photo = example.photo
    if zoom < 0.7:
        photo = cv2.GaussianBlur(photo, (3, 3), 0.35 / zoom)
    photo = cv2.warpAffine(photo, matrix, size, borderValue=PADDING)
    people = []
    for person in example.people:
        box = np.clip(moved_box(person.box, linear, shift), 0, size * 2)
        head, skeleton = person.head, person.skeleton
        if head is not None:
            head = np.array([*(linear @ head[:2] + shift), head[2] * zoom])
        if skeleton is not None:
            skeleton = np.concatenate([skeleton[..., :2] @ linear.T + shift, skeleton[..., 2:]], -1)
        people.append(replace(person, box=box, head=head, skeleton=skeleton))
    owners = labels(example.owners.astype(np.float32), 0).astype(np.int32)
    return ex.Example(photo, labels(example.classes, ex.BACKGROUND), owners, tuple(people))


def cut_out(example: ex.Example, random: np.random.Generator) -> ex.Example | None:
    """The example cut down to one person who can be pasted elsewhere, if it has one."""
    fit = [
        index
        for index, person in enumerate(example.people)
        if person.is_outlined
        and person.head is not None
        and person.size >= max(70, 3 * person.head[2])
    ]
    if not fit:
        return None
    index = random.choice(fit)
    owners = (example.owners == 1 << index).astype(np.int32)
    return ex.Example(example.photo, example.classes, owners, (example.people[index],))


def pasted(host: ex.Example, guest: ex.Example, cover: np.ndarray) -> ex.Example:
    """`host` with the pixels of `cover` taken from `guest`, who becomes its last person."""
    alpha = cv2.GaussianBlur(cover.astype(np.float32), (3, 3), 0.7)
    people = [_behind(person, cover) for person in host.people]
    hidden = (guest.owners > 0) & ~cover
    people.append(_behind(replace(guest.people[0], box=ex.box_of(cover)), hidden))
    return ex.Example(
        cv2.blendLinear(guest.photo, host.photo, alpha, 1 - alpha),
        np.where(cover, guest.classes, host.classes),
        np.where(cover, np.int32(1 << len(host.people)), host.owners),
        tuple(people),
    )


def _behind(person: ex.Person, cover: np.ndarray) -> ex.Person:
    head, skeleton = person.head, person.skeleton
    if head is not None:
        hidden = cover[ex.box_window(head[[0, 1, 0, 1]] + 0.7 * head[2] * np.array([-1, -1, 1, 1]))]
        if hidden.size and hidden.mean() > 0.75:
            head = None
    if skeleton is not None:
        skeleton, size = skeleton.copy(), np.array(cover.shape[::-1])
        places, states = skeleton[..., :2], skeleton[..., 2]
        columns, rows = np.moveaxis(np.clip(places, 0, size - 1).astype(int), -1, 0)
        states[cover[rows, columns] & (states == VISIBLE)] = HIDDEN
        states[((places < 0) | (places > size)).any(-1)] = MISSING
    return replace(person, head=head, skeleton=skeleton)


def recoloured(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    saturation = 0.0 if random.random() < 0.06 else random.uniform(0.65, 1.35)
    mix = saturation * np.eye(3) + (1 - saturation) * np.array([0.3, 0.59, 0.11])
    contrast = log_uniform(random, 0.72, 1.3)
    mix *= contrast * random.uniform(0.93, 1.07, (3, 1))
    offset = np.full(3, 110 * (1 - contrast) + random.uniform(-25, 25))
    return cv2.transform(photo, np.column_stack([mix, offset]))
