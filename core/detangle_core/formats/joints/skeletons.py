"""What all sources of joints share: their entries, and turning rows of numbers into poses."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.formats.common.account import Account, Unsettled, Unusable
from detangle_core.formats.common.checks import check_count, confidence, coordinate
from detangle_core.formats.common.classes import Meaning, usual_meaning
from detangle_core.formats.common.entries import ReadContext, Size, Unreadable
from detangle_core.formats.common.joint_names import (
    KNOWN_JOINTS,
    ORDERS,
    ORDERS_BY_COUNT,
    joint_names,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.labels.poses import Joint, Pose, PosedPhoto

MOST_SKELETONS = 500
LEAST_CONFIDENCE, SURE_CONFIDENCE = 0.1, 0.3  # of a joint; those between count as hidden
LEAST_SCORE = 0.2  # of a whole person
MISSING, HIDDEN, VISIBLE = 0, 1, 2  # COCO's flags

ORDER_OPTION = f"--joint-order says which order they are in: {', '.join(ORDERS)}"


class PosedEntry(NamedTuple):
    """One photo's skeletons, like an `Entry` of masks."""

    file: Path
    names: tuple[PhotoName, ...]
    load: Callable[[Size, Account], PosedPhoto]
    size: tuple[Any, Any] = (None, None)
    mirrored: bool = False


PosedEntries = Iterator[PosedEntry | Unreadable]


class Keypoints(NamedTuple):
    """A skeleton as written: (x, y, a flag or a confidence) for each joint.

    Without `names`, their number tells the order. `label` is the class and its other names, if
    the reader has not already made sure that this is a person.
    `one_is_hidden` is false where a source has only the flags 0 and 1, for missing and labelled.
    """

    rows: Sequence[Sequence[Any]]
    names: Sequence[str] = ()
    label: tuple[str, ...] = ()
    score: Any = None
    one_is_hidden: bool = False


def triples(values: Sequence[Any]) -> list[Sequence[Any]]:
    """The rows of a flat list of x, y and a third number. A list of rows stays as it is."""
    if values and isinstance(values[0], list):
        return [row if len(row) > 2 else [*row, VISIBLE] for row in values]
    if len(values) % 3:
        raise ValueError(f"{len(values)} keypoint values are not three for each joint")
    return [values[first : first + 3] for first in range(0, len(values), 3)]


def posed_photo(
    items: Sequence[Any],
    keypoints_of: Callable[[Any], Keypoints | None],
    where: str,
    context: ReadContext,
    size: Size,
    account: Account,
) -> PosedPhoto:
    """A pose for each of a photo's `items` that is a person. The others are counted."""
    check_count(len(items), where, "skeletons", MOST_SKELETONS)
    poses = []
    for number, item in enumerate(items, 1):
        with account.shape(f"{where}: skeleton {number}"):
            if keypoints := keypoints_of(item):
                joints = _joints(keypoints, where, context.joint_order, size, account)
                poses += [Pose(joints)] * bool(joints)
    return PosedPhoto(where, tuple(poses))


def _joints(
    keypoints: Keypoints, where: str, order: str | None, size: Size, account: Account
) -> dict[str, Joint]:
    rows = [_numbers(*row[:3]) for row in keypoints.rows]
    if not any(third > 0 for _, _, third in rows):
        return {}
    known = _known_names(tuple(keypoints.names))
    if keypoints.label:
        # Sets of animals have paws, so whatever has wrists is a person.
        has_wrists = "left_wrist" in known or (not known and len(rows) in ORDERS_BY_COUNT)
        usual = Meaning.PERSON if has_wrists and not usual_meaning(keypoints.label[0]) else None
        meaning, _ = account.classify(*keypoints.label, usual=usual)
        if meaning is Meaning.SKIP:
            return {}
        if not meaning.is_body:
            raise Unusable("skeletons of ignored things")
    if (score := confidence(keypoints.score)) is not None and score < LEAST_SCORE:
        account.skip(f"skeletons with a score below {LEAST_SCORE}")
        return {}
    if known and len(known) != len(rows):
        raise ValueError(f"has {len(rows)} joints, where its class names {len(known)}")
    names = _names(known, len(rows), where, order, account)
    found = _placed(dict(zip(names, rows, strict=False)), keypoints.one_is_hidden, account)
    places = [value for joint in found.values() for value in joint[:2]]
    if places and min(places) >= 0 and max(places) <= 1.01 and any(v % 1 for v in places):
        account.note("Took coordinates from 0 to 1 as shares of the photo's width and height")
        return {n: Joint(x * size[1], y * size[0], seen) for n, (x, y, seen) in found.items()}
    return found


def _numbers(x: Any, y: Any, third: Any) -> tuple[float, float, float]:
    """Scripts write null or NaN for a joint that was not found."""
    if any(str(value) in ("None", "nan") for value in (x, y, third)):
        return 0, 0, MISSING
    return coordinate(x), coordinate(y), confidence(third) or MISSING


def _names(
    known: Sequence[str], count: int, where: str, order: str | None, account: Account
) -> Sequence[str]:
    """Names such as 1 to 17 only tell the order in which somebody drew a template."""
    if known and (order is None or not KNOWN_JOINTS.isdisjoint(known)):
        return known
    fitting = (order,) if order else ORDERS_BY_COUNT.get(count, ())
    if len(fitting) != 1:
        orders = f"fit the orders {' and '.join(fitting)}" if fitting else "fit no known order"
        raise Unsettled(f"{where}: {count} joints without names {orders}", ORDER_OPTION)
    if count < len(names := ORDERS[fitting[0]]):
        raise ValueError(f"has {count} joints, where the order {fitting[0]} has {len(names)}")
    if order is None:
        account.note(f"Took {count} joints without names in the order {fitting[0]}", ORDER_OPTION)
    return names


def _placed(
    rows: dict[str, tuple[float, float, float]], one_is_hidden: bool, account: Account
) -> dict[str, Joint]:
    if not any(third % 1 for _, _, third in rows.values()):
        return {
            name: Joint(x, y, flag != HIDDEN or not one_is_hidden)
            for name, (x, y, flag) in rows.items()
            if flag > MISSING and (x, y) != (0, 0)
        }
    # Estimators put a joint that they did not find in the corner, whatever its confidence.
    joints = {
        name: Joint(x, y, sureness >= SURE_CONFIDENCE)
        for name, (x, y, sureness) in rows.items()
        if sureness >= LEAST_CONFIDENCE and (x, y) != (0, 0)
    }
    account.remark(
        f"Took joints with a confidence below {SURE_CONFIDENCE} as hidden, and left out those "
        f"below {LEAST_CONFIDENCE}"
    )
    if not any(joint.visible for joint in joints.values()):
        raise Unusable("skeletons without a sure joint")
    return joints


_known_names = lru_cache(maxsize=16)(joint_names)
