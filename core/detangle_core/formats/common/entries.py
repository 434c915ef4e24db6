"""What readers give and writers take, and finding the files of a source."""

import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from detangle_core.errors import DetangleError
from detangle_core.files import list_files, read_json
from detangle_core.formats.common.photo_names import PhotoIndex, PhotoName
from detangle_core.formats.common.recognition import Kind, recognise_json
from detangle_core.formats.common.report import Report
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.poses import PosedPhoto
from detangle_core.labels.record import Record, Status

Size = tuple[int, int]
Content = TypeVar("Content")

PHOTO_FOLDERS = ("images", "jpegimages", "pngimages", "photos")


class OtherFormat(DetangleError):
    """A source that is not of the format asked for. A file in a folder is only skipped."""


class Unreadable(NamedTuple):
    """A file that failed, while the rest of its folder goes on."""

    path: Path
    error: DetangleError


@dataclass(frozen=True)
class ReadContext:
    """What a reader may consult besides its source.

    `ids_from` is the COCO file whose ids a list of results uses, and `joint_order` names the order
    of joints that have no known names.
    """

    report: Report
    photos: PhotoIndex
    ids_from: Path | None = None
    joint_order: str | None = None


def _no_masks(size: Size, report: Report) -> Record:
    return Record.empty(size)


@dataclass(frozen=True)
class Entry:
    """One photo's masks and joints in the source's `file`, not yet decoded.

    `names` are the ways in which the source names the photo, and `size` is the (height, width)
    that it states, as written. `load` gives the masks. It takes the photo's size, and refuses masks
    of another before it allocates any. `load_joints` is None if the photo has no joints.

    `own` says that Detangle wrote the source, so that a photo with nobody in it is meant so.
    Without `has_people`, there are parts and nothing that tells people apart. `class_set` is the
    one that the file lists. A `mirrored` entry is for a flipped copy of another's photo.

    `canvas` is the stated size of the resized photo in which the joints were found. `in_pixels`
    says that the format leaves no doubt about their unit.
    """

    file: Path
    names: tuple[PhotoName, ...]
    load: Callable[[Size, Report], Record] = _no_masks
    load_joints: Callable[[Size, Report], PosedPhoto] | None = None
    _: KW_ONLY
    own: bool = False
    mirrored: bool = False
    predicted: bool = False
    photo_hash: str = ""
    size: tuple[Any, Any] = (None, None)
    canvas: tuple[Any, Any] = (None, None)
    in_pixels: bool = False
    has_people: bool = True
    status: Status = Status.DONE
    class_set: ClassSet = NO_CLASSES


Entries = Iterator[Entry | Unreadable]


class TruthIds(NamedTuple):
    """The ids that a COCO file of ground truth gives to one photo, and to each category."""

    image: object
    categories: Mapping[str, object]


@dataclass(frozen=True)
class Item:
    """One photo's labels, to be written. `name` and `stem` are those of `PhotoIndex`.

    `joint_names` are the joints to write for each of the record's poses, in order, with the name
    to write for each. `as_read` is that of the photo in its pose set.
    """

    photo: Path
    name: str
    stem: str
    record: Record
    predicted: bool = False
    ids: TruthIds | None = None
    joint_names: Mapping[str, str] = field(default_factory=dict)
    as_read: Mapping[str, Any] = field(default_factory=dict)


class LayerFiles(NamedTuple):
    """One photo's PNGs in folders that lie side by side, in the order asked for."""

    name: PhotoName
    files: tuple[Path | None, ...]

    @property
    def first(self) -> Path:
        return next(file for file in self.files if file)


def source_files(source: Path, suffix: str) -> list[tuple[Path, str]]:
    """The file `source`, or the files in that folder, each with its relative path less suffix."""
    if not source.is_dir():
        return [(source, source.stem)]
    files = list_files(source, [suffix])
    if not files:
        raise OtherFormat(f"{source}: holds no {suffix} files")
    return [(file, file.relative_to(source).with_suffix("").as_posix()) for file in files]


def mask_files(source: Path) -> list[tuple[Path, str]]:
    """The PNGs of a source, without those in a folder of photos that lies beside the masks."""
    files = source_files(source, ".png")
    masks = [
        (file, stem)
        for file, stem in files
        if not any(folder.casefold() in PHOTO_FOLDERS for folder in stem.split("/")[:-1])
    ]
    return masks or files


def named_after(file: Path, stem: str) -> PhotoName:
    """The name of a photo that is called like its label file, and may lie beside it."""
    return PhotoName(stem, path=file.with_suffix(""))


def names_of(file: Path, stem: str, stated: object) -> tuple[PhotoName, ...]:
    """The names of a label file's photo: the path that it states, if any, and its own name."""
    own = named_after(file, stem)
    if not (path := str(stated or "").strip().replace("\\", "/")):
        return (own,)
    below_source = posixpath.normpath(posixpath.join(posixpath.dirname(stem), path))
    return PhotoName(below_source, path=file.parent / path), own


def read_each(
    source: Path, suffix: str, read_file: Callable[[Path, str], Iterable[Content]]
) -> Iterator[Content | Unreadable]:
    """The entries of each source file. One that fails gives its error, and the rest go on."""
    for file, stem in source_files(source, suffix):
        try:
            yield from read_file(file, stem)
        except DetangleError as error:
            yield Unreadable(file, error)


def read_each_json(
    source: Path, kind: Kind, read_file: Callable[[Any, Path, str], Iterable[Entry]]
) -> Entries:
    """The entries of each JSON file of one kind. `read_file` first takes a file's content."""

    def read_if_of_kind(path: Path, stem: str) -> Iterable[Entry]:
        content = read_json(path)
        if content == []:  # a pose estimator found nobody
            return ()
        if recognise_json(content) != kind:
            raise OtherFormat(f"{path}: is not {kind.title}")
        return read_file(content, path, stem)

    return read_each(source, ".json", read_if_of_kind)


def posed_entries(path: Path, photos: Iterable[PosedPhoto]) -> Iterator[Entry]:
    """The entries of a file of joints that was decoded as a whole."""

    def entry(posed: PosedPhoto) -> Entry:
        names = (PhotoName(posed.name),)
        return Entry(
            path, names, load_joints=lambda *_: posed, mirrored=posed.mirrored, in_pixels=True
        )

    return (entry(posed) for posed in photos if posed.poses)


def layer_files(source: Path, layers: Sequence[str]) -> list[LayerFiles]:
    """The PNGs of `source` that lie in a folder named in `layers`, each with its partners.

    The source may hold those folders at any depth, be one of them, or lie inside one.
    """
    wanted = [layer.casefold() for layer in layers]
    folders: dict[Path, list[dict[str, Path]]] = {}
    found: dict[tuple[Path, str], LayerFiles] = {}
    source = source.absolute()
    for file in list_files(source, [".png"]) if source.is_dir() else [source]:
        layer = next((p for p in file.parents if p.name.casefold() in wanted), None)
        if layer is None:
            continue
        base, stem = layer.parent, file.relative_to(layer).with_suffix("").as_posix()
        if base not in folders:
            beside = {folder.name.casefold(): folder for folder in base.iterdir()}
            folders[base] = [pngs_by_stem(beside[n]) if n in beside else {} for n in wanted]
        files = tuple(pngs.get(stem) for pngs in folders[base])
        if any(files):
            found[base, stem] = LayerFiles(PhotoName(stem, base.name), files)
    return list(found.values())


def pngs_by_stem(folder: Path) -> dict[str, Path]:
    files = list_files(folder, [".png"])
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}
