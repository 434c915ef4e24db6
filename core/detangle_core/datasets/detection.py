"""Which format a file or folder is in, and where its photos probably are."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from detangle_core.datasets.table import FORMATS, NATIVE, PNG, Format
from detangle_core.errors import DetangleError
from detangle_core.files import list_files, read_json
from detangle_core.formats import human_parsing, mhp, mpii, png, uci, voc
from detangle_core.formats.common.entries import PHOTO_FOLDERS
from detangle_core.formats.common.matlab import variable_names
from detangle_core.formats.common.recognition import MATLAB, Kind, recognise
from detangle_core.formats.yolo.files import DESCRIPTION_SUFFIXES, given_description
from detangle_core.photos import PHOTO_SUFFIXES, list_photos
from detangle_core.storage.store import LABELS_FOLDER

_BY_FOLDER = {
    folder.casefold(): FORMATS[name]
    for name, folders in (
        ("cihp", human_parsing.CIHP_FOLDERS),
        ("voc", voc.FOLDERS),
        ("penn-fudan", [png.PENN_FUDAN_FOLDER]),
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
_POSE_FILE = re.compile(
    r"labels\.mat|.*(mpii|keypoints|alphapose|_openpose).*\.(mat|json)", re.IGNORECASE
)


class RefusedFormat(DetangleError):
    """A source in a format that is recognised, and is not read."""


def detect(source: Path) -> Format:
    """The format of a source of masks. The error for one that is not read names its format."""
    files = _files_of(source)
    foreign = [file for file in files if LABELS_FOLDER not in file.relative_to(source).parts]
    pngs = [file for file in foreign if file.suffix.lower() == ".png"]
    if png.list_png(source):
        return PNG
    if pngs and (form := _by_layout(pngs)):
        return form
    kinds = _kinds_of([file for file in foreign if file.suffix.lower() not in PHOTO_SUFFIXES])
    if readable := [kind.format for kind, _ in kinds.most_common() if kind.format]:
        return FORMATS[readable[0]]
    if len(foreign) < len(files):
        return NATIVE
    if pngs and not (kinds and len(pngs) <= kinds.total()):
        return kind_of_masks(source)
    if kinds or (source.is_file() and (kinds := _kinds_of(files))):
        raise _refused(source, kinds.most_common(1)[0][0].refusal())
    _check_syntax(files)
    raise DetangleError(
        f"{source}: holds no labels in a format that Detangle reads. Masks must be PNG, and most "
        "tools can export COCO"
    )


def detect_joints(source: Path) -> Format:
    """The format of a source of joints."""
    files = _files_of(source)
    files = [file for file in files if file.suffix.lower() not in PHOTO_SUFFIXES] or files
    if len(files) == 1 and files[0].suffix.lower() == ".mat":
        return _matlab_joints(files)
    if len(files) == 1 and files[0].suffix.lower() in DESCRIPTION_SUFFIXES:
        return FORMATS["yolo"]
    kinds = [kind for kind, _ in _kinds_of(files).most_common()]
    kind = next((kind for kind in kinds if kind.joints), None)
    if kind is MATLAB:
        return _matlab_joints(files)
    if kind is not None:
        return FORMATS[kind.joints]
    if kinds:
        raise _refused(source, f"is {kinds[0].title}, which is not read as joints")
    _check_syntax(files)
    raise DetangleError(f"{source}: holds no joints in a format that Detangle reads")


def detect_either(source: Path, *, prefer_joints: bool) -> Format:
    """The format of a source of masks, of joints or of both. Detangle's own labels have both."""
    try:
        form = detect(source)
    except DetangleError:
        with contextlib.suppress(DetangleError):
            return detect_joints(source)
        raise
    if form is NATIVE or (form.joints_title and not prefer_joints):
        return form
    if prefer_joints:
        return detect_joints(source)
    if form.suffix == ".mat" and (source.is_file() or annotation_file_in(source)):
        with contextlib.suppress(DetangleError):
            return detect_joints(source)
    return form


def annotation_file_in(folder: Path) -> Path | None:
    """A file in `folder` with a pose set's usual name, or `folder` itself if OpenPose filled it."""
    with contextlib.suppress(OSError):
        found = sorted(path for path in folder.iterdir() if _POSE_FILE.fullmatch(path.name))
        endings = "_keypoints.json", "_openpose.json"
        per_photo = sum(path.name.endswith(endings) for path in found) > 1
        return folder if per_photo else next(iter(found), None)
    return None


def kind_of_masks(source: Path) -> Format:
    """The public set whose layout a source of PNGs has, or else plain label PNGs."""
    files = list_files(source, [".png"]) if source.is_dir() else [source]
    if not files or png.list_png(source) or source.absolute().parent.name in png.LAYERS:
        return PNG
    for pattern, name in _OTHER_MASKS.items():
        if re.fullmatch(pattern, files[0].stem):
            raise RefusedFormat(f"{source}: holds masks of {name}, which are not read")
    return _by_layout(files) or PNG


def mismatch(path: Path, form: Format) -> str:
    """What a file or folder is, if that is known and is not `form`."""
    if path.is_dir():
        try:
            other = detect(path)
        except RefusedFormat as error:
            return str(error)
        except DetangleError:
            return ""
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


def photo_folder_for(source: Path, *, among_masks: bool = False) -> Path | None:
    """The source's photos, judged by the usual layouts of sets.

    `among_masks` says that the source's own PNGs are no sign of photos.
    """
    source = source.absolute()
    with contextlib.suppress(DetangleError, OSError):
        if description := given_description(source):
            source = description.root
        for folder in _candidates(source):
            photos = list_photos(folder)
            if any(not (among_masks and _may_be_a_mask(photo, source, folder)) for photo in photos):
                return folder
    return None


def _files_of(source: Path) -> list[Path]:
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    return list_files(source, [""]) if source.is_dir() else [source]


def _refused(source: Path, predicate: str) -> RefusedFormat:
    subject = f"{source}: holds a file that" if source.is_dir() else f"{source}:"
    return RefusedFormat(f"{subject} {predicate}")


def _matlab_joints(files: list[Path]) -> Format:
    """The format of the first MATLAB file that has a pose set's variable."""
    errors = []
    for file in [file for file in files if file.suffix.lower() == ".mat"] or files:
        try:
            names = variable_names(file)
            if uci.VARIABLE in names:
                return FORMATS["uci"]
            if mpii.VARIABLE in names:
                return FORMATS["mpii-release"]
            raise DetangleError(
                f"{file}: holds neither UCI's variable `{uci.VARIABLE}` nor MPII's "
                f"`{mpii.VARIABLE}`"
            )
        except DetangleError as error:
            errors.append(error)
    raise errors[0]


def _check_syntax(files: list[Path]) -> None:
    """Raise the error of a damaged JSON file, which says more than that its kind is unknown."""
    if first := next((file for file in files if file.suffix.lower() == ".json"), None):
        read_json(first)


def _by_layout(pngs: list[Path]) -> Format | None:
    for folder in dict.fromkeys(file.absolute().parent for file in pngs):
        for place in (folder, folder.parent):
            if form := _BY_FOLDER.get(place.name.casefold()):
                return form
    return FORMATS["mhp"] if mhp.looks_like(pngs) else None


def _kinds_of(files: list[Path]) -> Counter[Kind]:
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


def _candidates(source: Path) -> Iterator[Path]:
    """Likely folders of photos, such as `val2017/` for `instances_val2017.json`."""
    split = source.name if source.is_dir() else source.stem.rpartition("_")[2]
    if source.is_dir():
        yield from _photo_folders(source)
        yield source
    for parent in source.parents[:2]:
        if source.is_file() and split and (parent / split).is_dir():
            yield parent / split
        for folder in _photo_folders(parent):
            yield folder / split if split and (folder / split).is_dir() else folder
        if source.is_file() and parent == source.parent and _has_own_photos(parent):
            yield parent


def _photo_folders(parent: Path) -> list[Path]:
    return sorted(path for path in parent.glob("*/") if path.name.casefold() in PHOTO_FOLDERS)


def _has_own_photos(folder: Path) -> bool:
    """Whether photos lie directly in a folder, which may be too large to search below."""
    return any(path.suffix.lower() in PHOTO_SUFFIXES for path in folder.iterdir())


def _may_be_a_mask(photo: Path, source: Path, folder: Path) -> bool:
    return folder in (source, source.parent) and photo.suffix.lower() == ".png"
