"""From the joints that a source lists, however it names or orders them, to poses."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from detangle_core.formats.common.checks import check_count, confidence, coordinate
from detangle_core.formats.common.entries import ReadContext, Size
from detangle_core.formats.common.geometry import Point
from detangle_core.formats.common.meanings import Meaning, split_number, usual_meaning
from detangle_core.formats.common.report import Report, Unsettled, Unusable
from detangle_core.formats.common.skeletons import (
    FEET_BY_COUNT,
    KNOWN_JOINTS,
    ORDER_OPTION,
    ORDERS,
    ORDERS_BY_COUNT,
    joint_named,
    joint_names,
    mirror_places,
    number_in,
)
from detangle_core.labels.poses import HIDDEN, MISSING, VISIBLE, Corners, Joint, Pose, PosedPhoto

MOST_SKELETONS = 500
LEAST_CONFIDENCE, SURE_CONFIDENCE = 0.1, 0.3  # of a joint; those between count as hidden
LEAST_SCORE = 0.2  # of a whole person

_known_names = lru_cache(maxsize=16)(joint_names)


class Keypoints(NamedTuple):
    """A skeleton as written: (x, y, a flag or a confidence) for each joint.

    Without `names`, their number tells the order. `label` is the class and its other names, if
    the reader has not already made sure that this is a person.
    `one_is_hidden` is false where a source has only the flags 0 and 1, for missing and labelled.
    Points that `are_drawn` one by one come in any order. `mirror` is YOLO's `flip_idx`.
    The last three fields are those of `Pose`.
    """

    rows: Sequence[Sequence[Any]]
    names: Sequence[str] = ()
    label: tuple[str, ...] = ()
    score: Any = None
    one_is_hidden: bool = False
    are_drawn: bool = False
    mirror: Sequence[int] = ()
    box: Corners | None = None
    link: Hashable = None
    as_read: Mapping[str, Any] = {}


class NamedPoint(NamedTuple):
    name: str
    x: float
    y: float
    flag: int
    group: Hashable


class Frame(NamedTuple):
    """A shape around somebody, which gives the points in it their class."""

    label: str
    corners: Sequence[Point]
    group: Hashable

    def contains(self, point: NamedPoint) -> bool:
        xs, ys = zip(*self.corners, strict=True)
        return min(xs) <= point.x <= max(xs) and min(ys) <= point.y <= max(ys)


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
    report: Report,
) -> PosedPhoto:
    """A pose for each of a photo's `items` that is a person. The others are counted."""
    check_count(len(items), where, "skeletons", MOST_SKELETONS)
    poses = []
    for number, item in enumerate(items, 1):
        with report.shape(f"{where}: skeleton {number}"):
            keypoints = keypoints_of(item)
            if keypoints and (pose := _pose(keypoints, where, context.joint_order, report)):
                poses.append(pose)
    return PosedPhoto(where, tuple(poses))


def skeletons_of_points(
    points: Sequence[NamedPoint], frames: Sequence[Frame], where: str, report: Report
) -> list[Keypoints]:
    """Gather the points that share a group, or a person's number in their names, into skeletons.

    Other points belong to the person in whose frame alone they lie.
    """
    labels = {frame.group: frame.label for frame in frames if frame.group is not None}
    people = [frame for frame in frames if report.meaning_of(frame.label) is Meaning.PERSON]
    labels |= {frame.group: frame.label for frame in people if frame.group is not None}
    check_count(len(people), where, "people", MOST_SKELETONS)
    groups: dict[tuple[Hashable, int | None], list[NamedPoint]] = defaultdict(list)
    for number, point in _with_people_numbers(points):
        group = point.group
        if group is None and number is None and len(people) > 1:
            around = [(n, frame) for n, frame in enumerate(people) if frame.contains(point)]
            if len(around) != 1:
                report.lose("points without a group that lie in nobody's shape, or in several")
                continue
            ((position, frame),) = around
            group = ("frame", position) if frame.group is None else frame.group
        groups[group, number].append(point)
    skeletons = []
    for (group, _), members in groups.items():
        with report.shape(where):
            if len({point.name for point in members}) < len(members):
                raise Unusable("points that repeat a joint, with no group to tell people apart")
            skeletons.append(skeleton_of(members, labels.get(group, Meaning.PERSON.value), group))
    return skeletons


def skeleton_of(points: Sequence[NamedPoint], label: str, group: Hashable) -> Keypoints:
    """The skeleton of points that were drawn by hand, and are known to be one person's."""
    rows = [(point.x, point.y, point.flag) for point in points]
    names = [point.name for point in points]
    return Keypoints(rows, names, (label,), one_is_hidden=True, are_drawn=True, link=group)


def _with_people_numbers(points: Sequence[NamedPoint]) -> list[tuple[int | None, NamedPoint]]:
    """Each point with the person whom its name numbers, in the order of the people.

    In `0_nose` and `1_left_eye`, each joint has a number of its own, and that is no person's.
    """
    numbers = [split_number(point.name).number for point in points]
    joints = [joint_named(point.name) for point in points]
    pairs = {(number, joint) for number, joint in zip(numbers, joints, strict=True) if joint}
    stated = [number for number, _ in pairs if number is not None]
    if len(set(stated)) == len(stated) and len({joint for _, joint in pairs}) == len(pairs):
        return [(None, point) for point in points]
    found = [
        (number, point if number is None else point._replace(name=split_number(point.name).text))
        for number, point in zip(numbers, points, strict=True)
    ]
    return sorted(found, key=lambda numbered: numbered[0] or 0)


def _pose(keypoints: Keypoints, where: str, order: str | None, report: Report) -> Pose | None:
    rows = [_numbers(*row[:3]) for row in keypoints.rows]
    if not any(third > 0 for _, _, third in rows):
        return None
    known = _known_names(tuple(keypoints.names))
    if keypoints.label:
        # Sets of animals have paws, so whatever has wrists is a person.
        has_wrists = "left_wrist" in known or "right_wrist" in known
        if KNOWN_JOINTS.isdisjoint(known):
            has_wrists = bool(order) or (not known and len(rows) in ORDERS_BY_COUNT)
        usual = Meaning.PERSON if has_wrists and not usual_meaning(keypoints.label[0]) else None
        meaning, _ = report.classify(*keypoints.label, usual=usual)
        if meaning is Meaning.SKIP:
            return None
        if not meaning.is_body:
            raise Unusable("skeletons of ignored things")
    if (score := confidence(keypoints.score)) is not None and score < LEAST_SCORE:
        report.skip(f"skeletons with a score below {LEAST_SCORE}")
        return None
    if known and len(known) != len(rows):
        raise ValueError(f"has {len(rows)} joints, where its class names {len(known)}")
    names = _names(keypoints, known, where, order, report)
    joints = _found_joints(dict(zip(names, rows, strict=True)), keypoints.one_is_hidden, report)
    if not joints:
        return None
    own_names = dict(zip(names, keypoints.names if names is known else names, strict=True))
    box, link, as_read = keypoints.box, keypoints.link, keypoints.as_read
    return Pose(joints, own_names=own_names, box=box, link=link, as_read=as_read, confidence=score)


def _numbers(x: Any, y: Any, third: Any) -> tuple[float, float, float]:
    """A joint's three numbers. Scripts write null or NaN for one that was not found."""
    if any(str(value) in ("None", "nan") for value in (x, y, third)):
        return 0, 0, MISSING
    return coordinate(x), coordinate(y), confidence(third) or MISSING


def _names(
    keypoints: Keypoints, known: Sequence[str], where: str, order: str | None, report: Report
) -> Sequence[str]:
    """Our name for each of the rows, or its number if the whole source must say what that means."""
    count = len(keypoints.rows)
    if known and (order is None or not KNOWN_JOINTS.isdisjoint(known)):
        return known
    if order and keypoints.are_drawn:
        numbers = [number for name in known if (number := number_in(name)) is not None]
        if len(set(numbers)) < count:
            report.note("Named points in the order in which they were drawn")
        elif count == len(ORDERS[order]):  # a whole template, whose numbers may have gaps
            return [ORDERS[order][sorted(numbers).index(number)] for number in numbers]
        else:
            return [str(number) for number in numbers]
    usual = (order,) if order else ORDERS_BY_COUNT.get(count, ())
    fitting = [each for each in usual if _mirrors_like(ORDERS[each], keypoints.mirror)]
    if usual and not fitting:
        cause = f"flip_idx pairs the joints otherwise than the order {' or '.join(usual)}"
        if order is None:
            raise Unsettled(f"{where}: {cause}. List their names as kpt_names", ORDER_OPTION)
        report.remark(f"The set's {cause}, so they may have the wrong names")
        fitting = [order]
    if len(fitting) != 1:
        orders = f"fit the orders {' and '.join(fitting)}" if fitting else "fit no known order"
        raise Unsettled(f"{where}: {count} joints without names {orders}", ORDER_OPTION)
    if count < len(names := ORDERS[fitting[0]]):
        raise ValueError(f"has {count} joints, where the order {fitting[0]} has {len(names)}")
    if order is None:
        report.note(f"Took {count} joints without names in the order {fitting[0]}", ORDER_OPTION)
    if fitting[0] in ORDERS_BY_COUNT.get(count, ()):
        names += FEET_BY_COUNT.get(count, ())
    return (*names, *(f"joint_{number}" for number in range(len(names), count)))


def _mirrors_like(names: Sequence[str], mirror: Sequence[int]) -> bool:
    """Whether `mirror` fits these joints. Roboflow's, which swaps nothing, fits any."""
    says_nothing = list(mirror) == list(range(len(mirror)))
    return says_nothing or list(mirror[: len(names)]) == mirror_places(names)


def _found_joints(
    rows: dict[str, tuple[float, float, float]], one_is_hidden: bool, report: Report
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
    report.remark(
        f"Took joints with a confidence below {SURE_CONFIDENCE} as hidden, and left out those "
        f"below {LEAST_CONFIDENCE}"
    )
    if not any(joint.visible for joint in joints.values()):
        raise Unusable("skeletons without a sure joint")
    return joints
