"""The skeletons that sets and pose estimators use: their joints' names, orders and sides."""

from collections.abc import Sequence

from detangle_core.formats.common.meanings import split_number, words_of
from detangle_core.labels.poses import BONES, FACE_JOINTS, HIDDEN, MISSING, VISIBLE, Joint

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

_FEET = ("big_toe", "small_toe", "heel")
FEET_BY_COUNT = {
    **dict.fromkeys((25, 133), tuple(f"{s}_{j}" for s in ("left", "right") for j in _FEET)),
    **dict.fromkeys((26, 68, 136), tuple(f"{s}_{j}" for j in _FEET for s in ("left", "right"))),
}

ORDERS_BY_COUNT = {
    14: ("crowdpose", "aic"),
    15: ("openpose-15",),
    16: ("mpii",),
    17: ("coco",),
    18: ("openpose-18",),
    25: ("openpose-25",),
    26: ("halpe",),
    68: ("halpe",),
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
    for joint in ("eye", "ear", *_ARM, "hand", *_LEG, "foot")
    for spelling in (joint, joint[:3])  # MPII's evaluation has lsho, relb and so on
}
_LIMB_ENDS = {"hand": "wrist", "foot": "ankle"}
_PERSON_WORDS = ("person", "p", "id")  # before a person's number, as in person2_nose
_SPELLINGS = _CENTRAL | {
    spelling: f"{side}_{joint}"
    for mark, side in _SIDES.items()
    for word, joint in _PAIRED.items()
    for spelling in (mark + word, word + mark)
}
_ORDER = {spelling: position for position, spelling in enumerate(_SPELLINGS)}

ORDER_OPTION = f"--joint-order says which order they are in: {', '.join(ORDERS)}"


def joint_names(names: Sequence[str]) -> list[str]:
    """Our name for each joint. One that is unknown, or that another names better, keeps its own.

    >>> joint_names(["Head-top", "head", "LShoulder", "0 - r ankle", "wrist (left)", "tail"])
    ['head_top', 'head', 'left_shoulder', 'right_ankle', 'left_wrist', 'tail']

    Without wrists the arms end in the hands, and without ankles the legs end in the feet.

    >>> joint_names(["L_Hand", "L_Foot", "L_Ankle"])
    ['left_wrist', 'left_foot', 'left_ankle']
    """
    spellings = [_spelling(name) for name in names]
    found = list(names)
    taken = set()
    for position in sorted(range(len(names)), key=lambda p: _ORDER.get(spellings[p], len(_ORDER))):
        joint = _SPELLINGS.get(spellings[position])
        if joint is not None and joint not in taken:
            found[position] = joint
        elif found[position] in taken:
            found[position] += f" ({position + 1})"
        taken.add(found[position])
    for end, joint in _LIMB_ENDS.items():
        if taken.isdisjoint((f"left_{joint}", f"right_{joint}")):
            renamed = {f"{side}_{end}": f"{side}_{joint}" for side in ("left", "right")}
            found = [renamed.get(name, name) for name in found]
    return found


def joint_named(name: str) -> str | None:
    """Our name for the joint that a label names, if it names one."""
    return _SPELLINGS.get(_spelling(name))


def mirror_places(names: Sequence[str]) -> list[int] | None:
    """For each joint, the place of the one that it becomes in a mirror. None if that is unknown.

    >>> mirror_places(["nose", "left_eye", "right_eye"])
    [0, 2, 1]
    """
    other_sides = {"left": "right", "right": "left"}
    places = []
    for name in names:
        side, _, joint = name.partition("_")
        partner = f"{other_sides[side]}_{joint}" if side in other_sides else name
        if partner not in names or (partner == name and name not in KNOWN_JOINTS):
            return None
        places.append(names.index(partner))
    return places


def flag_of(joint: Joint | None) -> int:
    return MISSING if joint is None else VISIBLE if joint.visible else HIDDEN


def number_in(name: str) -> int | None:
    return int(name) if name.strip().isdecimal() and len(name) < 9 else split_number(name).number


def _spelling(name: str) -> str:
    return "".join(w for w in words_of(name) if not w.isdecimal() and w not in _PERSON_WORDS)
