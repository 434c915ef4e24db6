"""The label file: versioned JSON whose first line is enough to list a folder.

docs/label-files.md describes every field.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import json_field, make_shared_folder, read_json, write_atomically
from detangle_core.labels import rle
from detangle_core.labels.class_set import MAX_CLASSES, AttributeValues, ClassSet, LabelClass
from detangle_core.labels.labelling import MAX_PERSON, Labelling, Part
from detangle_core.labels.pins import NO_PINS, DamagedPins, pins_from_json, pins_to_json
from detangle_core.labels.poses import Pose
from detangle_core.labels.record import Comment, Draft, Record, Remark, Status, pin_fields
from detangle_core.storage.stored_poses import pose_from_json, pose_to_json
from detangle_core.stored import StoredFormat

FORMAT = "detangle-labels"
LABELS = StoredFormat("label", 3)

_PARTS = {part.name.lower(): part for part in Part if part}
_LONGEST_FIRST_LINE = 65_536


class Summary(NamedTuple):
    """A label file's first line. `changed` is the share of the draft, or None without one."""

    status: Status = Status.UNLABELLED
    notes: str = ""
    photo_hash: str = ""
    size: tuple[int, int] = (0, 0)
    author: str = ""
    edited: str = ""
    seconds: float = 0.0
    networks: str = ""
    changed: float | None = None
    reviewer: str = ""
    open_comments: int = 0

    def updated_from(self, record: Record) -> "Summary":
        """With the status, notes, names and comments of a record that is newer than the file."""
        return self._replace(
            status=record.status,
            notes=record.notes,
            author=record.author,
            reviewer=record.current_reviewer,
            open_comments=record.open_comments,
        )


def write_record(path: Path, record: Record) -> None:
    """Replace the file in one step, or leave the old one whole."""
    head = {
        "format": FORMAT,
        "version": LABELS.version,
        "status": record.status.value,
        "notes": record.notes,
        "photo_hash": record.photo_hash,
        "size": record.shape,
        "from_prediction": record.from_prediction,
        **_work_to_json(record),
    }
    body = {
        "people": _people_to_json(record),
        "poses": [
            {"person": int(person), **pose_to_json(pose)}
            for person, pose in sorted(record.poses.items())
        ],
        "classes": _classes_to_json(record.labelling),
        "ignore": _mask_to_json(record.labelling.ignore),
        "by_hand": _mask_to_json(record.by_hand),
        "touch": [
            {"people": sorted(map(int, pair)), "classes": sorted(classes)}
            for pair, classes in sorted(record.touch.items())
        ],
        "comments": [_comment_to_json(comment) for comment in record.comments],
        "draft": record.draft.masks if record.draft else None,
        "pins": _pins_to_json(record),
    }
    lines = [json.dumps(head)[:-1], *(json.dumps({key: body[key]})[1:-1] for key in body)]
    with suppress(OSError):  # the write fails too, and says why
        make_shared_folder(path.parent)
    write_atomically(path, (",\n".join(lines) + "}\n").encode())


def read_record(path: Path) -> Record:
    content = read_json(path)
    try:
        summary = _summary(path, content)
        shape = summary.size
        labelling, people, locked = _people_from_json(json_field(content, "people", list), shape)
        _fill(labelling.ignore, content.get("ignore"))
        by_hand = np.zeros(shape, bool)
        _fill(by_hand, content.get("by_hand"))
        draft = None
        if content.get("draft") is not None:
            draft = Draft(summary.networks, json_field(content, "draft", list))
        return Record(
            _with_classes(labelling, json_field(content, "classes", list, [])),
            status=summary.status,
            notes=summary.notes,
            touch=dict(map(_touch_from_json, json_field(content, "touch", list, []))),
            from_prediction=json_field(content, "from_prediction", bool, False),
            photo_hash=summary.photo_hash,
            by_hand=by_hand,
            people=people,
            locked=locked,
            attributes=_attributes_from_json(content["people"]),
            author=summary.author,
            edited=summary.edited,
            seconds=summary.seconds,
            reviewer=summary.reviewer,
            draft=draft,
            comments=_comments_from_json(json_field(content, "comments", list, [])),
            **_pins_and_poses(content),
        )
    except ValueError as error:
        raise _damaged(path, error) from error


def read_summary(path: Path) -> Summary:
    """Reads only the first line, unless another program has laid the file out anew."""
    try:
        with path.open("rb") as stream:
            content = json.loads(stream.readline(_LONGEST_FIRST_LINE).rstrip(b",\r\n") + b"}")
        if "from_prediction" not in content:
            content = read_json(path)
    except (OSError, ValueError, RecursionError):
        content = read_json(path)
    try:
        return _summary(path, content)
    except ValueError as error:
        raise _damaged(path, error) from error


def read_poses(path: Path) -> list[Pose]:
    """A file's poses, without decoding its masks. There are none if they cannot be read."""
    with suppress(DetangleError, ValueError):
        return list(_pins_and_poses(read_json(path))["poses"].values())
    return []


def pixels_hash(path: Path) -> str:
    """A hash of a file's masks, without decoding them. It is "" if there are none to read."""
    with suppress(DetangleError, KeyError, TypeError):
        content = read_json(path)
        people = [(each["id"], each["parts"]) for each in content["people"] if each["parts"]]
        masks = [people, content.get("classes") or [], content.get("ignore")]
        return hashlib.sha256(json.dumps(masks).encode()).hexdigest() if any(masks) else ""
    return ""


def _work_to_json(record: Record) -> dict[str, Any]:
    """The fields of the first line that say who did the work, and how much of it."""
    changed = record.draft.share_changed(record.labelling) if record.draft else None
    return {
        "author": record.author,
        "edited": record.edited,
        "seconds": round(record.seconds, 1),
        "networks": record.draft.networks if record.draft else "",
        "changed": None if changed is None else float(f"{changed:.3g}"),
        "reviewer": record.current_reviewer,
        "open_comments": record.open_comments,
    }


def _work_from_json(content: dict[str, Any]) -> dict[str, Any]:
    """The fields of `_work_to_json`, checked. Files of version 1 have none of them."""
    texts = ("author", "edited", "networks", "reviewer")
    _amount(content, "open_comments", 0)  # refuses a negative count
    return {key: json_field(content, key, str, "") for key in texts} | {
        "seconds": _amount(content, "seconds", 0.0),
        "changed": None if content.get("changed") is None else _amount(content, "changed"),
        "open_comments": json_field(content, "open_comments", int, 0),
    }


def _comment_to_json(comment: Comment) -> dict[str, Any]:
    return {
        "id": comment.id,
        "x": round(comment.x, 1),
        "y": round(comment.y, 1),
        "resolved": comment.resolved,
        "remarks": [vars(remark) for remark in comment.remarks],
    }


def _comments_from_json(entries: list[Any]) -> tuple[Comment, ...]:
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


def _damaged(path: Path, error: ValueError) -> DetangleError:
    return DetangleError(f"{path}: damaged label file: {error}")


def _summary(path: Path, content: Any) -> Summary:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DetangleError(f'{path}: not a Detangle label file: "format" is not "{FORMAT}"')
    LABELS.check_version(content.get("version"), path)
    status = json_field(content, "status", str)
    if status not in list(Status):
        raise ValueError(f"the status is {status!r:.40}, not one of {', '.join(Status)}")
    notes, photo_hash = (json_field(content, key, str, "") for key in ("notes", "photo_hash"))
    size = rle.checked_shape(content.get("size"))
    return Summary(Status(status), notes, photo_hash, size, **_work_from_json(content))


def _people_to_json(record: Record) -> list[dict[str, Any]]:
    parts: dict[int, dict[str, Any]] = {int(person): {} for person in record.people}
    for (person, part), mask in rle.encode_values(record.labelling.people, record.labelling.parts):
        if not 0 < person <= MAX_PERSON or not part:
            raise ValueError(f"a labelling cannot hold person {person} with part {part}")
        parts.setdefault(person, {})[Part(part).name.lower()] = mask
    return [
        {"id": person, "locked": person in record.locked, "parts": parts[person]}
        | ({"attributes": dict(values)} if (values := record.attributes.get(person)) else {})
        for person in sorted(parts)
    ]


def _people_from_json(
    entries: list[Any], shape: tuple[int, int]
) -> tuple[Labelling, frozenset[int], frozenset[int]]:
    labelling = Labelling.empty(shape)
    people, locked = set(), set()
    for entry in entries:
        person = _person_id(json_field(entry, "id", int))
        if not json_field(entry, "parts", dict):
            people.add(person)
        if json_field(entry, "locked", bool, False):
            locked.add(person)
        for name, encoded in entry["parts"].items():
            if name not in _PARTS:
                raise ValueError(f"person {person} has a part {name!r:.40}, which does not exist")
            try:
                box, mask = rle.decode_area(encoded, shape)
            except ValueError as error:
                raise ValueError(f"person {person}, {name}: {error}") from error
            if labelling.people[box.slices].any(where=mask):
                raise ValueError(f"person {person}, {name}: overlaps another mask")
            np.copyto(labelling.people[box.slices], person, where=mask)
            np.copyto(labelling.parts[box.slices], int(_PARTS[name]), where=mask)
    return labelling, frozenset(people), frozenset(locked)


def _attributes_from_json(people: list[Any]) -> dict[int, AttributeValues]:
    found = {entry["id"]: json_field(entry, "attributes", dict, {}) for entry in people}
    for person, values in found.items():
        for name, value in values.items():
            if not isinstance(value, bool | str):
                raise ValueError(
                    f"person {person}: the attribute {name!r:.40} must be text, true or false, "
                    f"but it is {value!r:.40}"
                )
    return {person: values for person, values in found.items() if values}


def _poses_from_json(entries: list[Any]) -> dict[int, Pose]:
    poses: dict[int, Pose] = {}
    for entry in entries:
        person = _person_id(json_field(entry, "person", int))
        try:
            if person in poses:
                raise ValueError("there are two")
            poses[person] = pose_from_json(entry)
        except ValueError as error:
            raise ValueError(f"the pose of person {person}: {error}") from error
    return poses


def _classes_to_json(labelling: Labelling) -> list[dict[str, Any]]:
    """Each mask names its class, so that the file means the same whatever becomes of the set."""
    if labelling.classes is None:
        return []
    classes = labelling.class_set.classes
    return [
        {"id": classes[number - 1].id, "name": classes[number - 1].name, "mask": mask}
        for (number,), mask in rle.encode_values(labelling.classes)
    ]


def _with_classes(labelling: Labelling, entries: list[Any]) -> Labelling:
    if not entries:
        return labelling
    if len(entries) > MAX_CLASSES:
        raise ValueError(f"{len(entries):,} classes are beyond the limit of {MAX_CLASSES:,}")
    plane = np.zeros(labelling.shape, np.uint16)
    classes: dict[str, LabelClass] = {}
    for number, entry in enumerate(entries, 1):
        each = LabelClass(json_field(entry, "name", str), id=json_field(entry, "id", str, ""))
        try:
            box, mask = rle.decode_area(entry.get("mask"), labelling.shape)
            if not each.name:
                raise ValueError("has no name")
            if each.id in classes or plane[box.slices].any(where=mask):
                raise ValueError("repeats or overlaps another class")
        except ValueError as error:
            raise ValueError(f"class {each.name!r:.40}: {error}") from error
        np.copyto(plane[box.slices], number, where=mask)
        classes[each.id] = each
    return replace(labelling, classes=plane, class_set=ClassSet(tuple(classes.values())))


def _pins_to_json(record: Record) -> dict[str, Any] | None:
    if record.damaged_pins:
        return record.damaged_pins.stored
    return None if record.pins == NO_PINS else pins_to_json(record.pins)


def _pins_and_poses(content: Any) -> dict[str, Any]:
    """Those fields of the record. Damaged pins are no reason to refuse the labels."""
    stored = json_field(content, "pins", dict, {})
    poses = _poses_from_json(json_field(content, "poses", list, []))
    try:
        fields = pin_fields(pins_from_json(stored))
    except DetangleError as error:
        return {"damaged_pins": DamagedPins(stored, str(error)), "poses": poses}
    return fields | {"poses": fields["poses"] | poses}


def _person_id(value: Any) -> int:
    if type(value) is not int or not 0 < value <= MAX_PERSON:
        raise ValueError(f"a person's id must be from 1 to {MAX_PERSON}, not {value!r:.40}")
    return value


def _mask_to_json(mask: np.ndarray | None) -> dict[str, Any] | None:
    return rle.encode(mask) if mask is not None and mask.any() else None


def _fill(target: np.ndarray, encoded: Any) -> None:
    if encoded is not None:
        box, mask = rle.decode_area(encoded, (target.shape[0], target.shape[1]))
        target[box.slices] = mask


def _touch_from_json(entry: Any) -> tuple[tuple[int, int], frozenset[str]]:
    pair = sorted(map(_person_id, json_field(entry, "people", list)))
    classes = json_field(entry, "classes", list)
    if len(pair) != 2 or not all(isinstance(name, str) for name in classes):
        raise ValueError(f"a touch label needs two people and names of classes: {entry!r:.80}")
    return (pair[0], pair[1]), frozenset(classes)


def _remark(entry: Any) -> Remark:
    author, time = (json_field(entry, key, str, "") for key in ("author", "time"))
    return Remark(json_field(entry, "text", str), author, time)


def _amount(content: dict[str, Any], key: str, default: float | None = None) -> float:
    value: Any = default if content.get(key) is None else content[key]
    if type(value) not in (int, float) or not 0 <= value < 1e12:
        raise ValueError(f'"{key}" must be a number from 0 up, but it is {value!r:.40}')
    return float(value)
