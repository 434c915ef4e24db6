"""Moving labels between formats, a photo at a time. One bad photo never stops the rest."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.entries import Entry, Item, OtherFormat, Skipped
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.native import save_truth
from detangle_core.formats.transfer.table import FORMATS, NATIVE, READABLE, WRITABLE, Format
from detangle_core.labels.record import Record, Status
from detangle_core.photos import PHOTO_SUFFIXES, photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.store import LabelStore

Loader = Callable[[], Record | None]
"""Gives one photo's labels when they are needed, or None if it has none."""


@dataclass
class Report:
    """What became of each photo. `missing` are names in the source for which there is no photo."""

    written: list[Path] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    skipped: Skipped = field(default_factory=Skipped)

    @property
    def complete(self) -> bool:
        return not (self.missing or self.errors)

    def skipped_lines(self) -> list[str]:
        return [f"Skipped {what}: {count}" for what, count in self.skipped.most_common()]

    def problem_lines(self) -> list[str]:
        return [*self.errors, *(f"{name}: there is no such photo" for name in self.missing)]

    @contextlib.contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except DetangleError as error:
            self.errors.append(str(error))


def convert(
    source: Path,
    source_format: str,
    out: Path,
    out_format: str,
    *,
    images: Path,
    overwrite: bool = False,
    done: bool = False,
    progress: Progress = no_progress,
) -> Report:
    """Convert the labels of the photos in `images`.

    `overwrite` and `done` apply to `native` output: see `save_truth`.
    """
    for name, known in ((source_format, READABLE), (out_format, WRITABLE)):
        if name not in known:
            raise DetangleError(f"the format {name!r} is not one of {', '.join(known)}")
    report = Report()
    index = PhotoIndex(images)
    loaders = find_labels(source, FORMATS[source_format], index, report, progress)
    items = load_items(loaders, index, report, progress)
    write_items(items, FORMATS[out_format], out, index, report, overwrite=overwrite, done=done)
    return report


def export(
    loaders: Mapping[Path, Loader],
    form: Format,
    out: Path,
    index: PhotoIndex,
    progress: Progress = no_progress,
) -> Report:
    """Write labels that come from elsewhere than a file, such as predictions."""
    report = Report()
    write_items(load_items(loaders, index, report, progress), form, out, index, report)
    return report


def find_labels(
    source: Path, form: Format, index: PhotoIndex, report: Report, progress: Progress = no_progress
) -> dict[Path, Loader]:
    """Match what `source` holds to the photos, without decoding any mask."""
    assert form.read is not None
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    loaders: dict[Path, Loader] = {}
    others = []
    for entry in form.read(source):
        progress(f"Reading {source.name}", 0)
        with report.noting_errors():
            if isinstance(entry, OtherFormat):
                others.append(entry)
            elif isinstance(entry, DetangleError):
                raise entry
            elif (photo := _photo_of(entry, index)) is None:
                report.missing.append(entry.names[0])
            elif photo in loaders:
                raise DetangleError(f"{source}: labels {index.name(photo)} twice; took the first")
            else:
                loaders[photo] = functools.partial(_load, entry, photo, report.skipped)
    if not loaders and report.complete:
        raise others[0] if others else DetangleError(f"{source}: holds labels for no photo")
    if others:
        report.skipped[f"files that are not {form.title}"] += len(others)
    return loaders


def load_items(
    loaders: Mapping[Path, Loader], index: PhotoIndex, report: Report, progress: Progress
) -> Iterator[Item]:
    for number, (photo, load) in enumerate(loaders.items()):
        progress(index.name(photo), number / len(loaders))
        record = None
        with report.noting_errors():
            record = load()
            if record is None or record.status is Status.UNLABELLED:
                report.skipped["photos without labels"] += 1
        if record is not None and record.status is not Status.UNLABELLED:
            yield Item(photo, index.name(photo), index.stem(photo), record)


def write_items(
    items: Iterator[Item],
    form: Format,
    out: Path,
    index: PhotoIndex,
    report: Report,
    *,
    overwrite: bool = False,
    done: bool = False,
) -> None:
    """Write to the file or folder `out`. With no items, whatever is there is left alone."""
    if form.write_all is not None:
        if out.suffix.lower() in PHOTO_SUFFIXES and out.is_file():
            raise DetangleError(f"{out}: is a photo, which {form.title} would replace")
        if (first := next(items, None)) is not None:
            form.write_all(_noted(itertools.chain([first], items), report), output_file(form, out))
        return
    store = LabelStore(index.root, out)
    for item in items:
        with report.noting_errors():
            if form is NATIVE:
                save_truth(store, item.photo, item.record, overwrite=overwrite, done=done)
            elif form.write_one is not None:
                form.write_one(item, out)
            report.written.append(item.photo)


def output_file(form: Format, out: Path) -> Path:
    """Where a single-file format is written if the user names a folder."""
    return out / f"annotations{form.suffix}" if out.is_dir() else out


def _photo_of(entry: Entry, index: PhotoIndex) -> Path | None:
    """The first of the entry's names that means exactly one photo."""
    ambiguous = None
    for name in entry.names:
        try:
            if photo := index.find(name):
                return photo
        except DetangleError as error:
            ambiguous = error
    if ambiguous:
        raise ambiguous
    return None


def _load(entry: Entry, photo: Path, skipped: Skipped) -> Record:
    return entry.load(photo_size(photo), skipped)


def _noted(items: Iterable[Item], report: Report) -> Iterator[Item]:
    for item in items:
        yield item
        report.written.append(item.photo)
