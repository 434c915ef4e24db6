"""A small labelled folder with one of everything that the overview looks for."""

from dataclasses import replace

import numpy as np
from PIL import Image

from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Comment, Draft, Record, Remark, Status
from detangle_core.storage.store import LabelStore

SHAPE = (120, 160)
CLASSES = ClassSet((LabelClass("hat", colour=(255, 0, 255)), LabelClass("bag")))
MARKUP = "<b>R&D</b>"


def people(count):
    """Side by side, 40 pixels apart, each with a head, a torso, two arms and two legs."""
    labelling = Labelling.empty(SHAPE)
    for person in range(1, count + 1):
        x = 40 * person - 20
        for part, rows, columns in (
            (Part.HEAD, slice(10, 30), slice(x - 8, x + 8)),
            (Part.TORSO, slice(30, 70), slice(x - 10, x + 10)),
            (Part.ARM, slice(30, 60), slice(x - 16, x - 10)),
            (Part.ARM, slice(30, 60), slice(x + 10, x + 16)),
            (Part.LEG, slice(70, 110), slice(x - 10, x - 2)),
            (Part.LEG, slice(70, 110), slice(x + 2, x + 10)),
        ):
            labelling.people[rows, columns], labelling.parts[rows, columns] = person, part
    return labelling


def write_set(root):
    """1 has one sound person. In 2, person 2 has no head. In 3, person 1 has three arms.

    4 is done with nobody, and 5 has no labels. 1 and 2 have hats, and 1 a bag on the floor.
    """
    root.mkdir(parents=True)
    for number in range(1, 6):
        Image.new("RGB", SHAPE[::-1], (100 + number,) * 3).save(root / f"{number}.png")
    store, one, two, three = LabelStore(root), people(1), people(2), people(3)
    store.change_classes(lambda _: CLASSES)
    drafts = [Draft.of("light", each.people, each.parts) for each in (one, two)]
    two.people[10:30, 40:], two.parts[10:30, 40:] = 0, 0
    three.people[30:60, 140:146], three.parts[30:60, 140:146] = 1, Part.ARM
    hats = np.zeros(SHAPE, np.uint16)
    hats[10:20, 12:28] = 1
    two = replace(two, classes=hats.copy(), class_set=CLASSES)
    hats[100:110, 100:130] = 2
    one = replace(one, classes=hats, class_set=CLASSES)
    comment = Comment("c", 5, 5, (Remark("Whose arm is this?"),))
    for number, record in enumerate(
        (
            Record(one, Status.APPROVED, author="first", draft=drafts[0]),
            Record(two, Status.DONE, author=MARKUP, draft=drafts[1]),
            Record(three, Status.IN_PROGRESS, author="first", comments=(comment,)),
            Record(people(0), Status.DONE),
        ),
        1,
    ):
        store.save(root / f"{number}.png", record)
    return store


def files_below(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".locks" not in path.parts)
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}
