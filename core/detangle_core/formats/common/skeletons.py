"""From the joints that a source lists, however it names or orders them, to poses."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from detangle_core.formats.common.checks import check_count, confidence, coordinate
from detangle_core.formats.common.entries import ReadContext, Size
from detangle_core.formats.common.geometry import Point
from detangle_core.formats.common.meanings import Meaning, usual_meaning, words_of
from detangle_core.formats.common.report import Report, Unsettled, Unusable
from detangle_core.labels.poses import BONES, FACE_JOINTS, Joint, Pose, PosedPhoto

KNOWN_JOINTS = frozenset(name for bone in BONES for name in bone[:2])

_ARM, _LEG = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle")
_BOTH = tuple(f"{side}_{joint}" for joint in _ARM + _LEG for side in ("left", "right"))
_ARMS, _LEGS = (
    tuple(f"{side}_{joint}" for side in ("right", "left") for joint in limb)
    for limb in (_ARM, _LEG)
)
_EYES_AND_EARS = ("right_eye", "left_eye", "right_ear", "left_ear")

ORDERS = {
    "coco": (*FACE_JOINTS, *_BOTH),
    "halpe": (*FACE_JOINTS, *_BOTH, "head_top", "neck", "pelvis"),
    "mpii": (
        *_LEGS[2::-1],
        *_LEGS[3:],
        *("pelvis", "thorax", "neck", "head_top"),
        *_ARMS[2::-1],
        *_ARMS[3:],
    ),
    "crowdpose": (*_BOTH, "head_top", "neck"),
    "aic": (*_ARMS, *_LEGS, "head_top", "neck"),
    # OpenPose's "neck" lies between the shoulders, except in its skeleton of 15 joints.
    "openpose-15": ("head_top", "neck", *_ARMS, *_LEGS, "thorax"),
    "openpose-18": ("nose", "thorax", *_ARMS, *_LEGS, *_EYES_AND_EARS),
    "openpose-25": ("nose", "thorax", *_ARMS, "pelvis", *_LEGS, *_EYES_AND_EARS),
}
"""The joints of the body. Those of feet, face and hands follow them, and are not used."""

ORDERS_BY_COUNT = {
    14: ("crowdpose", "aic"),
    15: ("openpose-15",),
    16: ("mpii",),
    17: ("coco",),
    18: ("openpose-18",),
    25: ("openpose-25",),
    26: ("halpe",),
    133: ("coco",),
    136: ("halpe",),
}

_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_CENTRAL = {
    spelling: joint
    for joint, spellings in {
        "head_top": "headtop tophead topofhead topofthehead crown head",
        "neck": "neck upperneck neckupper headbottom",
        "thorax": "thorax chest",
        "pelvis": "pelvis midhip hipcenter hipcentre centerhip hip root",
        "nose": "nose",
    }.items()
    for spelling in spellings.split()
}
_PAIRED = {
    spelling: joint
    for joint in ("eye", "ear", "shoulder", "elbow", "wrist", "hand", "hip", "knee", "ankle")
    for spelling in (joint, joint[:3])  # MPII's evaluation has lsho, relb and so on
}
_SPELLINGS = _CENTRAL | {
    spelling: f"{side}_{joint}"
    for mark, side in _SIDES.items()
    for word, joint in _PAIRED.items()
    for spelling in (mark + word, word + mark)
}
_ORDER = {spelling: position for position, spelling in enumerate(_SPELLINGS)}

MOST_SKELETONS = 500
LEAST_CONFIDENCE, SURE_CONFIDENCE = 0.1, 0.3  # of a joint; those between count as hidden
LEAST_SCORE = 0.2  # of a whole person
MISSING, HIDDEN, VISIBLE = 0, 1, 2  # COCO's flags

ORDER_OPTION = f"--joint-order says which order they are in: {', '.join(ORDERS)}"


def joint_names(names: Sequence[str]) -> list[str]:
    """Our name for each joint. One that is unknown, or that another names better, keeps its own.

    >>> joint_names(["Head-top", "head", "LShoulder", "0 - r ankle", "wrist (left)", "tail"])
    ['head_top', 'head', 'left_shoulder', 'right_ankle', 'left_wrist', 'tail']
    """
    spellings = ["".join(w for w in words_of(name) if not w.isdecimal()) for name in names]
    found = list(names)
    taken = set()
    for position in sorted(range(len(names)), key=lambda p: _ORDER.get(spellings[p], len(_ORDER))):
        joint = _SPELLINGS.get(spellings[position])
        if joint is not None and joint not in taken:
            found[position] = joint
        elif found[position] in taken:
            found[position] += f" ({position + 1})"
        taken.add(found[position])
    return found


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
            if keypoints := keypoints_of(item):
                joints = _joints(keypoints, where, context.joint_order, size, report)
                if joints:
                    poses.append(Pose(joints))
    return PosedPhoto(where, tuple(poses))


def skeletons_of_points(
    points: Sequence[NamedPoint], frames: Sequence[Frame], where: str, report: Report
) -> list[Keypoints]:
    """Points are one person's if they share a group, or else lie in that person's frame alone."""
    labels = {frame.group: frame.label for frame in frames if frame.group is not None}
    people = [frame for frame in frames if report.meaning_of(frame.label) is Meaning.PERSON]
    labels |= {frame.group: frame.label for frame in people if frame.group is not None}
    check_count(len(people), where, "people", MOST_SKELETONS)
    groups: dict[Hashable, list[NamedPoint]] = defaultdict(list)
    for point in points:
        group = point.group
        if group is None and len(people) > 1:
            around = [(n, frame) for n, frame in enumerate(people) if frame.contains(point)]
            if len(around) != 1:
                report.lose("points without a group that lie in nobody's shape, or in several")
                continue
            ((position, frame),) = around
            group = ("frame", position) if frame.group is None else frame.group
        groups[group].append(point)
    skeletons = []
    for group, members in groups.items():
        with report.shape(where):
            if len({point.name for point in members}) < len(members):
                raise Unusable("points that repeat a joint, with no group to tell people apart")
            skeletons.append(skeleton_of(members, labels.get(group, Meaning.PERSON.value)))
    return skeletons


def skeleton_of(points: Sequence[NamedPoint], label: str) -> Keypoints:
    """The skeleton of points that were drawn by hand, and are known to be one person's."""
    rows = [(point.x, point.y, point.flag) for point in points]
    return Keypoints(rows, [point.name for point in points], (label,), one_is_hidden=True)


def _joints(
    keypoints: Keypoints, where: str, order: str | None, size: Size, report: Report
) -> dict[str, Joint]:
    rows = [_numbers(*row[:3]) for row in keypoints.rows]
    if not any(third > 0 for _, _, third in rows):
        return {}
    known = _known_names(tuple(keypoints.names))
    if keypoints.label:
        # Sets of animals have paws, so whatever has wrists is a person.
        has_wrists = "left_wrist" in known or (not known and len(rows) in ORDERS_BY_COUNT)
        usual = Meaning.PERSON if has_wrists and not usual_meaning(keypoints.label[0]) else None
        meaning, _ = report.classify(*keypoints.label, usual=usual)
        if meaning is Meaning.SKIP:
            return {}
        if not meaning.is_body:
            raise Unusable("skeletons of ignored things")
    if (score := confidence(keypoints.score)) is not None and score < LEAST_SCORE:
        report.skip(f"skeletons with a score below {LEAST_SCORE}")
        return {}
    if known and len(known) != len(rows):
        raise ValueError(f"has {len(rows)} joints, where its class names {len(known)}")
    names = _names(known, len(rows), where, order, report)
    found = _placed(dict(zip(names, rows, strict=False)), keypoints.one_is_hidden, report)
    places = [value for joint in found.values() for value in joint[:2]]
    if places and min(places) >= 0 and max(places) <= 1.01 and any(v % 1 for v in places):
        report.note("Took coordinates from 0 to 1 as shares of the photo's width and height")
        return {n: Joint(x * size[1], y * size[0], seen) for n, (x, y, seen) in found.items()}
    return found


def _numbers(x: Any, y: Any, third: Any) -> tuple[float, float, float]:
    """Scripts write null or NaN for a joint that was not found."""
    if any(str(value) in ("None", "nan") for value in (x, y, third)):
        return 0, 0, MISSING
    return coordinate(x), coordinate(y), confidence(third) or MISSING


def _names(
    known: Sequence[str], count: int, where: str, order: str | None, report: Report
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
        report.note(f"Took {count} joints without names in the order {fitting[0]}", ORDER_OPTION)
    return names


def _placed(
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


_known_names = lru_cache(maxsize=16)(joint_names)
