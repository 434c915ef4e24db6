"""The pins that a document holds, and changes to them that need no solver."""

from dataclasses import replace

from detangle_core.assembly.pins import (
    NO_PINS,
    HeadPin,
    Pins,
    RegionPin,
    pins_from_json,
    pins_to_json,
)
from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError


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


def pass_pins_on(document: Document, person: int, heir: int | None) -> None:
    """What was given to `person` is now given to `heir`, and their other pins are removed."""
    pins = pins_of(document)
    regions = []
    for pin in pins.regions:
        if pin.person != person:
            regions.append(pin)
        elif heir and pin.give:
            regions.append(replace(pin, person=heir))
    heads = tuple(pin for pin in pins.heads if pin.person != person)
    store_pins(document, replace(pins, regions=tuple(regions), heads=heads))
