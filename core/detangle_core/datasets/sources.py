"""Reading a source: matching its entries to photos, and loading their masks and joints."""

import contextlib
import functools
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from detangle_core.datasets.detection import detect, detect_joints, kind_of_masks, mismatch
from detangle_core.datasets.table import FORMATS, PNG, POSE_SETS, Format
from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import check_same_size, stated_size
from detangle_core.formats.common.entries import (
    Entry,
    Item,
    OtherFormat,
    ReadContext,
    Size,
    Unreadable,
)
from detangle_core.formats.common.meanings import Meaning, MeaningRules
from detangle_core.formats.common.own_classes import in_set
from detangle_core.formats.common.photo_names import (
    Claim,
    Matches,
    PhotoIndex,
    clean_name,
    match_photos,
)
from detangle_core.formats.common.report import Report, Unsettled
from detangle_core.formats.uci import is_mirrored
from detangle_core.labels.record import Record, Status
from detangle_core.photos import check_size, is_turned, open_image, photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_folder import DISPLACED
from detangle_core.storage.photo_changes import find_changes

Loader = Callable[[], Record | None]
"""Gives one photo's labels when they are needed, or None if it has none."""


@dataclass(frozen=True)
class ReadChoices:
    """What a user says about how a source is to be read. A `form` of None is detected.

    `keep_empty` takes the photos in which the source marks nobody as showing nobody, and
    `keep_changed` takes Detangle's labels also for a photo that has changed since. `keep_classes`
    takes the source's own classes and attributes beside its people and parts. Given `statuses`,
    only photos that count as one of them are taken, and those of other tools count as done. The
    messages of a labelled set name options only if the choices are `from_command`.
    """

    form: str | None = None
    mapping: Mapping[str, Meaning] = field(default_factory=dict)
    ids_from: Path | None = None
    keep_empty: bool = False
    keep_changed: bool = False
    joint_order: str | None = None
    from_command: bool = False
    keep_classes: bool = False
    statuses: Collection[Status] = ()

    def new_report(self) -> Report:
        return Report(MeaningRules(self.mapping), self.keep_classes)


NO_CHOICES = ReadChoices()


class NothingTaken(Exception):
    """A photo gave no labels. The message follows "Skipped", and `option` would write it."""

    def __init__(self, what: str, size: Size, option: str = "") -> None:
        super().__init__(what)
        self.size, self.option = size, option


@dataclass(frozen=True)
class Found:
    """A source's entries by photo, and the `loaders` of their masks.

    `index` has the photos that were sought.
    """

    form: Format
    entries: Mapping[Path, Entry]
    loaders: Mapping[Path, Loader]
    index: PhotoIndex

    @property
    def predicted(self) -> frozenset[Path]:
        return frozenset(photo for photo, entry in self.entries.items() if entry.predicted)


def find_labels(
    source: Path,
    index: PhotoIndex,
    choices: ReadChoices,
    report: Report,
    progress: Progress = no_progress,
    *,
    joints: bool = False,
    mirrored: bool = False,
    keep_missing: bool = False,
) -> Found:
    """Match what `source` holds to the photos, without decoding any mask or skeleton.

    With `joints`, the source is sought for its joints, and only entries that have some are kept.
    `mirrored` takes a set's flipped copies too, and `keep_missing` takes labels without a photo,
    under the path that it would have.
    """
    if not joints:
        form = _format_of_masks(source, choices, report)
    else:
        form = FORMATS[choices.form] if choices.form in POSE_SETS else detect_joints(source)
    context = ReadContext(report, index, choices.ids_from, choices.joint_order)
    entries = _entries(source, form, context, progress, joints)
    entries, index = _masks_apart_from_photos(entries, index, report)
    originals = [entry for entry in entries if not entry.mirrored]
    copies = [entry for entry in entries if entry.mirrored]
    progress("Finding the photos", 0)
    matches = match_photos([Claim(entry.file, entry.names) for entry in originals], index)
    if any(entry.photo_hash for entry in originals):
        _follow_photos(originals, matches, index, report, progress, choices.keep_changed)
    if keep_missing:
        index = _with_missing_photos(matches, index)
    found = _settled(originals, matches, index, report)
    if mirrored:
        found |= _settled(copies, _match_copies(copies, index), index, report)
    else:
        report.mirrored_copies += len(copies)
    if choices.statuses:
        wanted = {p: e for p, e in found.items() if any(map(e.status.counts_as, choices.statuses))}
        report.skip("photos with another status", count=len(found) - len(wanted))
        found = wanted
    loaders = {
        photo: functools.partial(_load, entry, photo, report, choices.keep_empty)
        for photo, entry in found.items()
    }
    return Found(form, found, loaders, index)


def load_masks(entry: Entry, size: Size | None, report: Report, *, keep_empty: bool) -> Record:
    """An entry's masks for a photo of `size`, if known. Raises `NothingTaken` if there are none."""
    skipped, lost = report.skipped.total(), report.lost
    size = fitting_size(entry, size)
    with report.stating(entry.class_set):
        record = entry.load(size, report)
    if entry.class_set:
        record = in_set(record, entry.class_set)
    if record.labelling.people.any() or record.labelling.has_classes:
        return record
    if report.lost > lost:
        raise NothingTaken("photos from which nothing was taken", record.shape)
    whole = report.skipped.total() == skipped
    if keep_empty or (whole and (entry.own or record.labelling.ignore.any())):
        return record
    raise NothingTaken(
        "photos in which no person is marked", record.shape, "--keep-empty takes them as empty"
    )


def fitting_size(entry: Entry, photo: Size | None) -> Size:
    """The photo's size, which must be the one that the entry states. Either may be unknown."""
    file, name = entry.file, entry.names[0].text
    if photo is None and file.suffix.lower() == ".png":
        with open_image(file) as image:
            photo = image.height, image.width
    where = file if Path(name).stem == file.name.partition(".")[0] else f"{file}: {name}"
    size = stated_size(entry.size, where)
    if size and photo:
        check_same_size(size, photo, where)
    if (size := size or photo) is None:
        raise Unsettled(
            f"{where}: cannot be read without its photo, which was not found",
            "--images names the folder of photos",
        )
    check_size(size, where)
    return size


def load_items(
    loaders: Mapping[Path, Loader],
    index: PhotoIndex,
    report: Report,
    progress: Progress,
    predicted: Container[Path] = (),
    *,
    with_names: bool = True,
) -> Iterator[Item]:
    """Each photo's labels in turn. One that fails or has none is reported, and the rest go on.

    The names of those who labelled, reviewed and commented are kept only `with_names`.
    """
    for number, (photo, load) in enumerate(loaders.items()):
        name = index.name(photo)
        progress(name, number / len(loaders))
        record = None
        with report.noting_errors(), report.about(name):
            try:
                record = load()
                if record is None or record.status is Status.UNLABELLED:
                    report.skip("photos without labels")
                    record = None
            except NothingTaken as nothing:
                report.skip(str(nothing), nothing.option)
        if record is not None:
            record = record if with_names else record.without_names()
            yield Item(photo, name, index.stem(photo), record, photo in predicted)


def noting_rotations(items: Iterable[Item], report: Report, caution: str) -> Iterator[Item]:
    """The same items, with `caution` reported for each photo that has an EXIF rotation."""
    for item in items:
        with contextlib.suppress(DetangleError):  # labels can be written without their photo
            if is_turned(item.photo):
                report.caution(caution, item.name)
        yield item


def _format_of_masks(source: Path, choices: ReadChoices, report: Report) -> Format:
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    form = FORMATS[choices.form] if choices.form else detect(source)
    if form is PNG and (form := kind_of_masks(source)) is not PNG:
        report.remark(f"Read {source.name} as {form.title}, whose form it has")
    odd_suffix = source.is_file() and source.suffix.lower() != form.suffix
    if odd_suffix and (other := mismatch(source, form)):
        raise DetangleError(other)
    return form


def _entries(
    source: Path, form: Format, context: ReadContext, progress: Progress, joints: bool
) -> list[Entry]:
    """The entries of the sound files. Each other file is reported, as what it turns out to be."""

    def other_format(path: Path) -> str:
        return "" if joints else mismatch(path, form)

    assert form.read is not None
    report = context.report
    entries: list[Entry] = []
    others: list[Unreadable] = []
    try:
        for entry in form.read(source, context):
            progress(f"Reading {source.name}", 0)
            if isinstance(entry, Entry):
                entries.append(entry)
            elif isinstance(entry.error, OtherFormat):
                others.append(entry)
            elif not isinstance(entry.error, Unsettled) and (other := other_format(entry.path)):
                report.note_error(DetangleError(other))
            else:
                report.note_error(entry.error)
    except OtherFormat as error:
        others.append(Unreadable(source, error))
    if others and not entries and report.complete:
        path, cause = others[0]
        raise DetangleError(other_format(source) or other_format(path) or cause)
    for path, _ in others:
        with report.about(path.name):
            report.skip(f"files that are not {form.joints_title if joints else form.title}")
    if joints:
        if report.takes_joints:
            report.skip("photos without joints", count=sum(not e.load_joints for e in entries))
        entries = [entry for entry in entries if entry.load_joints]
        if not entries:
            raise report.first_error() or DetangleError(f"{source}: holds no joints")
    if not entries and report.complete:
        raise DetangleError(f"{source}: holds labels for no photo")
    return entries


def _match_copies(copies: Sequence[Entry], index: PhotoIndex) -> Matches:
    """Match flipped copies, which only their folder tells from their originals."""
    matches = match_photos([Claim(entry.file, entry.names) for entry in copies], index)
    for number, photo in list(matches.photos.items()):
        if not is_mirrored(photo.as_posix()):
            matches.missing[number] = copies[number].names[0].text
            del matches.photos[number]
    return matches


def _settled(
    entries: Sequence[Entry], matches: Matches, index: PhotoIndex, report: Report
) -> dict[Path, Entry]:
    """The entry of each photo. The entries that got no photo are reported."""
    for message in matches.refused:
        report.note_error(DetangleError(message))
    report.missing += matches.missing.values()
    report.likely |= matches.likely
    for number in sorted(matches.loose & matches.photos.keys()):
        name = entries[number].names[0].text
        with report.about(f"{name} is {index.name(matches.photos[number])}"):
            report.note("Found photos under another name than the source gives")
    return {photo: entries[number] for number, photo in sorted(matches.photos.items())}


def _with_missing_photos(matches: Matches, index: PhotoIndex) -> PhotoIndex:
    # On Windows, a name that starts with a drive would lead out of the folder.
    paths = {n: clean_name(name.replace(":", "")) for n, name in matches.missing.items()}
    uses = Counter(paths.values())
    for number, name in matches.missing.items():
        if not paths[number]:
            matches.refused.append(f"labels are for {name!r}, which is no photo's name")
        elif uses[paths[number]] == 1:
            matches.photos[number] = index.root / paths[number]
        else:
            matches.refused.append(f"{name}: is labelled twice, so it gets neither")
    matches.missing.clear()
    return PhotoIndex(index.root, dict.fromkeys([*index.photos, *matches.photos.values()]))


def _masks_apart_from_photos(
    entries: list[Entry], index: PhotoIndex, report: Report
) -> tuple[list[Entry], PhotoIndex]:
    """The entries less the photos, and the photos less the masks, where they share a folder."""
    masks = {entry.file.resolve() for entry in entries if entry.file.suffix.lower() == ".png"}
    names = {mask.name for mask in masks}
    both = {p.resolve(): p for p in index.photos if p.name in names and p.resolve() in masks}
    if not both:
        return entries, index
    photos = {file for file in both if file.with_stem(f"{file.stem}_mask") in masks}
    report.skip("photos that lie among their masks", count=len(photos))
    no_photos = {photo for file, photo in both.items() if file not in photos}
    return (
        [entry for entry in entries if entry.file.resolve() not in photos],
        PhotoIndex(index.root, [photo for photo in index.photos if photo not in no_photos]),
    )


def _follow_photos(
    entries: list[Entry],
    matches: Matches,
    index: PhotoIndex,
    report: Report,
    progress: Progress,
    keep_changed: bool,
) -> None:
    """Move labels to the new name of their photo, and hold back those whose photo has changed."""
    photos_by_name = dict(matches.photos)
    numbers = [*matches.photos, *matches.missing]
    labels = {n: (matches.photos.get(n), entries[n].photo_hash) for n in numbers}
    changes = find_changes(labels, index.photos, progress)
    changes.replaced = {n for n in changes.replaced if entries[n].status is not Status.UNLABELLED}
    displaced = {n for n in matches.missing if entries[n].file.parent.name == DISPLACED}
    changes.superseded |= displaced - changes.moved
    for number in {*changes.renamed, *changes.superseded, *changes.ambiguous}:
        matches.photos.pop(number, None)
        matches.missing.pop(number, None)
        matches.loose.discard(number)
    for number, photo in changes.renamed.items():
        matches.photos[number] = photo
        with report.about(f"{entries[number].names[0].text} is {index.name(photo)}"):
            report.note("Followed photos that were renamed since they were labelled")
    for number in sorted(changes.superseded):
        with report.about(entries[number].names[0].text):
            report.skip("labels that a renamed photo has left behind")
    for number, photos in changes.ambiguous.items():
        names = " and ".join(map(index.name, photos[:2]))
        matches.refused.append(
            f"{entries[number].file}: its photo was renamed, and other labels or copies fit as "
            f"well ({names}); rename the file after the photo that it belongs to"
        )
    for number in sorted(changes.replaced):
        name = index.name(photos_by_name[number])
        if keep_changed:
            report.caution("Photos have changed since they were labelled", name)
        else:
            refuse = functools.partial(_refuse_changed, name)
            entries[number] = replace(entries[number], load=refuse, size=(None, None))


def _refuse_changed(name: str, size: Size, report: Report) -> Record:
    raise Unsettled(
        f"{name}: has changed since it was labelled, so its labels may not fit",
        "Check them in the window, or give --keep-changed",
    )


def _load(entry: Entry, photo: Path, report: Report, keep_empty: bool) -> Record:
    if entry.load_joints and not report.takes_joints:
        report.note(
            "Left out the joints, since a format of masks alone cannot hold them",
            "--to coco, cvat or labelme keeps both",
        )
    return load_masks(entry, photo_size(photo), report, keep_empty=keep_empty)
