"""Giving a doubtful limb, whole, to another person."""

from dataclasses import replace

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.joints import carrying_drafted_joints
from detangle_core.editing.people import require_editable
from detangle_core.editing.pin_edits import pins_of, store_pins
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area
from detangle_core.labels.masks import deepest_place, grown
from detangle_core.labels.pins import Patch, RegionPin
from detangle_core.labels.resampling import Shape, resize_labels
from detangle_core.method.doubt import DoubtfulLimb

OUTLINE_MOVES = 3  # working pixels between a limb's outline and the same one refined


def give_to_next_owner(document: Document, limb: DoubtfulLimb, working_shape: Shape) -> int:
    """Give a limb to whoever is likeliest after its present owner, and pin it. Returns them.

    After the least likely owner comes the likeliest again. Painted pixels stay as they are.
    """
    small = np.zeros(working_shape, bool)
    small[limb.area.box.slices] = limb.area.mask
    box, near = Area.of(resize_labels(grown(small, OUTLINE_MOVES), document.shape))
    labels = document.labelling.cropped(box)
    near = near & (labels.parts == limb.part) & ~document.by_hand[box.slices]
    if not near.any():
        raise DetangleError("That limb has been painted over or removed.")
    owner = int(np.bincount(labels.people[near]).argmax())
    others = [person for person in limb.chances if person in document.person_ids()]
    if owner in others:
        others = others[others.index(owner) + 1 :] + others[: others.index(owner)]
    if not others:
        raise DetangleError("Nobody else is likely to own that limb.")
    for person in (owner, others[0]):
        require_editable(document, person)
    with carrying_drafted_joints(document):
        document.write(Area(box, near & (labels.people == owner)), people=others[0])
    x, y = np.multiply(deepest_place(small), document.shape[0] / working_shape[0]).tolist()
    pin, pins = RegionPin(x, y, others[0], part=limb.part, patch=Patch.of(small)), pins_of(document)
    earlier = (each for each in pins.regions if each.patch != pin.patch)
    store_pins(document, replace(pins, regions=(*earlier, pin)))
    return others[0]
