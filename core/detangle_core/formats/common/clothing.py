"""The classes of the human parsing sets, which name clothes, as parts of the body."""

from collections.abc import Collection
from typing import NamedTuple

from detangle_core.formats.common.account import Account, map_option
from detangle_core.formats.common.classes import Meaning, usual_meaning
from detangle_core.formats.common.masks import ClassTable, Mask, named_classes

_WORN_ON = {
    name: meaning
    for meaning, names in (
        (Meaning.HEAD, "hat helmet headwear sunglasses eyewear"),
        (Meaning.TORSO, "upper-clothes coat jacket t-shirt polo-shirt sweater singlet bikini"),
        (Meaning.TORSO, "scarf tie belt"),
        (Meaning.ARM, "glove watch wristband"),
        (Meaning.LEG, "pants shorts skirt stockings socks lower-clothes"),
        (Meaning.LEG, "shoe boot highheel sandal"),
    )
    for name in names.split()
}
_SLEEVED = ("upper-clothes", "coat", "jacket", "t-shirt", "polo-shirt", "sweater")


def class_table(names: str) -> ClassTable:
    """Classes 1, 2 and so on. What spans several parts, or is carried, is an unknown part."""
    table: ClassTable = {}
    for value, name in enumerate(names.split(), 1):
        worn = _WORN_ON.get(name.removeprefix("left-").removeprefix("right-"))
        table[value] = name, worn or usual_meaning(name) or Meaning.PERSON
    return table


class Numbering(NamedTuple):
    """A set's classes. Nearly every photo of a person shows the value `telltale`."""

    title: str
    classes: ClassTable
    telltale: int


_LIP = (
    "hat hair glove sunglasses upper-clothes dress coat socks pants jumpsuit scarf skirt face "
    "left-arm right-arm left-leg right-leg left-shoe right-shoe"
)
_VOC = (
    "aeroplane bicycle bird boat bottle bus car cat chair cow diningtable dog horse motorbike "
    "person pottedplant sheep sofa train tvmonitor"
)
ATR = (
    "hat hair sunglasses upper-clothes skirt pants dress belt left-shoe right-shoe face "
    "left-leg right-leg left-arm right-arm bag scarf"
)
CIHP = Numbering("CIHP", class_table(_LIP.replace("jumpsuit", "torso-skin")), 13)
NUMBERINGS = {
    "pascal-person-part": Numbering(
        "Pascal-Person-Part", class_table("head torso upper-arm lower-arm upper-leg lower-leg"), 1
    ),
    "atr": Numbering("ATR", class_table(ATR), 11),
    "cihp": Numbering("LIP and CIHP", class_table(_LIP), 13),
    "voc": Numbering("VOC", {n: (name, None) for n, name in enumerate(_VOC.split(), 1)}, 15),
}
"""By the name of the format that reads a plain folder so."""


def fitting_numberings(values: Collection[int]) -> list[str]:
    """The numberings that have all of these values, and whose telltale is among them."""
    return [
        name
        for name, (_, classes, telltale) in NUMBERINGS.items()
        if telltale in values and classes.keys() >= set(values)
    ]


def numbering_advice(values: Collection[int]) -> str:
    """A sentence for each numbering that fits, each after a full stop."""
    sentences = []
    for name in fitting_numberings(values):
        title, classes, telltale = NUMBERINGS[name]
        shown = sorted({*sorted(values)[:2], telltale, max(values)})
        meanings = ", ".join(f"{value} {classes[value][0]}" for value in shown)
        sentences.append(f". If they are the classes of {title} ({meanings}), give --from {name}")
    return "".join(sentences)


def meanings_in(mask: Mask, table: ClassTable, account: Account) -> dict[int, Meaning]:
    meanings = named_classes(mask, table, account)
    if any(
        meaning is Meaning.TORSO and value in table and table[value][0] in _SLEEVED
        for value, meaning in meanings.items()
    ):
        option = f"{map_option('coat')} and the like leave their part unknown"
        account.note("Took shirts and coats as torso, sleeves included", option)
    return meanings
