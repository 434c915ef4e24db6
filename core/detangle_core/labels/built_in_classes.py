"""The sets of classes that come with Detangle."""

from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.parts import Part

_HEAD, _ARM, _LEG = Part.HEAD, Part.ARM, Part.LEG


def _set_of(parts: dict[str, Part | None]) -> ClassSet:
    return ClassSet(tuple(LabelClass(name, part) for name, part in parts.items()))


LIMBS = _set_of({"upper arm": _ARM, "lower arm": _ARM, "upper leg": _LEG, "lower leg": _LEG})
SIDES = _set_of({"left arm": _ARM, "right arm": _ARM, "left leg": _LEG, "right leg": _LEG})
# The names and numbers of Look into Person (Gong et al., 2017). What spans parts implies none.
LIP = _set_of(
    {
        "hat": _HEAD,
        "hair": _HEAD,
        "glove": _ARM,
        "sunglasses": _HEAD,
        "upper-clothes": None,
        "dress": None,
        "coat": None,
        "socks": _LEG,
        "pants": None,
        "jumpsuit": None,
        "scarf": None,
        "skirt": None,
        "face": _HEAD,
        "left-arm": _ARM,
        "right-arm": _ARM,
        "left-leg": _LEG,
        "right-leg": _LEG,
        "left-shoe": _LEG,
        "right-shoe": _LEG,
    }
)
BUILT_IN = {"limbs": LIMBS, "sides": SIDES, "lip": LIP}
