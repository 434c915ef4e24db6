"""Moving, layering, recolouring and disguising examples, together with their labels."""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.labels.poses import HIDDEN, MISSING, VISIBLE
from detangle_core.labels.resampling import Shape
from detangle_core.training import example as ex

PADDING = (127, 127, 127)
LEAST_SIZE = 30  # the side of the smallest box that is looked at
MIRRORED_KEYPOINTS = [0, *(index + step for index in range(1, 17, 2) for step in (1, 0))]

GARMENTS = (ex.TORSO | ex.ARM, ex.TORSO | ex.UPPER_ARM, ex.LEG, ex.TORSO | ex.LEG, ex.ANY_PART)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def random_linear(zoom: float, random: np.random.Generator, turns: int = 0) -> np.ndarray:
    """A 2 x 2 matrix with this zoom, and a random tilt, stretch and mirror."""
    tilt, is_tilted = random.normal(0, 12), random.random() < 0.6
    angle = np.radians((tilt if is_tilted else 0.0) - 90 * turns)
    stretch = log_uniform(random, 0.92, 1.09)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return rotation @ np.diag([zoom * stretch * random.choice([-1, 1]), zoom / stretch])


def moved_box(box: np.ndarray, linear: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The box around the ellipse that filled `box`."""
    middle = linear @ (box[:2] + box[2:]) / 2 + shift
    half = np.linalg.norm(linear * (box[2:] - box[:2]) / 2, axis=1)
    return np.array([*(middle - half), *(middle + half)])


def warp(
    example: ex.TrainingExample, linear: np.ndarray, shift: np.ndarray, shape: Shape
) -> ex.TrainingExample:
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
        if (keypoints := person.keypoints) is not None:
            keypoints = np.column_stack([keypoints[:, :2] @ linear.T + shift, keypoints[:, 2]])
            if np.linalg.det(linear) < 0:
                keypoints = keypoints[MIRRORED_KEYPOINTS]
        people.append(replace(person, box=box, head=head, skeleton=skeleton, keypoints=keypoints))
    owners = labels(example.owners.astype(np.float32), 0).astype(np.int32)
    return ex.TrainingExample(photo, labels(example.classes, ex.BACKGROUND), owners, tuple(people))


def sizes_to_learn_from(example: ex.TrainingExample) -> np.ndarray:
    """Each person's size, or 0 for bystanders and for those who are too small to look at."""
    return np.array(
        [p.size if p.size >= LEAST_SIZE and not p.is_bystanders else 0.0 for p in example.people]
    )


def cut_out(example: ex.TrainingExample, random: np.random.Generator) -> ex.TrainingExample | None:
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
    return ex.TrainingExample(example.photo, example.classes, owners, (example.people[index],))


def pasted(
    host: ex.TrainingExample, guest: ex.TrainingExample, cover: np.ndarray
) -> ex.TrainingExample:
    """`host` with the pixels of `cover` taken from `guest`, who becomes its last person."""
    alpha = cv2.GaussianBlur(cover.astype(np.float32), (3, 3), 0.7)
    people = [_behind(person, cover) for person in host.people]
    hidden = (guest.owners > 0) & ~cover
    people.append(_behind(replace(guest.people[0], box=ex.box_of(cover)), hidden))
    return ex.TrainingExample(
        cv2.blendLinear(guest.photo, host.photo, alpha, 1 - alpha),
        np.where(cover, guest.classes, host.classes),
        np.where(cover, np.int32(1 << len(host.people)), host.owners),
        tuple(people),
    )


def recoloured(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    saturation = 0.0 if random.random() < 0.06 else random.uniform(0.65, 1.35)
    mix = saturation * np.eye(3) + (1 - saturation) * np.array([0.3, 0.59, 0.11])
    contrast = log_uniform(random, 0.72, 1.3)
    mix *= contrast * random.uniform(0.93, 1.07, (3, 1))
    offset = np.full(3, 110 * (1 - contrast) + random.uniform(-25, 25))
    return cv2.transform(photo, np.column_stack([mix, offset]))


def out_of_focus(photo: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return cv2.GaussianBlur(photo, (0, 0), log_uniform(random, 0.8, 3.0))


def in_odd_clothes(
    crop: ex.TrainingExample, index: int, other: np.ndarray, random: np.random.Generator
) -> ex.TrainingExample:
    """The crop, with a garment of one person darkened or given the look of the photo `other`.

    The network soon knows where the people in its training photos are. Unless it errs about that,
    as it does on new photos, it never learns to let a click say so.
    """
    garment = GARMENTS[random.integers(len(GARMENTS))]
    theirs = (crop.owners == 1 << index) & ((crop.classes & ex.BACKGROUND) == 0)
    covered = theirs & ((crop.classes | garment) == garment) & (crop.classes != ex.HEAD)
    if garment == ex.ANY_PART:  # for people whose parts are not labelled
        covered &= _blob(crop.classes.shape, theirs, 70, random)
    if random.random() < 0.4:
        cloth, strength = (crop.photo * random.uniform(0.05, 0.25)).astype(np.uint8), 1.0
    else:
        cloth, strength = _piece_of(other, covered.shape, random), random.uniform(0.6, 1)
    return replace(crop, photo=_blended(crop.photo, cloth, strength * covered))


def behind_a_thing(
    crop: ex.TrainingExample, index: int, other: np.ndarray, random: np.random.Generator
) -> ex.TrainingExample:
    """The crop, with a piece of the photo `other` in front of one person, like a bag or a chair."""
    theirs = (crop.owners == 1 << index) & (crop.classes != ex.HEAD)
    thing = _blob(theirs.shape, theirs, log_uniform(random, 14, 55), random)
    thing &= crop.classes != ex.HEAD
    if (thing & theirs).sum() > 0.6 * theirs.sum():
        return crop
    return replace(
        crop,
        photo=_blended(crop.photo, _piece_of(other, thing.shape, random), thing),
        classes=np.where(thing, np.uint8(ex.BACKGROUND), crop.classes),
        owners=np.where(thing, 0, crop.owners),
    )


def _behind(person: ex.Person, cover: np.ndarray) -> ex.Person:
    head = person.head
    if head is not None:
        hidden = cover[ex.box_window(head[[0, 1, 0, 1]] + 0.7 * head[2] * np.array([-1, -1, 1, 1]))]
        if hidden.size and hidden.mean() > 0.75:
            head = None
    skeleton, keypoints = (_covered(each, cover) for each in (person.skeleton, person.keypoints))
    return replace(person, head=head, skeleton=skeleton, keypoints=keypoints)


def _covered(joints: np.ndarray | None, cover: np.ndarray) -> np.ndarray | None:
    """The joints, hidden where they lie under the cover and missing outside the photo."""
    if joints is None:
        return None
    joints, size = joints.copy(), np.array(cover.shape[::-1])
    places, states = joints[..., :2], joints[..., 2]
    columns, rows = np.moveaxis(np.clip(places, 0, size - 1).astype(int), -1, 0)
    states[cover[rows, columns] & (states == VISIBLE)] = HIDDEN
    states[((places < 0) | (places > size)).any(-1) & (states > MISSING)] = MISSING
    return joints


def _blob(
    shape: tuple[int, ...], on: np.ndarray, radius: float, random: np.random.Generator
) -> np.ndarray:
    """A random convex shape around one of the pixels of `on`."""
    blob = np.zeros(shape, np.uint8)
    if on.any():
        middle = random.choice(np.argwhere(on))[::-1]
        corners = middle + radius * random.uniform(-1.2, 1.2, (random.integers(5, 20), 2))
        cv2.fillConvexPoly(blob, cv2.convexHull(corners.astype(np.int32)), 1)
    return blob > 0


def _piece_of(photo: np.ndarray, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    sides = np.maximum(np.multiply(photo.shape[:2], log_uniform(random, 0.08, 0.4)).astype(int), 1)
    top, left = random.integers(0, photo.shape[:2] - sides + 1)
    return cv2.resize(photo[top : top + sides[0], left : left + sides[1]], shape[::-1])


def _blended(photo: np.ndarray, layer: np.ndarray, cover: np.ndarray) -> np.ndarray:
    alpha = cv2.GaussianBlur(cover.astype(np.float32), (3, 3), 0.7)
    return cv2.blendLinear(layer, photo, alpha, 1 - alpha)
