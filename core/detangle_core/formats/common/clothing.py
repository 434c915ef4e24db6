"""The classes of the human parsing sets, which name clothes, as parts of the body."""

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


def meanings_in(mask: Mask, table: ClassTable, account: Account) -> dict[int, Meaning]:
    meanings = named_classes(mask, table, account)
    if any(
        meaning is Meaning.TORSO and value in table and table[value][0] in _SLEEVED
        for value, meaning in meanings.items()
    ):
        option = f"{map_option('coat')} and the like leave their part unknown"
        account.note("Took shirts and coats as torso, sleeves included", option)
    return meanings
