"""Matching a source's entries to photos, and deciding which of them give labels."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.detection import detect, kind_of_masks, mismatch
from detangle_core.datasets.report import Report
from detangle_core.datasets.table import FORMATS, PNG
from detangle_core.errors import DetangleError
from detangle_core.formats.common.account import Account, Unsettled
from detangle_core.formats.common.checks import check_same_size, stated_size
from detangle_core.formats.common.entries import (
    AnyEntry,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    Unreadable,
)
from detangle_core.formats.common.matching import Claim, Matches, match_photos
from detangle_core.formats.common.naming import PhotoIndex, clean_name
from detangle_core.formats.common.own_classes import in_set
from detangle_core.labels.record import Record
from detangle_core.photos import check_size, open_image, photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.photo_changes import find_changes

Loader = Callable[[], Record | None]
"""Gives one photo's labels when they are needed, or None if it has none."""


class NothingTaken(Exception):
    """A photo gave no labels. The message follows "Skipped", and `option` would write it."""

    def __init__(self, what: str, size: Size, option: str = "") -> None:
        super().__init__(what)
        self.size, self.option = size, option


@dataclass(frozen=True)
class Found:
    """A source's entries by photo, and their `loaders`. `index` has the photos that were sought."""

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
    keep_missing: bool = False,
) -> Found:
    """Match what `source` holds to the photos, without decoding any mask.

    `keep_missing` takes labels without a photo, under the path that it would have.
    """
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    form = FORMATS[choices.form] if choices.form else detect(source)
    if form is PNG and (form := kind_of_masks(source)) is not PNG:
        report.account.remark(f"Read {source.name} as {form.title}, whose form it has")
    odd_suffix = source.is_file() and source.suffix.lower() != form.suffix
    if odd_suffix and (other := mismatch(source, form)):
        raise DetangleError(other)
    assert form.read is not None
    read = functools.partial(
        form.read, source, ReadContext(report.account, index, choices.ids_from)
    )
    entries = collect(read, source, form.title, report, progress, lambda p: mismatch(p, form))
    if not entries and report.complete:
        raise DetangleError(f"{source}: holds labels for no photo")
    entries, index = _masks_apart_from_photos(entries, index, report)
    matches = match_photos([Claim(entry.file, entry.names) for entry in entries], index)
    if any(entry.photo_hash for entry in entries):
        _follow_photos(entries, matches, index, report, progress, choices.keep_changed)
    if keep_missing:
        index = _with_missing_photos(matches, index)
    report_matches(matches, [entry.names[0].text for entry in entries], index, report)
    found = {photo: entries[number] for number, photo in sorted(matches.photos.items())}
    loaders = {
        photo: functools.partial(_load, entry, photo, report.account, choices.keep_empty)
        for photo, entry in found.items()
    }
    return Found(found, loaders, index)


def collect(
    read: Callable[[], Iterable[AnyEntry | Unreadable]],
    source: Path,
    title: str,
    report: Report,
    progress: Progress,
    other_format: Callable[[Path], str] = lambda path: "",
) -> list[AnyEntry]:
    """A reader's entries. Bad files are reported, as what `other_format` finds them to be."""
    entries: list[AnyEntry] = []
    others: list[Unreadable] = []
    try:
        for entry in read():
            progress(f"Reading {source.name}", 0)
            if not isinstance(entry, Unreadable):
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
        with report.account.about(path.name):
            report.account.skip(f"files that are not {title}")
    return entries


def report_matches(
    matches: Matches, names: Sequence[str], index: PhotoIndex, report: Report
) -> None:
    report.errors += matches.refused
    report.missing += matches.missing.values()
    report.likely |= matches.likely
    for number in sorted(matches.loose & matches.photos.keys()):
        with report.account.about(f"{names[number]} is {index.name(matches.photos[number])}"):
            report.account.note("Found photos under another name than the source gives")


def fitting_size(file: Path, name: str, stated: tuple[Any, Any], photo: Size | None) -> Size:
    """The photo's size, which must be the one that `file` states. Either may be unknown."""
    where = file if Path(name).stem == file.name.partition(".")[0] else f"{file}: {name}"
    size = stated_size(stated, where)
    if size and photo:
        check_same_size(size, photo, where)
    if (size := size or photo) is None:
        raise Unsettled(
            f"{where}: cannot be read without its photo, which was not found",
            "--images names the folder of photos",
        )
    check_size(size, where)
    return size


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
    """Where the two share a folder, each PNG is listed both as a mask and as a photo."""
    masks = {entry.file.resolve() for entry in entries if entry.file.suffix.lower() == ".png"}
    names = {mask.name for mask in masks}
    both = {p.resolve(): p for p in index.photos if p.name in names and p.resolve() in masks}
    if not both:
        return entries, index
    photos = {file for file in both if file.with_stem(f"{file.stem}_mask") in masks}
    report.account.skip("photos that lie among their masks", count=len(photos))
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
    for number in {*changes.renamed, *changes.superseded, *changes.ambiguous}:
        matches.photos.pop(number, None)
        matches.missing.pop(number, None)
        matches.loose.discard(number)
    for number, photo in changes.renamed.items():
        matches.photos[number] = photo
        with report.account.about(f"{entries[number].names[0].text} is {index.name(photo)}"):
            report.account.note("Followed photos that were renamed since they were labelled")
    for number in sorted(changes.superseded):
        with report.account.about(entries[number].names[0].text):
            report.account.skip("labels that a renamed photo has left behind")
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


def _refuse_changed(name: str, size: Size, account: Account) -> Record:
    raise Unsettled(
        f"{name}: has changed since it was labelled, so its labels may not fit",
        "Check them in the window, or give --keep-changed",
    )


def load_entry(entry: Entry, size: Size | None, account: Account, *, keep_empty: bool) -> Record:
    """`size` is the photo's, if that is at hand. Raises `NothingTaken` unless there are labels."""
    skipped, lost = account.skipped.total(), account.lost
    if size is None and entry.file.suffix.lower() == ".png":
        with open_image(entry.file) as image:
            size = image.height, image.width
    size = fitting_size(entry.file, entry.names[0].text, entry.size, size)
    with account.stating(entry.class_set):
        record = entry.load(size, account)
    if entry.class_set:
        record = in_set(record, entry.class_set)
    if record.labelling.people.any() or record.labelling.has_classes:
        return record
    if account.lost > lost:
        raise NothingTaken("photos from which nothing was taken", record.shape)
    whole = account.skipped.total() == skipped
    if keep_empty or (whole and (entry.own or record.labelling.ignore.any())):
        return record
    raise NothingTaken(
        "photos in which no person is marked", record.shape, "--keep-empty takes them as empty"
    )


def _load(entry: Entry, photo: Path, account: Account, keep_empty: bool) -> Record:
    return load_entry(entry, photo_size(photo), account, keep_empty=keep_empty)
