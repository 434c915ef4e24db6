"""Fitting labels to a photo that was resized after it was labelled."""

from dataclasses import replace

from detangle_core.labels.enlarging import enlarged
from detangle_core.labels.pins import Pins
from detangle_core.labels.record import Record
from detangle_core.labels.resampling import Shape, resize_labels, resized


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
