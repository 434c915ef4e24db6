"""A training photo, with labels that may be partial."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, Part

# A pixel's label is the set of classes that it may have, one bit each.
BACKGROUND, HEAD, TORSO, UPPER_ARM, LOWER_ARM, UPPER_LEG, LOWER_LEG = (1 << bit for bit in range(7))
ARM, LEG = UPPER_ARM | LOWER_ARM, UPPER_LEG | LOWER_LEG
ANY_PART = HEAD | TORSO | ARM | LEG
ANYTHING = BACKGROUND | ANY_PART

MOST_PEOPLE = 24
LONGEST_EDGE = 500
UNLABELLED = -1  # the state of a keypoint that its data set does not have


@dataclass(frozen=True)
class Person:
    box: np.ndarray  # x0, y0, x1, y1
    head: np.ndarray | None  # x, y, radius
    head_is_exact: bool = True  # False if `head` is estimated, or missing only for want of labels
    skeleton: np.ndarray | None = None  # as in `networks.prompts`
    keypoints: np.ndarray | None = None  # COCO's (17, [x, y, state]), if people labelled them
    is_outlined: bool = False  # whether each of their pixels is labelled as theirs
    is_bystanders: bool = False  # stands for whoever else may be in the photo, unlabelled

    @property
    def size(self) -> float:
        return float(np.sqrt(np.prod(np.maximum(self.box[2:] - self.box[:2], 1))))


@dataclass(frozen=True)
class TrainingExample:
    photo: np.ndarray
    classes: np.ndarray  # uint8: the set of classes that each pixel may have
    owners: np.ndarray  # int32: the set of people who may own it, one bit each; 0 if unknown
    people: tuple[Person, ...]
    joints: np.ndarray | None = None  # LSP's (14, [x, y, is seen]), for the paper's network
    tokens: np.ndarray | None = None  # DINOv2's (rows, columns, channels), over the whole photo
    outline_error: float = 0.0  # pixels by which the outlines may be off


@dataclass(frozen=True)
class TrainingSource:
    """How to read one photo, and what it can teach."""

    read: Callable[[], TrainingExample]
    weight: float = 1.0  # how often it is drawn
    outline_weight: float = 0.0  # the same for the outline network, which needs exact masks
    joints_weight: float = 0.0  # how many windows of it the joint layers see
    hands_weight: float = 0.0  # how often the network that rates hands draws it
    has_masks: bool = True
    has_people: bool = True  # False for parts alone
    has_bystanders: bool = False  # unlabelled people, whom the photo network would learn to miss
    has_joints: bool = False  # those of LSP


def bystanders(shape: tuple[int, ...]) -> Person:
    box = np.array([0, 0, shape[1], shape[0]], float)
    return Person(box, None, head_is_exact=False, is_bystanders=True)


def with_outlines_noted(example: TrainingExample) -> TrainingExample:
    """The example, with `is_outlined` set for those whose pixels leave no doubt."""
    doubtful = ((example.classes & BACKGROUND) > 0) | ((example.owners & (example.owners - 1)) > 0)
    in_doubt = np.bitwise_or.reduce(example.owners[doubtful])
    outlined = np.bitwise_or.reduce(example.owners, None) & ~in_doubt
    people = (
        replace(person, is_outlined=bool(outlined >> bit & 1))
        for bit, person in enumerate(example.people)
    )
    return replace(example, people=tuple(people))


def box_of(mask: np.ndarray) -> np.ndarray:
    box = Box.around(mask)
    assert box is not None
    return np.array([box.left, box.top, box.right, box.bottom], float)


def box_window(box: np.ndarray) -> tuple[slice, slice]:
    x0, y0, x1, y1 = np.maximum(np.round(box), 0).astype(int)
    return slice(y0, y1), slice(x0, x1)


def disc_of(mask: np.ndarray) -> np.ndarray:
    """The x, y and radius of the disc with the mask's centre and area."""
    rows, columns = np.nonzero(mask)
    return np.array([columns.mean() + 0.5, rows.mean() + 0.5, np.sqrt(len(rows) / np.pi)])


def example_from_labels(photo: np.ndarray, labelling: Labelling) -> TrainingExample:
    classes = np.array([BACKGROUND, HEAD, TORSO, ARM, LEG, ANY_PART], np.uint8)[labelling.parts]
    classes[labelling.ignore] = ANYTHING
    owners = np.zeros(labelling.shape, np.int32)
    people = []
    for bit, person in enumerate(labelling.person_ids()[:MOST_PEOPLE]):
        mask = labelling.people == person
        owners[mask & ~labelling.ignore] = 1 << bit
        head = mask & (labelling.parts == Part.HEAD)
        parts_are_known = not (labelling.parts[mask] == Part.UNKNOWN).any()
        disc = disc_of(head) if head.any() else None
        people.append(Person(box_of(mask), disc, disc is not None or parts_are_known))
    return TrainingExample(photo, classes, owners, tuple(people))


class NobodyToLearnFrom(DetangleError):
    def __init__(self) -> None:
        super().__init__("training needs photos in which people are told apart, and are not tiny")
