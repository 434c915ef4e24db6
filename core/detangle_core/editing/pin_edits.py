"""The pins that a document holds, and changes to them that need no solver."""

from collections.abc import Iterable
from dataclasses import replace

from detangle_core.editing.document import Document
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.pins import HeadPin, Pins, RegionPin


def pins_of(document: Document) -> Pins:
    return document.record.solver_pins


def store_pins(document: Document, pins: Pins) -> None:
    """The document's poses stay as they are, whichever the pins have."""
    if (pins := replace(pins, poses={})) != document.record.pins:
        document.update("Pins", pins=pins, damaged_pins=None)


def removable(pins: Pins) -> list[RegionPin | HeadPin]:
    """All pins but the heads that alone say who is who: those can only be moved or deleted."""
    heads = (pin for pin in pins.heads if pin.removed or not pins.only_pinned_heads)
    return [*heads, *pins.regions]


def without_pin(pins: Pins, gone: RegionPin | HeadPin) -> Pins:
    """A head whose deletion is taken back stays pinned where it was."""
    if isinstance(gone, HeadPin) and gone.removed:
        return pins.with_head(replace(gone, removed=False))
    pins = pins.with_only_heads([pin for pin in pins.heads if pin != gone])
    return replace(pins, regions=tuple(pin for pin in pins.regions if pin != gone))


def pass_pins_on(document: Document, person: int, new_owner: int | None) -> None:
    """Move a person's head and given places to `new_owner`, and remove their other pins."""
    pins = pins_of(document)
    regions = []
    for pin in pins.regions:
        if pin.person != person:
            regions.append(pin)
        elif new_owner and pin.give:
            regions.append(replace(pin, person=new_owner))
    if new_owner:
        pins = _with_head_passed_on(pins, person, new_owner)
    pins = pins.with_only_heads([pin for pin in pins.heads if pin.person != person])
    store_pins(document, replace(pins, regions=tuple(regions)))


def _with_head_passed_on(pins: Pins, person: int, new_owner: int) -> Pins:
    """The new owner keeps their own head, unless only the other is in view."""
    heads = {pin.person: pin for pin in pins.heads}
    passed, own = heads.get(person), heads.get(new_owner)
    if passed is None or passed.removed:
        return pins
    if own is None or own.removed or (own.hidden and not passed.hidden):
        return pins.with_head(replace(passed, person=new_owner))
    return pins


def pixel_at(place: tuple[float, float], shape: tuple[int, int]) -> tuple[int, int]:
    """The row and column of the photo that are nearest to an x and a y."""
    x, y = place
    return min(max(int(y), 0), shape[0] - 1), min(max(int(x), 0), shape[1] - 1)


def is_satisfied(pin: RegionPin, labels: Labelling) -> bool:
    """Whether the labels under a pin are as it says."""
    pixel = pixel_at((pin.x, pin.y), labels.shape)
    is_theirs = bool(labels.people[pixel] == pin.person)
    if not pin.give:
        return not is_theirs
    return is_theirs and pin.part in (None, labels.parts[pixel])


def overruled(pins: Iterable[RegionPin], labels: Labelling) -> list[str]:
    """A sentence for each of these pins that does not hold."""
    sentences = []
    for pin in pins:
        if not is_satisfied(pin, labels):
            pixel = pixel_at((pin.x, pin.y), labels.shape)
            said = _whose(pin.person, pin.part) if pin.give else f"not person {pin.person}'s"
            part = Part(labels.parts[pixel]) if pin.part else None
            now = _whose(int(labels.people[pixel]), part)
            sentences.append(
                f"The pin at ({pin.x:.0f}, {pin.y:.0f}) no longer holds: "
                f"it said that the place is {said}, and it is now {now}."
            )
    return sentences


def _whose(person: int, part: Part | None) -> str:
    if not person:
        return "nobody's"
    return f"person {person}'s {part.name.lower()}" if part else f"person {person}'s"
