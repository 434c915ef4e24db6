"""Label images: `people/<stem>.png` and `parts/<stem>.png`, whose pixel values are the ids."""

import contextlib
import functools
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import natural_key, write_atomically
from detangle_core.formats.common.account import Account, Unsettled, map_option
from detangle_core.formats.common.classes import PART_MEANINGS, Meaning
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    Item,
    Size,
    pngs_by_stem,
    source_files,
)
from detangle_core.formats.common.mask_kinds import MaskFolder, is_soft
from detangle_core.formats.common.masks import (
    COLOUR,
    IGNORE,
    WIDE_IGNORE,
    Mask,
    colour_values,
    listed,
    numbered_people,
    paint_classes,
    sample,
    translated,
    value_name,
    values_in,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import IGNORE_COLOUR, part_colour, person_colour
from detangle_core.labels.record import Record
from detangle_core.photos import open_image

LAYERS = ("people", "parts")
REPORT = "report.jsonl"  # which `detangle run` leaves beside the layers

Pairs = dict[str, tuple[Path | None, Path | None]]

_PART_VALUES = {int(part): meaning for part, meaning in PART_MEANINGS.items()}
_PART_VALUES[Part.UNKNOWN] = Meaning.PERSON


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


def list_png(folder: Path) -> Pairs:
    """For each stem below `folder`, its people file and its parts file. One may be missing."""
    people, parts = (pngs_by_stem(folder / layer) for layer in LAYERS)
    stems = sorted(people.keys() | parts.keys(), key=natural_key)
    return {stem: (people.get(stem), parts.get(stem)) for stem in stems}


def is_from_a_run(folder: Path) -> bool:
    """Whether a folder's label PNGs are predictions."""
    return (folder / REPORT).exists()


def read_png(people_file: Path | None, parts_file: Path | None) -> Labelling:
    """Detangle's own layout, with the values as they stand.

    Without a parts file every part is unknown. Without a people file all is person 1.
    """
    people = None
    if people_file is not None:
        mask = _opened(people_file, "people", None)
        if colours := [value for value in mask.labels if value >= COLOUR]:
            raise DetangleError(
                f"{people_file}: holds colours that stand for no label: {listed(colours)}"
            )
        if not _is_own(mask, "people") and is_soft(mask):
            raise DetangleError(f"{people_file}: has soft edges; `detangle convert` cuts them")
        people = numbered_people(mask)
    parts = _opened(parts_file, "parts", people.shape if people else None) if parts_file else None
    return _with_parts(people, parts, Account())


def read(source: Path, account: Account) -> Entries:
    """`source` is the folder with `people/` and `parts/`, or a file or folder inside either.

    Any other PNG, or folder of them, holds people, or whatever its values show it to hold.
    """
    whole = source.absolute()
    layer = next((p for p in (whole, *whole.parents) if p.name in LAYERS), None)
    pairs, folder = list_png(source), source
    if not pairs and layer is not None:
        folder = layer.parent
        pairs = {
            stem: pair
            for stem, pair in list_png(folder).items()
            if (file := pair[LAYERS.index(layer.name)]) and file.is_relative_to(whole)
        }
    if not pairs:
        return read_plain(source, numbered=False)
    return _entries(source, pairs, numbered=True, predicted=is_from_a_run(folder))


def read_plain(source: Path, *, numbered: bool) -> Entries:
    """A PNG per photo. With `numbered`, its values are known to be people."""
    pairs: Pairs = {stem: (file, None) for file, stem in source_files(source, ".png")}
    return _entries(source, pairs, numbered=numbered, predicted=False)


def write_one(item: Item, folder: Path) -> None:
    write_png(item.record.labelling, folder, item.stem)


def caution(item: Item) -> str:
    labelling = item.record.labelling
    covered = values_in(np.append(labelling.people[labelling.ignore], 0))[1:]
    if covered and not np.isin(covered, labelling.people[~labelling.ignore]).all():
        return "A pixel of a PNG has one value, so people wholly beneath ignored pixels are lost"
    return ""


def _entries(source: Path, pairs: Pairs, *, numbered: bool, predicted: bool) -> Entries:
    folder = MaskFolder(source, [file for file, _ in pairs.values() if file], numbered=numbered)

    @functools.cache
    def odd_parts() -> list[int]:
        """One photo may show only values that are parts here too, and mean others by them."""
        masks = sample([file for _, file in pairs.values() if file])
        found = {
            v for mask in masks for v in mask.labels if v < mask.white and v not in _PART_VALUES
        }
        return sorted(found) if len(masks) > 1 else []

    for stem, (people, parts) in pairs.items():
        file = people or parts
        assert file is not None
        own = predicted or _has_own_palette(file, "people" if people else "parts")
        load = functools.partial(_load, folder, odd_parts, people, parts)
        yield Entry(file, (PhotoName(stem),), load, own, predicted)


def _load(
    folder: MaskFolder,
    odd_parts: Callable[[], list[int]],
    people_file: Path | None,
    parts_file: Path | None,
    size: Size,
    account: Account,
) -> Record:
    parts = _opened(parts_file, "parts", size) if parts_file else None
    if parts is not None and not _is_own(parts, "parts"):
        unknown = [value for value in odd_parts() if not account.mapping.get(str(value))]
        _refuse_parts(parts.path.parent, unknown, account)
    people = None
    if people_file is not None:
        mask = _opened(people_file, "people", size)
        own = _is_own(mask, "people") or (parts is not None and parts.white in parts.found)
        people = folder.people_in(mask, account, own=own, has_parts=parts is not None)
    return Record(_with_parts(people, parts, account))


def _with_parts(people: Labelling | None, parts: Mask | None, account: Account) -> Labelling:
    if parts is None:
        assert people is not None
        return people
    meanings = {}
    for value in parts.labels:
        chosen = account.mapping.get(value_name(value))
        # Beside a people file, only the rules that name a part are about this one.
        if chosen is None or (people is not None and not chosen.part):
            chosen = Meaning.IGNORE if value == parts.white else _PART_VALUES.get(value)
        if chosen is not None:
            meanings[value] = chosen
    _refuse_parts(parts.path, [v for v in parts.labels if v not in meanings], account)
    for value, meaning in meanings.items() if people is None else ():
        account.classify_as(value_name(value), meaning)
    return paint_classes(parts, meanings, people, account)


def _refuse_parts(path: Path, unknown: list[int], account: Account) -> None:
    if unknown:
        account.classes.update((value_name(value), Meaning.SKIP) for value in unknown[:64])
        raise Unsettled(
            f"{path}: holds values that are no part: {listed(unknown)}. Parts are "
            "0 background, 1 head, 2 torso, 3 arm, 4 leg, 5 unknown and 255 ignore",
            f"For another numbering, give {map_option(value_name(unknown[0]), Meaning.ARM)} "
            "and so on for each value",
        )


def _opened(path: Path, layer: str, size: Size | None) -> Mask:
    """Our own colours, as a paint program saves them in true colour, are ids again."""
    mask = Mask(path, size)
    if mask.values.dtype == np.uint32:
        ids = {colour: value for value, colour in reversed(list(enumerate(_values(layer))))}
        if ids.keys() >= set(mask.found):
            mask.values = translated(mask.values, mask.found, ids)
            mask.found, mask.palette = values_in(mask.values), _colours(layer).tobytes()
    return mask


def _is_own(mask: Mask, layer: str) -> bool:
    return mask.palette == _colours(layer).tobytes()


def _has_own_palette(path: Path, layer: str) -> bool:
    with contextlib.suppress(DetangleError), open_image(path) as image:
        return image.palette is not None and image.palette.palette == _colours(layer).tobytes()
    return False


@functools.cache
def _values(layer: str) -> list[int]:
    return colour_values(_colours(layer)).tolist()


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
