"""The ground truth of one photo."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from detangle_core.labels.class_set import AttributeValues
from detangle_core.labels.comments import Comment
from detangle_core.labels.draft import Draft
from detangle_core.labels.labelling import MAX_PERSON as MAX_PERSON  # FORWARD
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.pins import NO_PINS, DamagedPins, Pins
from detangle_core.labels.poses import Pose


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
    `confidences`, and label files do not keep them.

    `pins` holds no poses: `solver_pins` puts the two together. A file whose pins cannot be read
    gives `damaged_pins` instead, which stay until there are new pins.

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
        return replace(self.pins, poses=self.poses)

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
    """The fields of a record whose `solver_pins` are these."""
    return {"pins": replace(pins, poses={}), "poses": pins.poses, "damaged_pins": None}
