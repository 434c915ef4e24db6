"""Comments that are pinned to a place on a photo."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime


def timestamp() -> str:
    """The present moment as label files keep it. Such texts sort in order of time."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Remark:
    """Plain text, never markup."""

    text: str
    author: str = ""
    time: str = ""


@dataclass(frozen=True)
class Comment:
    """A first remark and its answers, at a place in the photo's pixels."""

    id: str
    x: float
    y: float
    remarks: tuple[Remark, ...]
    resolved: bool = False

    def without_names(self) -> "Comment":
        return replace(self, remarks=tuple(replace(each, author="") for each in self.remarks))


def joined(own: Sequence[Comment], others: Sequence[Comment]) -> tuple[Comment, ...]:
    """Every comment and answer of both. An unresolved answer from `others` opens one again."""
    by_id = {comment.id: comment for comment in own}
    for other in others:
        comment = by_id.setdefault(other.id, other)
        said = {(remark.text, remark.time) for remark in comment.remarks}  # a copy may lack names
        if new := tuple(each for each in other.remarks if (each.text, each.time) not in said):
            resolved = comment.resolved and other.resolved
            by_id[other.id] = replace(comment, remarks=comment.remarks + new, resolved=resolved)
    return tuple(by_id.values())
