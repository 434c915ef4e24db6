"""The pins that a document holds, and changes to them that need no solver."""

from collections.abc import Iterable
from dataclasses import replace

from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.pins import (
    NO_PINS,
    HeadPin,
    Pins,
    RegionPin,
    pins_from_json,
    pins_to_json,
)


def pins_of(document: Document) -> Pins:
    """Damaged pins count as none: the labels themselves are still good."""
    try:
        return pins_from_json(document.record.pins)
    except DetangleError:
        return NO_PINS


def store_pins(document: Document, pins: Pins) -> None:
    if pins != pins_of(document):
        document.update("Pins", pins=None if pins == NO_PINS else pins_to_json(pins))


def with_head(pins: Pins, head: HeadPin) -> Pins:
    """A head that is moved keeps its person's skeleton."""
    earlier = (pin.joints for pin in pins.heads if pin.person == head.person)
    head = head if head.joints else replace(head, joints=next(earlier, ()))
    others = (pin for pin in pins.heads if pin.person != head.person)
    return replace(pins, heads=(*others, head))


def removable(pins: Pins) -> list[RegionPin | HeadPin]:
    """All pins but the heads that alone say who is who: those can only be moved or deleted."""
    heads = (pin for pin in pins.heads if pin.removed or not pins.only_pinned_heads)
    return [*heads, *pins.regions]


def without_pin(pins: Pins, gone: RegionPin | HeadPin) -> Pins:
    """A head whose deletion is taken back stays pinned where it was."""
    if isinstance(gone, HeadPin) and gone.removed:
        return with_head(pins, replace(gone, removed=False))
    return replace(
        pins,
        regions=tuple(pin for pin in pins.regions if pin != gone),
        heads=tuple(pin for pin in pins.heads if pin != gone),
    )


def pass_pins_on(document: Document, person: int, new_owner: int | None) -> None:
    """What was given to `person` is now given to `new_owner`, and their other pins are removed."""
    pins = pins_of(document)
    regions = []
    for pin in pins.regions:
        if pin.person != person:
            regions.append(pin)
        elif new_owner and pin.give:
            regions.append(replace(pin, person=new_owner))
    heads = tuple(pin for pin in pins.heads if pin.person != person)
    store_pins(document, replace(pins, regions=tuple(regions), heads=heads))


def pixel_at(place: tuple[float, float], shape: tuple[int, int]) -> tuple[int, int]:
    """The row and column of the photo that are nearest to an x and a y."""
    x, y = place
    return min(max(int(y), 0), shape[0] - 1), min(max(int(x), 0), shape[1] - 1)


def holds(pin: RegionPin, labels: Labelling) -> bool:
    """Whether the labels under a pin are as it says."""
    pixel = pixel_at((pin.x, pin.y), labels.shape)
    is_theirs = labels.people[pixel] == pin.person
    return bool(
        is_theirs and pin.part in (None, labels.parts[pixel]) if pin.give else not is_theirs
    )


def overruled(pins: Iterable[RegionPin], labels: Labelling) -> list[str]:
    """A sentence for each of these pins that does not hold."""
    sentences = []
    for pin in pins:
        if not holds(pin, labels):
            pixel = pixel_at((pin.x, pin.y), labels.shape)
            said = _whose(pin.person, pin.part) if pin.give else f"not person {pin.person}'s"
            now = _whose(int(labels.people[pixel]), pin.part and Part(labels.parts[pixel]))
            sentences.append(
                f"The pin at ({pin.x:.0f}, {pin.y:.0f}) no longer holds: "
                f"it said that the place is {said}, and it is now {now}."
            )
    return sentences


def _whose(person: int, part: Part | None) -> str:
    if not person:
        return "nobody's"
    return f"person {person}'s {part.name.lower()}" if part else f"person {person}'s"
