"""Which format a file or folder is in."""

import re
from collections import Counter
from pathlib import Path

from detangle_core.datasets.table import FORMATS, NATIVE, PNG, Format
from detangle_core.errors import DetangleError
from detangle_core.files import list_files, read_json
from detangle_core.formats import mhp, parsing, penn_fudan, png, voc
from detangle_core.formats.common.recognition import Kind, recognise
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.storage.store import LABELS_FOLDER

_BY_FOLDER = {
    folder.casefold(): FORMATS[name]
    for name, folders in (
        ("cihp", parsing.CIHP_FOLDERS),
        ("voc", voc.FOLDERS),
        ("penn-fudan", [penn_fudan.FOLDER]),
    )
    for folder in folders
}
_OTHER_MASKS = {
    r".*_gt(Fine|Coarse)_\w+": "Cityscapes",
    r"ADE_(train|val)_\d+_(seg|parts_\d)": "ADE20K",
    r"task-\d+-annotation-\d+-by-.+": "Label Studio's brush export, which names no photos",
    r"\d{5}_(skin|hair|nose|neck|cloth|[lr]_(eye|ear|brow))": "CelebAMask-HQ",
}
_FILES_PER_KIND = 5


def detect(source: Path) -> Format:
    """Raises if the source is in no format that is read, and names the format if it is known."""
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    files = list_files(source, [""]) if source.is_dir() else [source]
    foreign = [file for file in files if LABELS_FOLDER not in file.relative_to(source).parts]
    pngs = [file for file in foreign if file.suffix.lower() == ".png"]
    if png.list_png(source):
        return PNG
    if pngs and (form := _by_layout(pngs)):
        return form
    kinds = kinds_of([file for file in foreign if file.suffix.lower() not in PHOTO_SUFFIXES])
    if readable := [kind.format for kind, _ in kinds.most_common() if kind.format]:
        return FORMATS[readable[0]]
    if len(foreign) < len(files):
        return NATIVE
    if pngs and not (kinds and len(pngs) <= kinds.total()):
        return kind_of_masks(source)
    if kinds or (source.is_file() and (kinds := kinds_of(files))):
        verb = "holds a file that " * source.is_dir()
        raise DetangleError(f"{source}: {verb}{kinds.most_common(1)[0][0].refusal()}")
    check_syntax(files)
    raise DetangleError(
        f"{source}: holds no labels in a format that Detangle reads. Masks must be PNG, and most "
        "tools can export COCO"
    )


def check_syntax(files: list[Path]) -> None:
    """A JSON file of no known kind may just be cut short, and its own error then says more."""
    for file in [file for file in files if file.suffix.lower() == ".json"][:1]:
        read_json(file)


def kind_of_masks(source: Path) -> Format:
    """The public set whose layout a source of PNGs has, or else plain label PNGs."""
    files = list_files(source, [".png"]) if source.is_dir() else [source]
    if not files or png.list_png(source) or source.absolute().parent.name in png.LAYERS:
        return PNG
    for pattern, name in _OTHER_MASKS.items():
        if re.fullmatch(pattern, files[0].stem):
            raise DetangleError(f"{source}: holds masks of {name}, which are not read")
    return _by_layout(files) or PNG


def mismatch(path: Path, form: Format) -> str:
    """What a file or folder is, if that is known and is not `form`."""
    if path.is_dir():
        try:
            other = detect(path)
        except DetangleError as error:
            return str(error) if "not read" in str(error) else ""
        kind = None if other is PNG and not png.list_png(path) else Kind(other.title, other.name)
    else:
        kind = recognise(path)
    if kind is None or kind.format == form.name.removesuffix("-polygons"):
        return ""
    if kind.format == "png" and form.suffix == ".png":
        return ""
    if kind.format:
        return f"{path}: is {kind.title}, which is not read as {form.title}; choose {kind.format}"
    return f"{path}: {kind.refusal()}"


def _by_layout(pngs: list[Path]) -> Format | None:
    for folder in dict.fromkeys(file.absolute().parent for file in pngs):
        for place in (folder, folder.parent):
            if form := _BY_FOLDER.get(place.name.casefold()):
                return form
    return FORMATS["mhp"] if mhp.looks_like(pngs) else None


def kinds_of(files: list[Path]) -> Counter[Kind]:
    """The files of each kind, judged by a few of those with one suffix in one folder."""
    groups: dict[tuple[Path, str], list[Path]] = {}
    for file in files:
        groups.setdefault((file.parent, file.suffix.lower()), []).append(file)
    kinds: Counter[Kind] = Counter()
    for group in sorted(groups.values(), key=len, reverse=True)[:20]:
        step = max(len(group) // _FILES_PER_KIND, 1)
        for kind in filter(None, map(recognise, group[::step])):
            kinds[kind] += step
    return kinds
