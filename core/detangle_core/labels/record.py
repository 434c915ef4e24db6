"""The ground truth of one photo, with its status, its comments and the draft that it began as."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from detangle_core.files import json_field
from detangle_core.labels import rle
from detangle_core.labels.class_set import AttributeValues
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.pins import NO_PINS, DamagedPins, Pins
from detangle_core.labels.poses import Pose
from detangle_core.labels.resampling import Shape, enlarged, resize_labels, resized, shape_within

_DRAFT_EDGE = 1000
"""A larger draft is sampled on a grid of this size, so that every save can afford to compare."""


def timestamp() -> str:
    """The present moment as label files keep it. Such texts sort in order of time."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Remark:
    """One message in a comment. Its `text` is plain, never markup."""

    text: str
    author: str = ""
    time: str = ""


@dataclass(frozen=True)
class Comment:
    """A first remark and its answers, at a place in the photo's pixels."""

    id: str
    x: float
    y: float
    remarks: tuple[Remark, ...]
    resolved: bool = False

    def without_names(self) -> "Comment":
        return replace(self, remarks=tuple(replace(each, author="") for each in self.remarks))


def joined(own: Sequence[Comment], others: Sequence[Comment]) -> tuple[Comment, ...]:
    """Every comment and answer of both. An unresolved answer from `others` opens one again."""
    by_id = {comment.id: comment for comment in own}
    for other in others:
        comment = by_id.setdefault(other.id, other)
        said = {(remark.text, remark.time) for remark in comment.remarks}  # a copy may lack names
        if new := tuple(each for each in other.remarks if (each.text, each.time) not in said):
            resolved = comment.resolved and other.resolved
            by_id[other.id] = replace(comment, remarks=comment.remarks + new, resolved=resolved)
    return tuple(by_id.values())


@dataclass(frozen=True, eq=False)
class Draft:
    """The prediction that the labels began as, kept to measure how much of it was changed.

    `masks` are in the label file's form, and are decoded only when they are needed.
    """

    networks: str
    masks: list[Any]

    @classmethod
    def of(cls, networks: str, people: np.ndarray, parts: np.ndarray) -> "Draft":
        grid = shape_within(people.shape, _DRAFT_EDGE)
        planes = resize_labels(people, grid), resize_labels(parts, grid)
        masks = [
            {"person": person, "part": Part(part).name.lower(), "mask": mask}
            for (person, part), mask in rle.encode_values(*planes)
        ]
        return cls(networks, masks)

    def share_changed(self, labelling: Labelling) -> float | None:
        """Of the pixels that are somebody's in either, the share with another owner or part.

        None if the masks are damaged, which is no reason to refuse the labels.
        """
        if not self.masks:
            return float(labelling.people.any())
        if (planes := self._planes) is None:
            return None
        people, parts = (
            resize_labels(each, planes[0].shape) for each in (labelling.people, labelling.parts)
        )
        changed = np.count_nonzero((people != planes[0]) | (parts != planes[1]))
        return int(changed) / max(1, int(np.count_nonzero(people | planes[0])))

    @cached_property
    def _planes(self) -> tuple[np.ndarray, np.ndarray] | None:
        try:
            grid = rle.checked_shape(json_field(self.masks[0], "mask", dict).get("size"))
            people, parts = np.zeros(grid, np.uint16), np.zeros(grid, np.uint8)
            for entry in self.masks:
                box, mask = rle.decode_area(json_field(entry, "mask", dict), grid)
                people[box.slices][mask] = json_field(entry, "person", int)
                parts[box.slices][mask] = Part[json_field(entry, "part", str).upper()]
        except (ValueError, KeyError, OverflowError):
            return None
        return people, parts


class Status(StrEnum):
    UNLABELLED = "unlabelled"
    IN_PROGRESS = "in-progress"
    DONE = "done"
    FLAGGED = "flagged"
    APPROVED = "approved"
    SENT_BACK = "sent-back"

    @property
    def is_done(self) -> bool:
        return self in (Status.DONE, Status.APPROVED)

    @property
    def is_verdict(self) -> bool:
        """Whether a reviewer gave it."""
        return self in (Status.APPROVED, Status.SENT_BACK)

    def counts_as(self, other: "Status") -> bool:
        return self is other or (other is Status.DONE and self.is_done)

    @property
    def words(self) -> str:
        return self.replace("-", " ").capitalize()


@dataclass(frozen=True, eq=False)
class Record:
    """A labelling and what is known about it.

    `touch` maps a pair of people, the lower id first, to the names of their touch classes; an
    empty set says that they do not touch. `by_hand` marks the pixels that the solver may not
    change. `people` names people who exist even if they own no pixel, and `locked` those whom no
    edit may change. `poses`, `attributes` and `confidences` are by person. Only a prediction has
    `confidences`, and label files do not keep them. Someone who was painted over, or whose head
    was deleted, keeps their pose in case they return: see `listed_poses`.

    `pins` holds no poses: `solver_pins` adds the confirmed joints of those who have a head pin. A
    file whose pins cannot be read gives `damaged_pins`, which stay until there are new pins.

    `author` last changed the labels, at the time `edited`, and `seconds` of work have gone into
    them. `reviewer` means something only while the status is a verdict.
    """

    labelling: Labelling
    status: Status = Status.IN_PROGRESS
    notes: str = ""
    touch: Mapping[tuple[int, int], frozenset[str]] = field(default_factory=dict)
    from_prediction: bool = False
    photo_hash: str = ""
    pins: Pins = NO_PINS
    by_hand: np.ndarray | None = None
    people: frozenset[int] = frozenset()
    locked: frozenset[int] = frozenset()
    confidences: Mapping[int, float] = field(default_factory=dict)
    attributes: Mapping[int, AttributeValues] = field(default_factory=dict)
    author: str = ""
    edited: str = ""
    seconds: float = 0.0
    reviewer: str = ""
    draft: Draft | None = None
    comments: tuple[Comment, ...] = ()
    poses: Mapping[int, Pose] = field(default_factory=dict)
    damaged_pins: DamagedPins | None = None

    def __post_init__(self) -> None:
        assert not self.pins.poses, "see pin_fields"

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> "Record":
        return cls(Labelling.empty(shape), Status.UNLABELLED)

    @property
    def shape(self) -> tuple[int, int]:
        return self.labelling.shape

    @property
    def solver_pins(self) -> Pins:
        posed = (pin.person for pin in self.pins.heads if pin.person in self.poses)
        poses = {person: self.poses[person].confirmed() for person in posed}
        return replace(self.pins, poses={k: p for k, p in poses.items() if p.joints or p.head_box})

    @property
    def has_confirmed_joints(self) -> bool:
        return any(pose.joints and not pose.is_draft for pose in self.listed_poses().values())

    def listed_poses(self) -> dict[int, Pose]:
        """The poses that are not empty, in order, without those of people who are gone."""
        poses = sorted((k, pose) for k, pose in self.poses.items() if pose.joints or pose.head_box)
        plane = self.labelling.people
        sample = plane[::16, ::16]  # finds most people quickly enough to ask during a stroke
        return {k: pose for k, pose in poses if k in self.people or k in sample or k in plane}

    @property
    def open_comments(self) -> int:
        return sum(not comment.resolved for comment in self.comments)

    @property
    def current_reviewer(self) -> str:
        """Who gave the present status, if it is a verdict."""
        return self.reviewer if self.status.is_verdict else ""

    @property
    def names(self) -> dict[str, str]:
        """Who labelled and who reviewed, where that is known."""
        names = {"author": self.author, "reviewer": self.current_reviewer}
        return {role: name for role, name in names.items() if name}

    def without_names(self) -> "Record":
        comments = tuple(comment.without_names() for comment in self.comments)
        return replace(self, author="", reviewer="", comments=comments)


def pin_fields(pins: Pins) -> dict[str, Any]:
    """The fields of a record that has these pins, and their poses."""
    return {"pins": replace(pins, poses={}), "poses": pins.poses, "damaged_pins": None}


def is_resized(old: Shape, new: Shape) -> bool:
    """Whether two sizes differ, but have the same proportions to within a pixel of the smaller."""
    small, large = sorted((old, new), key=max)
    return old != new and abs(small[0] * large[1] - small[1] * large[0]) <= max(large)


def rescaled(record: Record, shape: Shape) -> Record:
    """The record for the same photo at another size. Someone too small to see stays listed."""
    old = record.labelling
    new = resized(old, shape)
    if max(shape) > max(old.shape):
        smooth = enlarged(old, shape)
        new = replace(smooth, ignore=new.ignore & (smooth.people == 0))
    across, down = shape[1] / old.shape[1], shape[0] / old.shape[0]
    return replace(
        record,
        labelling=new,
        by_hand=None if record.by_hand is None else resize_labels(record.by_hand, shape),
        people=record.people | frozenset(old.person_ids()),
        pins=_rescaled_pins(record.pins, across, down),
        poses={person: pose.scaled(across, down) for person, pose in record.poses.items()},
        photo_hash="",
        comments=tuple(replace(c, x=c.x * across, y=c.y * down) for c in record.comments),
    )


def _rescaled_pins(pins: Pins, across: float, down: float) -> Pins:
    """A pin's patch covers the whole photo at any resolution, so only places change."""
    regions = tuple(replace(pin, x=pin.x * across, y=pin.y * down) for pin in pins.regions)
    heads = tuple(
        replace(pin, x=pin.x * across, y=pin.y * down, radius=pin.radius * across)
        for pin in pins.heads
    )
    return replace(pins, regions=regions, heads=heads)
