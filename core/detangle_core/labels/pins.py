"""What the user has told the solver. Places are in pixels of the full photo."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels import rle
from detangle_core.labels.labelling import BODY_PARTS, MAX_PERSON, Part
from detangle_core.labels.poses import FACE_JOINTS, LIMB_JOINTS, MISSING, Disc, Pose
from detangle_core.labels.resampling import Shape, resize_labels

NECK_TO_HEAD = 1.6  # head radii from between the shoulders to the middle of the head
LEAST_HEAD_RADIUS = 3.0


@dataclass(frozen=True)
class Patch:
    """A mask over the whole photo, at any resolution, as COCO runs."""

    height: int
    width: int
    counts: str

    @classmethod
    def of(cls, mask: np.ndarray) -> "Patch":
        return cls(mask.shape[0], mask.shape[1], rle.encode(mask)["counts"])

    def mask(self, shape: Shape) -> np.ndarray:
        """The mask at this shape. The caller must not change it."""
        stored = _decoded(self)
        return stored if stored.shape == shape else resize_labels(stored, shape)


@lru_cache(64)  # each click reads all earlier pins, several times
def _decoded(patch: Patch) -> np.ndarray:
    mask = rle.decode({"size": [patch.height, patch.width], "counts": patch.counts})
    mask.flags.writeable = False
    return mask


@dataclass(frozen=True)
class RegionPin:
    """This place is the person's, or with `give` false, it is not.

    The pin holds `patch`, or without one, the bit of the photo around the place. Without `part`,
    the maps say which part it is.
    """

    x: float
    y: float
    person: int
    give: bool = True
    part: Part | None = None
    patch: Patch | None = None


@dataclass(frozen=True)
class HeadPin:
    """The person's head is here, perhaps out of sight; or with `removed`, they do not exist."""

    person: int
    x: float
    y: float
    radius: float
    removed: bool = False
    hidden: bool = False


@dataclass(frozen=True)
class Pins:
    """Everything that the solver is told about one photo. Later pins overrule earlier ones.

    Heads that are found are numbered after `reserved`, which keeps the first numbers for people
    known from elsewhere. They are numbered from the most confident down, except that those whose
    ranks are in `order` come first. `poses` has the known joints by person, and counts only for
    those with a head pin.
    """

    regions: tuple[RegionPin, ...] = ()
    heads: tuple[HeadPin, ...] = ()
    only_pinned_heads: bool = False
    reserved: int = 0
    order: tuple[int, ...] = ()
    poses: Mapping[int, Pose] = field(default_factory=dict, hash=False)

    def with_head(self, head: HeadPin) -> "Pins":
        """With this head in place of its person's earlier one."""
        others = (pin for pin in self.heads if pin.person != head.person)
        return replace(self, heads=(*others, head))

    def with_only_heads(self, heads: Sequence[HeadPin]) -> "Pins":
        """With no other heads, and without the poses of the people who then have none."""
        people = {pin.person for pin in heads}
        poses = {person: pose for person, pose in self.poses.items() if person in people}
        return replace(self, heads=tuple(heads), poses=poses)


NO_PINS = Pins()


class DamagedPins(NamedTuple):
    """What a label file holds in place of pins, kept so that saving loses nothing of it."""

    stored: dict[str, Any]
    cause: str


def seed_pins(poses: Sequence[Pose]) -> Pins:
    """Pins that give a first draft the people of a pose set. Person k is `poses[k - 1]`.

    People whom the set leaves out can still be found.
    """
    heads = []
    for person, pose in enumerate(poses, 1):
        if place := pose.head() or _guessed_head(pose):
            heads.append(HeadPin(person, *place, hidden=not _shows_head(pose)))
    return Pins(heads=tuple(heads), reserved=len(poses), poses=dict(enumerate(poses, 1)))


def pins_to_json(pins: Pins) -> dict[str, Any]:
    """The form that label files keep, which is without the poses."""

    def plain(pin: RegionPin | HeadPin) -> dict[str, Any]:
        items = asdict(pin).items()
        return {name: v.item() if isinstance(v, np.generic) else v for name, v in items}

    content = {
        "regions": [plain(pin) for pin in pins.regions],
        "heads": [plain(pin) for pin in pins.heads],
        "only_pinned_heads": pins.only_pinned_heads,
        "reserved": pins.reserved,
    }
    if pins.order:
        content["order"] = list(pins.order)
    return content


def pins_from_json(content: Any) -> Pins:
    """Label files before version 3 keep the joints of the limbs with each head."""
    try:
        heads = content.get("heads", ())
        return Pins(
            tuple(_region_pin(entry) for entry in content.get("regions", ())),
            tuple(_head_pin(entry) for entry in heads),
            bool(content.get("only_pinned_heads")),
            _person(content.get("reserved", 0) + 1) - 1,
            tuple(_person(rank) for rank in content.get("order", ())),
            {
                _person(entry["person"]): Pose.of_skeleton(np.array(entry["joints"], float))
                for entry in heads
                if entry.get("joints")
            },
        )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise DetangleError(f"the pins are damaged: {error!r}") from error


def _region_pin(entry: dict[str, Any]) -> RegionPin:
    part = None if entry.get("part") is None else Part(entry["part"])
    patch = None if entry.get("patch") is None else Patch(**entry["patch"])
    if patch:
        patch.mask((1, 1))  # so that damaged runs are found now
    x, y = _finite(entry, "x", "y")
    part = part if part in BODY_PARTS else None
    return RegionPin(x, y, _person(entry["person"]), bool(entry.get("give", True)), part, patch)


def _head_pin(entry: dict[str, Any]) -> HeadPin:
    x, y, radius = _finite(entry, "x", "y", "radius")
    removed, hidden = bool(entry.get("removed")), bool(entry.get("hidden"))
    return HeadPin(_person(entry["person"]), x, y, radius, removed, hidden)


def _person(number: Any) -> int:
    if not 1 <= number <= MAX_PERSON:
        raise ValueError(f"there can be no person {number}")
    return int(number)


def _finite(entry: dict[str, Any], *names: str) -> list[float]:
    values = [float(entry[name]) for name in names]
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a pin's place is {values}")
    return values


def _shows_head(pose: Pose) -> bool:
    """A face whose joints are all hidden lies under someone else, whose pixels those are."""
    on_head = (pose.joints.get(name) for name in (*FACE_JOINTS, "head_top"))
    is_seen = any(joint and joint.visible for joint in on_head)
    return pose.head_box is not None or (is_seen and pose.head() is not None)


def _guessed_head(pose: Pose) -> Disc | None:
    """Above the shoulders, or else at the highest joint of a limb. None without any."""
    skeleton, radius = pose.skeleton(), max(pose.head_radius(), LEAST_HEAD_RADIUS)
    shoulders, hips, joints = (
        each[each[:, 2] != MISSING, :2]
        for each in (
            skeleton[:, LIMB_JOINTS.index("shoulder")],
            skeleton[:, LIMB_JOINTS.index("hip")],
            skeleton.reshape(-1, 3),
        )
    )
    if not len(joints):
        return None
    if not len(shoulders):
        x, y = joints[joints[:, 1].argmin()].tolist()
        return Disc(x, y, radius)
    up = shoulders.mean(0) - hips.mean(0) if len(hips) else np.array([0.0, -1.0])
    x, y = shoulders.mean(0) + NECK_TO_HEAD * radius * up / max(float(np.linalg.norm(up)), 1)
    return Disc(float(x), float(y), radius)
