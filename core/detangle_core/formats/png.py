"""Label images: `people/<stem>.png` and `parts/<stem>.png`, whose pixel values are the ids."""

import functools
import io
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import list_files, natural_key, write_atomically
from detangle_core.formats.common.checks import check_same_size
from detangle_core.formats.common.entries import Entry, Item, Size, Skipped
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import IGNORE_COLOUR, part_colour, person_colour
from detangle_core.labels.record import Record
from detangle_core.photos import open_image

LAYERS = ("people", "parts")
REPORT = "report.jsonl"  # which `detangle run` leaves beside the layers
IGNORE, WIDE_IGNORE = 255, 65535


def png_paths(folder: Path, stem: str) -> tuple[Path, Path]:
    return folder / "people" / f"{stem}.png", folder / "parts" / f"{stem}.png"


def encode_png(labelling: Labelling) -> tuple[bytes, bytes]:
    """The contents of the people file and of the parts file."""
    if labelling.people.max() < IGNORE:
        people = _indexed(labelling.people, labelling.ignore, "people")
    else:
        wide = np.where(labelling.ignore, WIDE_IGNORE, labelling.people).astype(np.uint16)
        people = Image.fromarray(wide)
    return png_bytes(people), png_bytes(_indexed(labelling.parts, labelling.ignore, "parts"))


def png_bytes(image: Image.Image) -> bytes:
    stream = io.BytesIO()
    image.save(stream, "PNG")
    return stream.getvalue()


def write_png(labelling: Labelling, folder: Path, stem: str) -> None:
    for path, data in zip(png_paths(folder, stem), encode_png(labelling), strict=True):
        write_atomically(path, data)


def list_png(folder: Path) -> dict[str, tuple[Path | None, Path | None]]:
    """For each stem below `folder`, its people file and its parts file. One may be missing."""
    people, parts = (_by_stem(folder / layer) for layer in LAYERS)
    stems = sorted(people.keys() | parts.keys(), key=natural_key)
    return {stem: (people.get(stem), parts.get(stem)) for stem in stems}


def is_from_a_run(folder: Path) -> bool:
    """Whether a folder's label PNGs are predictions."""
    return (folder / REPORT).exists()


def read_png(
    people_file: Path | None,
    parts_file: Path | None,
    size: Size | None = None,
    skipped: Skipped | None = None,
) -> Labelling:
    """Without a parts file every part is unknown. Without a people file all is person 1."""
    skipped = Skipped() if skipped is None else skipped
    if people_file is None:
        assert parts_file is not None
        parts, ignore = _read_parts(parts_file, size)
        return Labelling((parts > 0).astype(np.uint16), parts, ignore)
    people, ignore = _read_ids(people_file, "people", size)
    parts = np.zeros(people.shape, np.uint8)
    if parts_file is not None:
        parts, parts_ignore = _read_parts(parts_file, (people.shape[0], people.shape[1]))
        ignore |= parts_ignore
    nobody = people == 0
    if nobody.all() and ignore.any():  # as in another tool's black and white mask
        skipped["masks whose only label is 255, which means ignore (people are 1 to 254)"] += 1
    if (parts[nobody & ~ignore] > 0).any():
        skipped["parts that lie on no person"] += 1
    parts[parts == 0] = Part.UNKNOWN
    parts[nobody] = Part.BACKGROUND
    return Labelling(people, parts, ignore)


def read(source: Path) -> Iterator[Entry]:
    """`source` is the folder with `people/` and `parts/`, or a file or folder inside either.

    Any other PNG, or folder of them, is taken to hold people.
    """
    source = source.absolute()
    layer = next((p for p in (source, *source.parents) if p.name in LAYERS), None)
    pairs = list_png(source)
    if not pairs and layer is not None:
        pairs = {
            stem: pair
            for stem, pair in list_png(layer.parent).items()
            if (file := pair[LAYERS.index(layer.name)]) and file.is_relative_to(source)
        }
    if not pairs:
        files = _by_stem(source) if source.is_dir() else {source.stem: source}
        pairs = {stem: (file, None) for stem, file in files.items()}
    if not pairs:
        raise DetangleError(f"{source}: holds no PNG files")
    for stem, pair in pairs.items():
        yield Entry((stem,), functools.partial(_load, pair))


def write_one(item: Item, folder: Path) -> None:
    write_png(item.record.labelling, folder, item.stem)


def _load(files: tuple[Path | None, Path | None], size: Size, skipped: Skipped) -> Record:
    return Record(read_png(*files, size, skipped))


def _by_stem(folder: Path) -> dict[str, Path]:
    files = list_files(folder, [".png"])
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}


@functools.cache
def _colours(layer: str) -> np.ndarray:
    """The colour of each value. It makes the file visible."""
    colour: Callable[..., tuple[int, int, int]]
    colour, last = (person_colour, IGNORE - 1) if layer == "people" else (part_colour, max(Part))
    table = np.zeros((256, 3), np.uint8)
    table[1 : last + 1] = [colour(value) for value in range(1, last + 1)]
    # People's colours repeat. An unseen difference lets a true-colour copy be read back.
    table[1 : last + 1, 2] ^= np.arange(last, dtype=np.uint8) // 8
    table[IGNORE] = IGNORE_COLOUR
    return table


def _indexed(ids: np.ndarray, ignore: np.ndarray, layer: str) -> Image.Image:
    values = ids.astype(np.uint8)
    values[ignore] = IGNORE
    image = Image.fromarray(values)
    image.putpalette(_colours(layer).tobytes())
    return image


def _read_parts(path: Path, size: Size | None) -> tuple[np.ndarray, np.ndarray]:
    parts, ignore = _read_ids(path, "parts", size)
    if parts.max() > max(Part):
        values = np.unique(parts[parts > max(Part)]).tolist()
        raise DetangleError(
            f"{path}: holds values that are no part: {_some(values)}. Parts are 0 background, "
            "1 head, 2 torso, 3 arm, 4 leg, 5 unknown and 255 ignore"
        )
    return parts.astype(np.uint8), ignore


def _read_ids(path: Path, layer: str, size: Size | None) -> tuple[np.ndarray, np.ndarray]:
    """The ids, 0 where they are ignored, and the mask of those pixels."""
    with open_image(path) as image:
        if image.format != "PNG":
            raise DetangleError(f"{path}: is a {image.format} file, and labels must be PNG")
        if size is not None:
            check_same_size((image.height, image.width), size, path)
        wide = image.mode.startswith("I")
        if wide or image.mode in ("P", "L", "1"):
            ids = np.asarray(image).astype(np.uint16)
        else:
            ids = _ids_of_colours(np.array(image.convert("RGBA")), layer, path)
    if image.mode == "1":
        ids = ids.clip(0, 1)
    ignore = ids == (WIDE_IGNORE if wide else IGNORE)
    ids[ignore] = 0
    return ids, ignore


def _ids_of_colours(rgba: np.ndarray, layer: str, path: Path) -> np.ndarray:
    """For a file that a paint program saved in true colour: our own colours, or grey ids."""
    rgba[rgba[..., 3] == 0] = 0
    weights = np.array([1 << 16, 1 << 8, 1], np.uint32)
    packed = rgba[..., :3] @ weights
    found = np.unique(packed).tolist()
    palette = (_colours(layer) @ weights).tolist()
    unknown = [colour for colour in found if colour not in palette]
    if not unknown:
        ids = np.array([palette.index(colour) for colour in found], np.uint16)
        return ids[np.searchsorted(found, packed)]
    if all(colour % 0x010101 == 0 for colour in found):
        return rgba[..., 0].astype(np.uint16)
    raise DetangleError(
        f"{path}: holds colours that stand for no label: {_some([f'#{c:06x}' for c in unknown])}. "
        "Save it as an indexed or grey PNG whose values are the ids"
    )


def _some(values: list) -> str:
    more = f" and {len(values) - 6} more" if len(values) > 6 else ""
    return ", ".join(map(str, values[:6])) + more
