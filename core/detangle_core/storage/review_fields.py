"""The fields of a label file that say who did the work, and what others said of it."""

from typing import Any

from detangle_core.files import json_field
from detangle_core.labels.comments import Comment, Remark
from detangle_core.labels.record import Record


def work_to_json(record: Record) -> dict[str, Any]:
    """For the first line. `networks`, `changed` and `open_comments` repeat what lies below it."""
    changed = record.draft.share_changed(record.labelling) if record.draft else None
    return {
        "author": record.author,
        "edited": record.edited,
        "seconds": round(record.seconds, 1),
        "networks": record.draft.networks if record.draft else "",
        "changed": changed and float(f"{changed:.3g}"),
        "reviewer": record.current_reviewer,
        "open_comments": record.open_comments,
    }


def work_from_json(content: dict[str, Any]) -> dict[str, Any]:
    """The same fields, checked. Files of version 1 have none of them."""
    texts = ("author", "edited", "networks", "reviewer")
    return {key: json_field(content, key, str, "") for key in texts} | {
        "seconds": _amount(content, "seconds", 0.0),
        "changed": None if content.get("changed") is None else _amount(content, "changed"),
        "open_comments": json_field(content, "open_comments", int, 0),
    }


def comment_to_json(comment: Comment) -> dict[str, Any]:
    return {
        "id": comment.id,
        "x": round(comment.x, 1),
        "y": round(comment.y, 1),
        "resolved": comment.resolved,
        "remarks": [vars(remark) for remark in comment.remarks],
    }


def comments_from_json(entries: list[Any]) -> tuple[Comment, ...]:
    comments: dict[str, Comment] = {}
    for number, entry in enumerate(entries, 1):
        try:
            id, remarks = json_field(entry, "id", str), json_field(entry, "remarks", list)
            if id in comments or not remarks:
                raise ValueError("it needs an id of its own, and at least one remark")
            place = _amount(entry, "x"), _amount(entry, "y")
            resolved = json_field(entry, "resolved", bool, False)
            comments[id] = Comment(id, *place, tuple(map(_remark, remarks)), resolved)
        except ValueError as error:
            raise ValueError(f"comment {number}: {error}") from error
    return tuple(comments.values())


def _remark(entry: Any) -> Remark:
    author, time = (json_field(entry, key, str, "") for key in ("author", "time"))
    return Remark(json_field(entry, "text", str), author, time)


def _amount(content: dict[str, Any], key: str, default: float | None = None) -> float:
    value: Any = default if content.get(key) is None else content[key]
    if type(value) not in (int, float) or not 0 <= value < 1e12:
        raise ValueError(f'"{key}" must be a number from 0 up, but it is {value!r:.40}')
    return float(value)
