"""A black and white PNG per person: `<photo>_<k>.png`, `<photo>/<k>.png` or `<k>/<photo>.png`."""

import contextlib
import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_text
from detangle_core.formats.common import shapes
from detangle_core.formats.common.checks import check_count, confidence
from detangle_core.formats.common.class_maps import table_rows
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    ReadContext,
    Size,
    Unreadable,
    mask_files,
)
from detangle_core.formats.common.mask_kinds import is_soft
from detangle_core.formats.common.masks import Mask, listed
from detangle_core.formats.common.meanings import Meaning, usual_meaning, words_of
from detangle_core.formats.common.photo_names import PhotoFinder, PhotoIndex, PhotoName, fold
from detangle_core.formats.common.report import Report, Unsettled
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.record import Record

FORMAT = "person-masks"

_METADATA = "metadata.csv"  # which Segment Anything writes into each photo's folder
_WORD, _GAP, _NUMBER = r"[^\W\d_]+", "[ ._-]+", r"\(?(?P<number>\d{1,9})\)?"
_SUFFIXES = [
    re.compile(rf"(?P<photo>.+?){_GAP}{suffix}")
    for suffix in (
        rf"{_NUMBER}(?:{_GAP}(?P<word>{_WORD}))?",
        rf"(?P<word>{_WORD})(?:{_GAP})?{_NUMBER}",
    )
]
_FILLERS = {"mask", "masks", "object", "obj", "instance", "inst", "id", "p", "label", "gt"}
_FILLERS |= {"seg", "segment", "segmentation"}

MaskFiles = list[tuple[Path, str]]


class PersonFile(NamedTuple):
    """`label` is the class in the file's name, if it has one."""

    file: Path
    number: int | None
    label: str


Groups = dict[str, list[PersonFile]]


def read(source: Path, context: ReadContext) -> Entries:
    """Read every mask as one person, also where the names would leave that in doubt.

    A file that is named after its photo alone holds that photo's only person.
    """
    whole, groups, _ = sort_files(source, mask_files(source), context.photos, per_person=True)
    for file, stem in whole:
        groups.setdefault(stem, []).append(PersonFile(file, None, ""))
    return person_entries(groups)


def sort_files(
    source: Path, files: MaskFiles, index: PhotoIndex, *, per_person: bool = False
) -> tuple[MaskFiles, Groups, list[Unreadable]]:
    """The masks of whole photos, those of people by their photo's name, and those in doubt.

    Only the photos' names can tell `a_1.png` for the photo `a_1` from person 1 of the photo `a`.
    With `per_person`, the user has said which.
    """
    masks = {file.absolute() for file, _ in files}
    photos = [photo for photo in index.photos if photo.absolute() not in masks]
    finder = PhotoFinder(index if photos == index.photos else PhotoIndex(index.root, photos))
    photos_of = functools.cache(lambda name: finder.find(PhotoName(name)).photos)
    folder_of = functools.cache(functools.partial(_photo_folder, source, finder))
    groups = _in_folders_of_people(files, finder, per_person)
    if groups:
        return [(file, stem) for file, stem in files if "/" not in stem], groups, []
    in_folders: Groups = defaultdict(list)
    suffixed: Groups = defaultdict(list)
    for file, stem in files:
        folder = folder_of(file.parent)
        if folder and not set(photos_of(folder)) & set(photos_of(stem)):
            # A folder's masks often repeat its name, which is no class.
            label = _label(file.stem.removeprefix(file.parent.name))
            member = PersonFile(file, _last_number(file.stem), label)
            in_folders[folder].append(member)
            continue
        splits = [match for suffix in _SUFFIXES if (match := suffix.fullmatch(stem))]
        fitting = [match for match in splits if photos_of(match["photo"])]
        if fitting or (per_person and splits):
            match = fitting[0] if fitting else splits[-1]
            member = PersonFile(file, int(match["number"]), _label(match["word"] or ""))
            suffixed[match["photo"]].append(member)
    stems, refused = dict(files), []
    has_mask = {photo for _, stem in files if suffixed for photo in photos_of(stem)}
    for name, members in (*in_folders.items(), *suffixed.items()):
        named = [member.file for member in members if photos_of(stems[member.file])]
        in_folder = in_folders.get(name) is members
        if not (per_person or in_folder) and (
            len(named) == len(members) or has_mask.intersection(photos_of(name))
        ):
            continue
        if per_person or not named or (in_folder and _counts_people(members, source)):
            groups.setdefault(name, []).extend(members)
            continue
        otherwise = "rename its folder" if in_folder else "take away the masks without a photo"
        error = Unsettled(
            f"{named[0]}: may be the mask of {photos_of(stems[named[0]])[0].name}, or of one "
            f"person in the photo {name}",
            f"For a person, give --from {FORMAT}. Otherwise {otherwise}",
        )
        refused += [Unreadable(member.file, error) for member in members]
    taken = {member.file for members in groups.values() for member in members}
    taken |= {file for file, _ in refused}
    return [(file, stem) for file, stem in files if file not in taken], groups, refused


def person_entries(groups: Groups) -> Entries:
    for name, members in groups.items():
        yield Entry(members[0].file, (PhotoName(name),), functools.partial(_load, members))


def _in_folders_of_people(files: MaskFiles, finder: PhotoFinder, per_person: bool) -> Groups:
    """The masks by photo if each folder is a person and each file a photo, as SAM 2 writes them."""
    groups: Groups = defaultdict(list)
    folders = set()
    for file, stem in files:
        if "/" in stem:
            *above, folder, name = stem.split("/")
            folders.add("/".join([*above, folder]))
            member = PersonFile(file, _last_number(folder), _label(folder))
            groups["/".join([*above, name])].append(member)
    members = [member for each in groups.values() for member in each]
    are_numbered = all(
        number is not None and (not label or usual_meaning(label)) for _, number, label in members
    )
    share_photos = len(members) > len(groups)
    if [are_numbered, share_photos, per_person].count(True) < 2:
        return {}
    if any(fold(member.file.parent.name) in finder.folders for member in members):
        return {}
    by_file, by_folder = (
        sum(bool(finder.find(PhotoName(name)).photos) for name in names) / max(len(names), 1)
        for names in (groups, folders)
    )
    return groups if by_file > by_folder and (by_file == 1 or not by_folder) else {}


def _last_number(name: str) -> int | None:
    numbers = re.findall(r"\d{1,9}", name)
    return int(numbers[-1]) if numbers else None


def _photo_folder(source: Path, finder: PhotoFinder, folder: Path) -> str:
    """The name of the photo whose people a folder may hold, or "" if it is no such folder."""
    below = folder.relative_to(source).parts if source.is_dir() else ()
    *above, last = below or (folder.absolute().name,)
    name = "/".join([*above, last])
    if above and fold(last) == "masks" and finder.find(PhotoName("/".join(above))).photos:
        return "/".join(above)
    if (folder / _METADATA).is_file() and (folder / "0.png").is_file():
        return name
    if fold(last) in finder.folders:  # the photos are sorted into the same folders
        return ""
    # Numbered masks in a numbered folder are a photo's people, even if that photo is missing.
    numbered = below and last.isdecimal() and any((folder / f"{n}.png").is_file() for n in "01")
    return name if numbered or finder.find(PhotoName(name)).photos else ""


def _counts_people(members: Sequence[PersonFile], source: Path) -> bool:
    """Whether a folder's files number people. The source may be named like a photo by chance."""
    folder = members[0].file.parent
    from_start = members[0].number in (0, 1) and source in folder.parents
    return from_start or (folder / _METADATA).is_file()


def _label(text: str) -> str:
    return " ".join(w for w in words_of(text) if not w.isdecimal() and w not in _FILLERS)


def _load(members: Sequence[PersonFile], size: Size, report: Report) -> Record:
    folder = members[0].file.parent
    check_count(len(members), folder)
    report.note("Took the masks that are named after one photo as a person each")
    scores, found = _scores(folder / _METADATA), []
    for file, number, label in members:
        mask = Mask(file, size).with_palette_greys()
        if len(mask.labels) > 1 and not is_soft(mask):
            raise DetangleError(
                f"{file}: is named like the mask of one person, but holds several values: "
                f"{listed(mask.labels)}"
            )
        meaning, _ = report.classify(label or Meaning.PERSON.value)
        if meaning is not Meaning.SKIP:
            area = Area.of(mask.values > mask.found[-1] // 2)
            area = Area(area.box, area.mask.copy())
            score = scores.get(file.stem)
            found.append(Shape(meaning, None, area, label, number, confidence=score))
    people = [shape for shape in found if shape.meaning is Meaning.PERSON]
    numbers = [shape.number or 0 for shape in people]
    if len(set(numbers)) < len(numbers) or 0 in numbers:
        numbers = list(range(1, len(people) + 1))
    people = [shape._replace(group=k) for k, shape in zip(numbers, people, strict=True)]
    rest = [shape._replace(number=None) for shape in found if shape.meaning is not Meaning.PERSON]
    return shapes.paint_unordered(people + rest, size, report)


def _scores(path: Path) -> dict[str, float | None]:
    """Segment Anything's own estimate of each mask's quality, by the mask's name."""
    with contextlib.suppress(DetangleError, ValueError, IndexError):
        head, *rows = filter(any, table_rows(read_text(path).splitlines()))
        return {row[head.index("id")]: confidence(row[head.index("predicted_iou")]) for row in rows}
    return {}
