"""A photo's status, its comments, and what to warn of before it is marked done."""

import math
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import area_of
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import (
    SCRAP_SHARE,
    commonest_label,
    filled,
    ring_around,
    scraps_of,
    speck_limit,
    specks_of,
)
from detangle_core.labels.record import Comment, Remark, Status, timestamp
from detangle_core.words import counted

REMOVAL = "Remove specks and scraps"
HOLE_SHARE = 0.003  # of the person's area
SLIVER_WIDTH, SLIVER_LENGTH = 0.035, 0.35  # of the square root of their area


@dataclass(frozen=True)
class ReviewWarnings:
    """Specks are pieces of a person, cut off from the rest, under `SPECK_SHARE` of the photo.

    Scraps are pieces of one part, beside another of the same person, under `SCRAP_SHARE` of them.
    Holes are small pieces of nobody within one person. Slivers are long, thin pieces of a person.
    """

    specks: tuple[Area, ...]
    scraps: tuple[Area, ...]
    without_part: tuple[Area, ...]
    empty_people: tuple[int, ...]
    nobody: bool
    holes: tuple[Area, ...] = ()
    slivers: tuple[Area, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.places or self.empty_people or self.nobody)

    @property
    def places(self) -> list[Box]:
        areas = self.specks + self.scraps + self.holes + self.slivers + self.without_part
        return [area.box for area in areas]

    @property
    def words(self) -> str:
        """For example "2 stray specks, 40 pixels with no part"."""
        if self.nobody:
            return "nobody is labelled"
        pixels = sum(int(np.count_nonzero(area.mask)) for area in self.without_part)
        counts = [
            (len(self.specks), "stray speck", None),
            (len(self.scraps), "scrap of another part", "scraps of other parts"),
            (len(self.holes), "hole", None),
            (len(self.slivers), "sliver", None),
            (pixels, "pixel with no part", "pixels with no part"),
            (len(self.empty_people), "person with no pixels", "people with no pixels"),
        ]
        return ", ".join(counted(*count) for count in counts if count[0])


def check(document: Document) -> ReviewWarnings:
    limit = speck_limit(document.shape)
    specks, scraps, without_part, empty, holes, slivers = [], [], [], [], [], []
    for person in document.person_ids():
        box, mask = area = area_of(document, person)
        if not mask.size:
            empty.append(person)
            continue
        specks += specks_of(area, limit)
        scraps += [scrap for scrap, _ in _scraps(document, area)]
        holes += _holes(document, area)
        slivers += _slivers(area, limit)
        if document.area(person, Part.UNKNOWN):
            unknown = mask & (document.labelling.parts[box.slices] == Part.UNKNOWN)
            without_part.append(Area.of(unknown, box.top, box.left))
    found = tuple(specks), tuple(scraps), tuple(without_part), tuple(empty)
    return ReviewWarnings(*found, not document.person_ids(), tuple(holes), tuple(slivers))


CHECK = Edit("Checking the labels", check, slow=True)


def set_status(status: Status) -> Edit:
    name = f"Mark {status.words.lower()}"

    def mark(document: Document) -> None:
        record, user = document.record, document.user()
        if status.is_verdict and not can_be_reviewed(record.status):
            raise DetangleError("Only a photo that is done can be approved or sent back.")
        if status.is_verdict:
            document.update(name, reviewer=user)
        elif status is Status.DONE and not record.status.is_done and record.author in ("", user):
            document.update(name, author=user, edited=timestamp())
        document.update(name, status=status)

    return Edit(name, mark, accepts_draft=False)


def can_be_reviewed(status: Status) -> bool:
    """A reviewer may change their mind, or approve what they sent back and have since mended."""
    return status.is_done or status.is_verdict


def toggle_flag(document: Document) -> Edit:
    if document.record.status is not Status.FLAGGED:
        return set_status(Status.FLAGGED)
    return set_status(Status.UNLABELLED if document.blank else Status.IN_PROGRESS)


def remove_specks_and_scraps(document: Document) -> None:
    """Give each speck, sliver and hole the label around it, and each scrap the part."""
    labelling, found = document.labelling, check(document)
    with document.step(REMOVAL):
        for speck in found.specks + found.slivers + found.holes:
            person, part = commonest_label(labelling, ring_around(speck, document.shape))
            if person in document.locked_and_hidden:  # the speck is still to go
                person = part = 0
            document.write(speck, people=person, parts=part)
        for person in document.person_ids():
            for scrap, part in _scraps(document, area_of(document, person)):
                document.write(scrap, parts=part)


def add_comment(x: float, y: float, text: str) -> Edit:
    """An edit that adds a comment and returns its id."""

    def add(document: Document) -> str:
        comment = Comment(uuid.uuid4().hex[:12], x, y, (_remark(document, text),))
        document.update("Comment", comments=(*document.record.comments, comment))
        return comment.id

    return Edit("Comment", add, accepts_draft=False)


def answer_comment(id: str, text: str, *, resolved: bool = False) -> Edit:
    """An answer opens a resolved comment again. With no text, only `resolved` is set."""

    def answer(document: Document, comment: Comment) -> Comment:
        said = (_remark(document, text),) if text else ()
        return replace(comment, remarks=comment.remarks + said, resolved=resolved)

    if resolved:
        return _comment_edit("Resolve comment", id, answer)
    return _comment_edit("Answer comment" if text else "Reopen comment", id, answer)


def _scraps(document: Document, person: Area) -> list[tuple[Area, int]]:
    if not person.mask.size:
        return []
    parts = document.labelling.parts[person.box.slices]
    return scraps_of(person, parts, SCRAP_SHARE * np.count_nonzero(person.mask))


def _holes(document: Document, person: Area) -> list[Area]:
    """A larger gap, such as that between an arm and the body, is likely to be real."""
    box, mask = person
    labels = document.labelling.cropped(box)
    most = HOLE_SHARE * np.count_nonzero(mask)
    return [
        hole
        for hole in _pieces(Area(box, filled(mask) & ~mask))
        if np.count_nonzero(hole.mask) < most and _is_empty(labels, hole, box)
    ]


def _is_empty(labels: Labelling, piece: Area, box: Box) -> bool:
    """Whether nobody has a pixel of the piece, and none is ignored. `labels` cover `box`."""
    inside = labels.cropped(piece.box.shifted(-box.top, -box.left))
    return not ((inside.people > 0) | inside.ignore)[piece.mask].any()


def _slivers(person: Area, speck_size: float) -> list[Area]:
    """Fingers are as thin, but far shorter."""
    size = math.sqrt(np.count_nonzero(person.mask))
    # Distances cost the same for any width, unlike an opening.
    half_width, mask = max(1.5, SLIVER_WIDTH * size / 2), np.pad(person.mask, 1)
    core = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3) > half_width
    if not core.any():
        return []
    thin = cv2.distanceTransform((~core).view(np.uint8), cv2.DIST_L2, 3) > 1.5 * half_width
    return [
        piece
        for piece in _pieces(Area(person.box, (thin & mask)[1:-1, 1:-1]))
        if math.hypot(*piece.box.shape) > max(SLIVER_LENGTH * size, 20 * half_width)
        and np.count_nonzero(piece.mask) >= speck_size
    ]


def _pieces(area: Area) -> Iterator[Area]:
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(area.mask.view(np.uint8))
    for index, (left, top, width, height, _) in enumerate(statistics[1:].tolist(), 1):
        box = Box(top, left, top + height, left + width)
        yield Area(box.shifted(*area.box[:2]), pieces[box.slices] == index)


def _comment_edit(name: str, id: str, change: Callable[[Document, Comment], Comment]) -> Edit:
    def make(document: Document) -> str:
        comments = document.record.comments
        if all(each.id != id for each in comments):
            raise DetangleError("That comment has been taken back.")
        changed = (change(document, each) if each.id == id else each for each in comments)
        document.update(name, comments=tuple(changed))
        return id

    return Edit(name, make, accepts_draft=False)


def _remark(document: Document, text: str) -> Remark:
    return Remark(text, document.user(), timestamp())
