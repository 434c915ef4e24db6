"""What the user has told the solver. Places are in pixels of the full photo."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels import rle
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.labels.record import MAX_PERSON
from detangle_core.maps.resampling import Shape, resize_labels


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
        stored = rle.decode({"size": [self.height, self.width], "counts": self.counts})
        return stored if stored.shape == shape else resize_labels(stored, shape)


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
    """Later pins overrule earlier ones. Heads that are found are numbered after `reserved`,
    which keeps the first numbers for people known from elsewhere."""

    regions: tuple[RegionPin, ...] = ()
    heads: tuple[HeadPin, ...] = ()
    only_pinned_heads: bool = False
    reserved: int = 0


NO_PINS = Pins()


def pins_to_json(pins: Pins) -> dict[str, Any]:
    """The form in which pins are kept inside label files and traces, under their versions."""

    def plain(pin: RegionPin | HeadPin) -> dict[str, Any]:
        items = asdict(pin).items()
        return {name: v.item() if isinstance(v, np.generic) else v for name, v in items}

    return {
        "regions": [plain(pin) for pin in pins.regions],
        "heads": [plain(pin) for pin in pins.heads],
        "only_pinned_heads": pins.only_pinned_heads,
        "reserved": pins.reserved,
    }


def pins_from_json(content: Any) -> Pins:
    if content is None:
        return NO_PINS
    try:
        return Pins(
            tuple(_region_pin(entry) for entry in content.get("regions", ())),
            tuple(_head_pin(entry) for entry in content.get("heads", ())),
            bool(content.get("only_pinned_heads")),
            _person({"person": content.get("reserved", 0) + 1}) - 1,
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
    return HeadPin(_person(entry), x, y, radius, removed, hidden)


def _person(entry: dict[str, Any]) -> int:
    if not 1 <= entry["person"] <= MAX_PERSON:
        raise ValueError(f"there can be no person {entry['person']}")
    return int(entry["person"])


def _finite(entry: dict[str, Any], *names: str) -> list[float]:
    values = [float(entry[name]) for name in names]
    if not all(map(math.isfinite, values)):
        raise ValueError(f"a pin's place is {values}")
    return values
