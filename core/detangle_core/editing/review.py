"""A photo's status, its comments, and what to warn of before it is marked done."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import area_of
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.masks import (
    SCRAP_SHARE,
    commonest_label,
    ring_around,
    scraps_of,
    speck_limit,
    specks_of,
)
from detangle_core.labels.record import Comment, Remark, Status, timestamp
from detangle_core.words import counted

REMOVAL = "Remove specks and scraps"


@dataclass(frozen=True)
class ReviewWarnings:
    """Specks are pieces of a person, cut off from the rest, under `SPECK_SHARE` of the photo.

    Scraps are pieces of one part, beside another of the same person, under `SCRAP_SHARE` of them.
    """

    specks: tuple[Area, ...]
    scraps: tuple[Area, ...]
    without_part: tuple[Area, ...]
    empty_people: tuple[int, ...]
    nobody: bool

    def __bool__(self) -> bool:
        return bool(self.places or self.empty_people or self.nobody)

    @property
    def places(self) -> list[Box]:
        return [area.box for area in self.specks + self.scraps + self.without_part]

    @property
    def words(self) -> str:
        """For example "2 stray specks, 40 pixels with no part"."""
        if self.nobody:
            return "nobody is labelled"
        pixels = sum(int(np.count_nonzero(area.mask)) for area in self.without_part)
        counts = [
            (len(self.specks), "stray speck", None),
            (len(self.scraps), "scrap of another part", "scraps of other parts"),
            (pixels, "pixel with no part", "pixels with no part"),
            (len(self.empty_people), "person with no pixels", "people with no pixels"),
        ]
        return ", ".join(counted(*count) for count in counts if count[0])


def check(document: Document) -> ReviewWarnings:
    limit = speck_limit(document.shape)
    specks, scraps, without_part, empty = [], [], [], []
    for person in document.person_ids():
        box, mask = area = area_of(document, person)
        if not mask.size:
            empty.append(person)
            continue
        specks += specks_of(area, limit)
        scraps += [scrap for scrap, _ in _scraps(document, area)]
        if document.area(person, Part.UNKNOWN):
            unknown = mask & (document.labelling.parts[box.slices] == Part.UNKNOWN)
            without_part.append(Area.of(unknown, box.top, box.left))
    return ReviewWarnings(
        tuple(specks), tuple(scraps), tuple(without_part), tuple(empty), not document.person_ids()
    )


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
    """Give each speck the label around it, background included, and each scrap the part."""
    labelling = document.labelling
    with document.step(REMOVAL):
        for speck in check(document).specks:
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
