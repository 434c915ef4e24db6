"""Penn-Fudan (Wang et al., 2007): `PedMasks/<photo>_mask.png`, whose values are the people."""

from pathlib import Path

from detangle_core.formats import png
from detangle_core.formats.common.account import Account
from detangle_core.formats.common.entries import Entries

FOLDER = "PedMasks"


def read(source: Path, account: Account) -> Entries:
    masks = next(source.glob(f"**/{FOLDER}"), source) if source.is_dir() else source
    return png.read_plain(masks, numbered=True)
