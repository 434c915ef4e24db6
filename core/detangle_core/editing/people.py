"""Edits to whole people. Each is one step, or joins the step under way.

Deleting, merging and splitting name their people, so they refuse the locked but not the hidden.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.pin_edits import pass_pins_on, store_pins
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.labelling import MAX_PERSON, Part, renumbered
from detangle_core.labels.pins import NO_PINS
from detangle_core.labels.poses import Pose
from detangle_core.labels.record import Record

_SIDE = re.compile(r"(?<![a-z])(left|right)(?![a-z])")
_OTHER = {"left": "right", "right": "left"}


def add_person(document: Document) -> int:
    """A new person, who owns no pixel yet. Returns their id."""
    with document.step("Add person"):
        person = next_id(taken_ids(document))
        forget_person(document, person)  # it may have been somebody's who was painted over
        document.update("Add person", people=document.record.people | {person})
    return person


def taken_ids(document: Document) -> set[int]:
    """Everybody's number, and those of deleted heads, whose pins can bring their people back."""
    deleted = (pin.person for pin in document.record.pins.heads if pin.removed)
    return {*document.person_ids(), *deleted}


def next_id(taken: set[int]) -> int:
    """One above the highest id, or else the lowest that is free."""
    if max(taken, default=0) < MAX_PERSON:
        return max(taken, default=0) + 1
    for person in range(1, MAX_PERSON):
        if person not in taken:
            return person
    raise DetangleError(f"A photo can hold at most {MAX_PERSON} people.")


def delete_person(document: Document, person: int) -> None:
    require_unlocked(document, person)
    with document.step(f"Delete person {person}"):
        document.write(area_of(document, person), people=0, parts=0, by_hand=False, spared=())
        forget_person(document, person)
        pass_pins_on(document, person, new_owner=None)


def merge_people(document: Document, person: int, into: int) -> None:
    """Give all of `person` to `into`, with their pins, joints, touch labels and attributes."""
    if person == into:
        return
    require_unlocked(document, person, into)
    with document.step(f"Merge person {person} into {into}"):
        document.write(area_of(document, person), people=into, borrow_classes=False, spared=())
        forget_person(document, person, new_owner=into)
        pass_pins_on(document, person, new_owner=into)


def clear_labels(document: Document) -> None:
    """Remove all pins and everybody who is not locked, and leave someone to paint."""
    with document.step("Clear labels"):
        for person in {*document.person_ids(), *document.record.poses} - document.record.locked:
            delete_person(document, person)
        nobody = Area(Box.whole(document.shape), document.labelling.people == 0)
        document.write(nobody, ignore=False, by_hand=False, classes=0)
        store_pins(document, NO_PINS)
        if not document.person_ids():
            document.update("Clear labels", from_prediction=False, draft=None)
            add_person(document)


def split_person(document: Document, person: int, area: Area) -> int:
    """Make a new person of the pixels and joints that `person` has in an area. Returns their id."""
    require_unlocked(document, person)
    piece = area.mask & (document.labelling.people[area.box.slices] == person)
    if not piece.any():
        raise DetangleError(f"Nothing of person {person} is inside that outline.")
    with document.step(f"Split person {person}"):
        other = add_person(document)
        document.write(Area(area.box, piece), people=other, by_hand=True, spared=())
        if pose := document.record.poses.get(person):
            kept, taken = _split_pose(pose, area)
            document.update("Edit", poses={**document.record.poses, person: kept, other: taken})
    return other


def _split_pose(pose: Pose, area: Area) -> tuple[Pose, Pose]:
    """What lies outside the area, and what lies inside."""

    def is_inside(x: float, y: float) -> bool:
        row, column = round(y) - area.box.top, round(x) - area.box.left
        height, width = area.box.shape
        return 0 <= row < height and 0 <= column < width and bool(area.mask[row, column])

    inside = {name: joint for name, joint in pose.joints.items() if is_inside(joint.x, joint.y)}
    head = pose.head() if pose.head_box else None
    takes_head = head is not None and is_inside(head.x, head.y)
    if len(inside) == len(pose.joints) and (takes_head or head is None):
        return Pose({}), pose
    kept = pose.with_joints(dict.fromkeys(inside))
    taken = Pose({}, own_names=pose.own_names).with_joints(inside, pose.drafted)
    if takes_head:
        return replace(kept, head_box=None), replace(taken, head_box=pose.head_box)
    return kept, taken


def main_owner(document: Document, area: Area, preferred: int) -> int:
    """`preferred` if they own any of an area, or else whoever owns most of it."""
    owners = document.labelling.people[area.box.slices][area.mask]
    owners = owners[(owners != 0) & ~np.isin(owners, list(document.hidden))]
    if not owners.size:
        raise DetangleError("Nobody is inside that outline.")
    return preferred if preferred in owners else int(np.bincount(owners).argmax())


def set_locked(document: Document, person: int, locked: bool) -> None:
    others = document.record.locked - {person}
    name = f"{'Lock' if locked else 'Unlock'} person {person}"
    document.update(name, locked=others | {person} if locked else others)


def set_attribute(document: Document, person: int, key: str, value: bool | str) -> None:
    """Set the attribute whose id is `key`. A value of False or "" unsets it."""
    require_unlocked(document, person)
    attributes = dict(document.record.attributes)
    values = {**attributes.pop(person, {}), key: value}
    if kept := {key: value for key, value in values.items() if value}:
        attributes[person] = kept
    document.update("Set attribute", attributes=attributes)


def area_of(document: Document, person: int) -> Area:
    return Area.of(document.labelling.people == person)


def require_unlocked(document: Document, *people: int) -> None:
    for person in people:
        if person in document.record.locked:
            raise DetangleError(f"Person {person} is locked. Unlock them in the list of people.")


def require_editable(document: Document, person: int) -> None:
    require_unlocked(document, person)
    if person in document.hidden:
        raise DetangleError(f"Person {person} is hidden. Show them in the list of people.")


def forget_person(document: Document, person: int, new_owner: int | None = None) -> None:
    """Forget a number, so that whoever gets it next inherits no touch label, attribute or joint."""
    touch: dict[tuple[int, int], frozenset[str]] = {}
    for pair, classes in document.record.touch.items():
        if person in pair:
            if new_owner is None or new_owner in pair:
                continue
            other = sum(pair) - person
            pair = min(other, new_owner), max(other, new_owner)
        touch[pair] = touch.get(pair, frozenset()) | classes
    attributes = dict(document.record.attributes)
    if (theirs := attributes.pop(person, None)) and new_owner is not None:
        attributes[new_owner] = {**theirs, **attributes.get(new_owner, {})}
    poses = dict(document.record.poses)
    if (pose := poses.pop(person, None)) and new_owner is not None:
        poses[new_owner] = poses[new_owner].completed_by(pose) if new_owner in poses else pose
    listed = document.record.people - {person}
    document.update("Edit", people=listed, touch=touch, attributes=attributes, poses=poses)
    if person in document.hidden:
        document.set_hidden(document.hidden - {person})


def take_person(
    document: Document,
    source: Record,
    numbers: Mapping[int, int],
    person: int,
    *,
    exactly: bool = False,
) -> None:
    """Make `person` as `source` has them, or delete them if it has not.

    `numbers` gives the source's people their numbers here. What the person loses goes to the
    source's owner of it, if they are here too, so that a disputed arm leaves no hole. Parts,
    classes, attributes and confirmed joints stay where the source has none at all, unless it is
    taken `exactly`.
    """
    require_editable(document, person)
    present = set(document.person_ids())
    allowed = (present | {person}) - document.locked_and_hidden
    takers = {theirs: number for theirs, number in numbers.items() if number in allowed}
    owners = renumbered(source.labelling.people, takers)
    box, mask = Area.of((owners == person) | (document.labelling.people == person))
    labels = source.labelling.cropped(box)
    owners, own_parts = owners[box.slices], document.labelling.parts[box.slices]
    parts, classes = labels.parts, document.classes_of(labels)
    if not exactly:
        parts = np.where((parts == Part.UNKNOWN) & (own_parts > 0), own_parts, parts)
    elif classes is None and document.labelling.classes is not None:
        classes = np.zeros(box.shape, np.uint16)
    with document.step(f"Take person {person}"):
        if person not in present:
            forget_person(document, person)  # the number may once have been somebody else's
        document.write(
            Area(box, mask),
            people=owners,
            parts=parts * (owners > 0),
            ignore=labels.ignore & (owners == 0),
            by_hand=True,
            classes=None if classes is None else classes * (owners > 0),
        )
        original = next((theirs for theirs, number in numbers.items() if number == person), None)
        if original is None:
            delete_person(document, person)
            return
        if (values := source.attributes.get(original)) or exactly:
            attributes = {**document.record.attributes, person: values}
            document.update("Edit", attributes={who: own for who, own in attributes.items() if own})
        poses, pose = dict(document.record.poses), source.poses.get(original)
        mine = poses.pop(person, None)
        if mine and not (exactly or mine.is_draft or (pose and not pose.is_draft)):
            pose = mine
        document.update("Edit", poses=poses | ({person: pose} if pose else {}))


def opposites(class_set: ClassSet) -> dict[str, LabelClass]:
    """By id, the class on the other side: "right shoe" for "left shoe", even once renamed."""
    found = {}
    for words in ([each.id for each in class_set.classes], class_set.names):
        by_words = dict(zip(map(_plain, words), class_set.classes, strict=True))
        for own, each in by_words.items():
            other = _SIDE.sub(lambda side: _OTHER[side[0]], own)
            if other != own and other in by_words:
                found[each.id] = by_words[other]
    return found


def swap_sides(document: Document, person: int, part: Part | None = None) -> int:
    """Swap a person's left and right classes, or those of one part. Returns how many pixels."""
    require_editable(document, person)
    own, area = document.labelling.class_set.classes, area_of(document, person)
    class_set = document.folder_classes.including(document.labelling.class_set)
    other = opposites(class_set)
    swapped = [other.get((class_set.resolved(each) or each).id, each) for each in own]
    if document.labelling.classes is None or not area.mask.size:
        return 0
    if part:
        area = Area(area.box, area.mask & (document.labelling.parts[area.box.slices] == part))
    old = document.labelling.classes[area.box.slices]
    new = np.array([0, *document.class_numbers(swapped)], np.uint16)[old]
    count = int(np.count_nonzero(area.mask & (old != new)))
    document.write(area, classes=new)
    return count


def _plain(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
