"""The names of joints, however a set spells them, and the orders of those that have none."""

from collections.abc import Sequence

from detangle_core.formats.common.classes import words_of
from detangle_core.labels.poses import BONES, FACE_JOINTS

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
