"""Moving labels between formats, a photo at a time. One bad photo never stops the rest."""

import contextlib
import itertools
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.report import TURNED_ON_READING, Report
from detangle_core.datasets.sources import Loader, NothingTaken, find_labels
from detangle_core.datasets.table import FORMATS, NATIVE, READABLE, WRITABLE, Format
from detangle_core.errors import DetangleError
from detangle_core.formats.coco_output import TruthFile
from detangle_core.formats.common.classes import Meaning
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.common.own_classes import in_set
from detangle_core.formats.native import check_replacing, save_truth
from detangle_core.labels.class_set import NO_CLASSES
from detangle_core.labels.record import Status
from detangle_core.photos import PHOTO_SUFFIXES, is_turned
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.photo_changes import changes_in
from detangle_core.storage.store import LabelStore

_TURNED_ON_WRITING = (
    "Photos with an EXIF rotation have labels for the upright photo. A reader that ignores the "
    "rotation, as Pillow does, will misplace them"
)


def convert(
    source: Path,
    source_format: str,
    out: Path | None,
    out_format: str | None,
    *,
    images: Path,
    mapping: Mapping[str, Meaning] | None = None,
    keep_empty: bool = False,
    keep_changed: bool = False,
    keep_classes: bool = False,
    ids_from: Path | None = None,
    overwrite: bool = False,
    done: bool = False,
    statuses: Collection[Status] = (),
    with_names: bool = False,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Report:
    """Convert the labels of the photos in `images`. A `dry_run` needs no output, and writes none.

    See `ReadChoices` for what is kept, `export` for `ids_from` and `with_names`, and `save_truth`
    for `overwrite` and `done`, which apply to `native` output. Given `statuses`, only the photos
    that count as one of them are taken. Those of other formats than Detangle's count as done.
    """
    for name, known in ((source_format, READABLE), (out_format or NATIVE.name, WRITABLE)):
        if name not in known:
            raise DetangleError(f"the format {name!r} is not one of {', '.join(known)}")
    choices = ReadChoices(source_format, mapping or {}, ids_from, keep_empty, keep_changed)
    choices = replace(choices, keep_classes=keep_classes)
    report = Report.following(choices)
    index, form = PhotoIndex(images), FORMATS[out_format or NATIVE.name]
    found = find_labels(source, index, choices, report, progress)
    wanted = {
        photo: load
        for photo, load in found.loaders.items()
        if not statuses or any(map(found.entries[photo].status.counts_as, statuses))
    }
    report.account.skip("photos with another status", count=len(found.loaders) - len(wanted))
    items = load_items(wanted, index, report, progress, found.predicted)
    items = items if with_names else _without_names(items)
    items = _prepared(items, form, index, report, ids_from if form.takes_ids else None)
    if source_format != NATIVE.name and form is NATIVE:
        items = noting_rotations(items, report, TURNED_ON_READING)
    if form is NATIVE and out is not None:
        store = LabelStore(index.root, out)
        former = changes_in(store, index.photos, progress, quick=True).former_names
        for item in items:
            with report.noting_errors():
                old = store.load(item.photo) or store.load(former.get(item.photo, item.photo))
                if dry_run:
                    check_replacing(store, item.photo, old, item.record, overwrite=overwrite)
                else:
                    save_truth(store, item.photo, old, item.record, overwrite=overwrite, done=done)
                report.written.append(item.photo)
    elif dry_run or out is None:
        report.written += [item.photo for item in items]
    else:
        _write(items, form, out, report)
    return report


def export(
    loaders: Mapping[Path, Loader],
    form: Format,
    out: Path,
    index: PhotoIndex,
    progress: Progress = no_progress,
    *,
    predicted: bool = False,
    ids_from: Path | None = None,
    with_names: bool = False,
) -> Report:
    """Write labels that come from elsewhere than a source, such as predictions.

    `ids_from` is a COCO file of ground truth, whose image and category ids are to be used.
    The names of those who labelled, reviewed and commented are written only `with_names`.
    """
    report = Report()
    items = load_items(loaders, index, report, progress, loaders if predicted else ())
    items = items if with_names else _without_names(items)
    _write(_prepared(items, form, index, report, ids_from), form, out, report)
    return report


def load_items(
    loaders: Mapping[Path, Loader],
    index: PhotoIndex,
    report: Report,
    progress: Progress,
    predicted: Container[Path] = (),
) -> Iterator[Item]:
    account = report.account
    for number, (photo, load) in enumerate(loaders.items()):
        name = index.name(photo)
        progress(name, number / len(loaders))
        record = None
        with report.noting_errors(), account.about(name):
            try:
                record = load()
                if record is None or record.status is Status.UNLABELLED:
                    account.skip("photos without labels")
                    record = None
            except NothingTaken as nothing:
                account.skip(str(nothing), nothing.option)
        if record is not None:
            yield Item(photo, name, index.stem(photo), record, photo in predicted)


def noting_rotations(items: Iterable[Item], report: Report, caution: str) -> Iterator[Item]:
    for item in items:
        with contextlib.suppress(DetangleError):  # labels can be written without their photo
            if is_turned(item.photo):
                report.caution(caution, item.name)
        yield item


def output_file(form: Format, out: Path) -> Path:
    """Where a single-file format is written if the user names a folder."""
    return out / f"annotations{form.suffix}" if out.is_dir() else out


def _without_names(items: Iterator[Item]) -> Iterator[Item]:
    return (replace(item, record=item.record.without_names()) for item in items)


def _prepared(
    items: Iterator[Item], form: Format, index: PhotoIndex, report: Report, ids_from: Path | None
) -> Iterator[Item]:
    """With the truth's ids, and with a warning for whatever the format's readers would miss.

    Each photo's set of classes begins with that of the photo before.
    """
    if form.needs_ids and ids_from is None:
        raise DetangleError(f"{form.title} need the ids of a COCO file of ground truth")
    truth = TruthFile(ids_from, index, report.account) if ids_from else None
    if form is not NATIVE and form.name != "overlay":
        items = noting_rotations(items, report, _TURNED_ON_WRITING)
    class_set = NO_CLASSES
    for item in items:
        try:
            prepared = replace(item, ids=truth.ids_of(item)) if truth else item
        except DetangleError as error:
            report.note_error(error)
            continue
        record = in_set(item.record, class_set)
        prepared, class_set = replace(prepared, record=record), record.labelling.class_set
        report.caution(form.caution(prepared), item.name)
        yield prepared


def _write(items: Iterator[Item], form: Format, out: Path, report: Report) -> None:
    """Write to the file or folder `out`. With no items, whatever is there is left alone."""
    if form.write_all is not None:
        if out.suffix.lower() in PHOTO_SUFFIXES and out.is_file():
            raise DetangleError(f"{out}: is a photo, which {form.title} would replace")
        if (first := next(items, None)) is not None:
            form.write_all(_noted(itertools.chain([first], items), report), output_file(form, out))
        return
    assert form.write_one is not None
    for item in items:
        with report.noting_errors():
            form.write_one(item, out)
            report.written.append(item.photo)


def _noted(items: Iterable[Item], report: Report) -> Iterator[Item]:
    for item in items:
        yield item
        report.written.append(item.photo)
