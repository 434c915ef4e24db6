"""Penn-Fudan (Wang et al., 2007): `PedMasks/<photo>_mask.png`, whose values are the people."""

from pathlib import Path

from detangle_core.formats import png
from detangle_core.formats.common.entries import Entries, ReadContext

FOLDER = "PedMasks"


def read(source: Path, context: ReadContext) -> Entries:
    masks = next(source.glob(f"**/{FOLDER}"), source) if source.is_dir() else source
    return png.read_plain(masks, context, numbered=True)
