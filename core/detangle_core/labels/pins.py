"""What the user has told the solver. Places are in pixels of the full photo."""

import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels import rle
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.labels.record import MAX_PERSON
from detangle_core.labels.resampling import Shape, resize_labels
from detangle_core.networks.prompts import Joints, as_joints, no_skeleton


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
        """Read-only."""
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
    """The person's head is here, perhaps out of sight; or with `removed`, they do not exist.

    `joints` is their skeleton, if a pose set gives one.
    """

    person: int
    x: float
    y: float
    radius: float
    removed: bool = False
    hidden: bool = False
    joints: Joints = ()


@dataclass(frozen=True)
class Pins:
    """Later pins overrule earlier ones. Heads that are found are numbered after `reserved`,
    which keeps the first numbers for people known from elsewhere. They are numbered from the
    most confident down, except that those whose ranks are in `order` come first."""

    regions: tuple[RegionPin, ...] = ()
    heads: tuple[HeadPin, ...] = ()
    only_pinned_heads: bool = False
    reserved: int = 0
    order: tuple[int, ...] = ()


NO_PINS = Pins()


def pins_to_json(pins: Pins) -> dict[str, Any]:
    """The form in which pins are kept inside label files and traces, under their versions."""

    def plain(pin: RegionPin | HeadPin) -> dict[str, Any]:
        items = asdict(pin).items()
        entry = {name: v.item() if isinstance(v, np.generic) else v for name, v in items}
        if joints := entry.pop("joints", ()):
            entry["joints"] = np.array(joints).tolist()
        return entry

    return {
        "regions": [plain(pin) for pin in pins.regions],
        "heads": [plain(pin) for pin in pins.heads],
        "only_pinned_heads": pins.only_pinned_heads,
        "reserved": pins.reserved,
    } | ({"order": list(pins.order)} if pins.order else {})


def pins_from_json(content: Any) -> Pins:
    if content is None:
        return NO_PINS
    try:
        return Pins(
            tuple(_region_pin(entry) for entry in content.get("regions", ())),
            tuple(_head_pin(entry) for entry in content.get("heads", ())),
            bool(content.get("only_pinned_heads")),
            _person({"person": content.get("reserved", 0) + 1}) - 1,
            tuple(_person({"person": rank}) for rank in content.get("order", ())),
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
    return RegionPin(x, y, _person(entry), bool(entry.get("give", True)), part, patch)


def _head_pin(entry: dict[str, Any]) -> HeadPin:
    x, y, radius = _finite(entry, "x", "y", "radius")
    removed, hidden = bool(entry.get("removed")), bool(entry.get("hidden"))
    return HeadPin(_person(entry), x, y, radius, removed, hidden, _joints(entry.get("joints")))


def _joints(stored: Any) -> Joints:
    if not stored:
        return ()
    skeleton = np.array(stored, float)
    if skeleton.shape != no_skeleton().shape or not np.isfinite(skeleton).all():
        raise ValueError("a skeleton does not have two sides of seven joints")
    return as_joints(skeleton)


def _person(entry: dict[str, Any]) -> int:
    if not 1 <= entry["person"] <= MAX_PERSON:
        raise ValueError(f"there can be no person {entry['person']}")
    return int(entry["person"])


def _finite(entry: dict[str, Any], *names: str) -> list[float]:
    values = [float(entry[name]) for name in names]
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a pin's place is {values}")
    return values
