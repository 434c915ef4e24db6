"""Matching a source's entries to photos, and deciding which of them give labels."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.account import Unsettled
from detangle_core.formats.common.entries import Entry, OtherFormat, Unreadable
from detangle_core.formats.common.matching import Claim, Matches, match_photos
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.transfer.detection import kind_of_masks, mismatch
from detangle_core.formats.transfer.report import Report
from detangle_core.formats.transfer.table import PNG, Format
from detangle_core.labels.record import Record
from detangle_core.photos import photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.photo_changes import find_changes

Loader = Callable[[], Record | None]
"""Gives one photo's labels when they are needed, or None if it has none."""


class NothingTaken(Exception):
    """A photo gave no labels. The message follows "Skipped", and `option` would write it."""

    def __init__(self, what: str, option: str = "") -> None:
        super().__init__(what)
        self.option = option


@dataclass(frozen=True)
class Found:
    """A source's labels by photo, not yet decoded, and the photos of which they are predictions."""

    loaders: Mapping[Path, Loader]
    predicted: frozenset[Path] = frozenset()


def find_labels(
    source: Path,
    form: Format,
    index: PhotoIndex,
    report: Report,
    progress: Progress = no_progress,
    *,
    keep_empty: bool = False,
    keep_changed: bool = False,
) -> Found:
    """Match what `source` holds to the photos, without decoding any mask.

    `keep_empty` takes the photos in which the source marks nobody as showing nobody.
    `keep_changed` takes Detangle's labels also for a photo that has changed since.
    """
    entries = _entries(source, form, report, progress)
    entries, index = _masks_apart_from_photos(entries, index, report)
    matches = match_photos([Claim(entry.file, entry.names) for entry in entries], index)
    if any(entry.photo_hash for entry in entries):
        _follow_photos(entries, matches, index, report, progress, keep_changed)
    report.errors += matches.refused
    report.missing += matches.missing.values()
    report.likely |= matches.likely
    loaders: dict[Path, Loader] = {}
    for number, photo in matches.photos.items():
        entry = entries[number]
        if number in matches.loose:
            report.account.photo = f"{entry.names[0].text} is {index.name(photo)}"
            report.account.note("Found photos under another name than the source gives")
        loaders[photo] = functools.partial(_load, entry, photo, report, keep_empty)
    report.account.photo = ""
    return Found(loaders, frozenset(p for n, p in matches.photos.items() if entries[n].predicted))


def _entries(source: Path, form: Format, report: Report, progress: Progress) -> list[Entry]:
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    if form is PNG and (form := kind_of_masks(source)) is not PNG:
        report.account.remarks.append(f"Read {source.name} as {form.title}, whose form it has")
    odd_suffix = source.is_file() and source.suffix.lower() != form.suffix
    if odd_suffix and (other := mismatch(source, form)):
        raise DetangleError(other)
    assert form.read is not None
    entries: list[Entry] = []
    others: list[Unreadable] = []
    try:
        for entry in form.read(source, report.account):
            progress(f"Reading {source.name}", 0)
            if isinstance(entry, Entry):
                entries.append(entry)
            elif isinstance(entry.error, OtherFormat):
                others.append(entry)
            else:
                with report.noting_errors():
                    raise DetangleError(mismatch(entry.path, form) or str(entry.error))
    except OtherFormat as error:
        others.append(Unreadable(source, error))
    if not entries and report.complete:
        for path, error_of_file in others[:1]:
            raise DetangleError(mismatch(source, form) or mismatch(path, form) or error_of_file)
        raise DetangleError(f"{source}: holds labels for no photo")
    for path, _ in others:
        report.account.photo = path.name
        report.account.skip(f"files that are not {form.title}")
    report.account.photo = ""
    return entries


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
    entries: Sequence[Entry],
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
    held_back = set() if keep_changed else changes.replaced
    for number in {*changes.renamed, *changes.superseded, *changes.ambiguous, *held_back}:
        matches.photos.pop(number, None)
        matches.missing.pop(number, None)
        matches.loose.discard(number)
    for number, photo in changes.renamed.items():
        matches.photos[number] = photo
        report.account.photo = f"{entries[number].names[0].text} is {index.name(photo)}"
        report.account.note("Followed photos that were renamed since they were labelled")
    for number in sorted(changes.superseded):
        report.account.photo = entries[number].names[0].text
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
            with report.noting_errors():
                raise Unsettled(
                    f"{name}: has changed since it was labelled, so its labels may not fit",
                    "Check them in the window, or give --keep-changed",
                )


def _load(entry: Entry, photo: Path, report: Report, keep_empty: bool) -> Record:
    account = report.account
    skipped, lost = account.skipped.total(), account.lost
    record = entry.load(photo_size(photo), account)
    if record.labelling.people.any():
        return record
    if account.lost > lost:
        raise NothingTaken("photos from which nothing was taken")
    whole = account.skipped.total() == skipped
    if keep_empty or (whole and (entry.own or record.labelling.ignore.any())):
        return record
    raise NothingTaken("photos in which no person is marked", "--keep-empty writes them as empty")
