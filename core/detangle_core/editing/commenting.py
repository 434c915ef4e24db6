"""Writing, answering and resolving comments. None of these changes the labels or their status."""

import uuid
from collections.abc import Callable
from dataclasses import replace

from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.comments import Comment, Remark, timestamp


def add_comment(x: float, y: float, text: str) -> Edit:
    """The edit returns the new comment's id."""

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

    verb = "Resolve" if resolved else "Answer" if text else "Reopen"
    return _changing(f"{verb} comment", id, answer)


def _changing(name: str, id: str, change: Callable[[Document, Comment], Comment]) -> Edit:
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
