"""A set of photos with their masks or joints, in any readable format."""

import contextlib
import functools
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from detangle_core.datasets.detection import detect, photo_folder_for
from detangle_core.datasets.sources import Found, NothingTaken, ReadChoices, find_labels, load_masks
from detangle_core.datasets.table import FORMATS, NATIVE, PNG, Format
from detangle_core.errors import DetangleError, PhotoError, message_naming
from detangle_core.formats.common.entries import Entry, Size
from detangle_core.formats.common.masks import ONE_PERSON
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import TURNED_ON_READING, Report, Unsettled
from detangle_core.formats.png import is_from_a_run, layers_of, list_png
from detangle_core.labels.poses import Pose, PosedPhoto
from detangle_core.labels.record import Record, Status
from detangle_core.photos import PHOTO_SUFFIXES, is_turned, photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.store import LABELS_FOLDER, LabelStore
from detangle_core.words import counted

Answer = TypeVar("Answer")

AS_TRUTH = ReadChoices(keep_empty=True)
"""Whoever is predicted in a photo that shows nobody is a mistake, so such photos count."""

_REPORTING = threading.Lock()


@dataclass(frozen=True)
class LabelledPhoto:
    """One photo, with the `reader` of its masks, with its `joints`, or with both.

    `name` is the stem that `detangle run` gives its files.
    """

    name: str
    photo: Path | None
    reader: Callable[[], Record] | None = field(default=None, repr=False)
    has_people: bool = True
    finished: bool = True
    joints: PosedPhoto | None = field(default=None, repr=False)

    @property
    def poses(self) -> tuple[Pose, ...]:
        return self.joints.poses if self.joints else ()

    def load(self) -> Record:
        if self.reader is None:
            raise PhotoError(f"{self.name}: has no labels")
        return self.reader()


@dataclass(frozen=True)
class LabelledSet:
    """The labelled photos of a `source`, which is a file or a folder.

    `index` has the photos, at hand or not. With `options`, messages name the options of a command
    that would change the reading. `close` are the photos whose skeletons lie close together.
    """

    source: Path
    examples: tuple[LabelledPhoto, ...]
    remarks: tuple[str, ...] = ()
    report: Report = field(default_factory=Report, repr=False)
    index: PhotoIndex | None = field(default=None, repr=False)
    form: Format | None = None
    options: bool = False
    close: frozenset[Path] = field(default=frozenset(), repr=False)
    found: Found | None = field(default=None, repr=False)

    @functools.cached_property
    def posed(self) -> dict[Path, PosedPhoto]:
        """The skeletons of each photo that has some."""
        return {each.photo: each.joints for each in self.examples if each.photo and each.joints}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, skipped or assumed. It grows as the examples are loaded."""
        lines = self.report.account_lines(options=self.options)
        return *self.remarks, *(f"{line}." for line in lines)

    @property
    def failures(self) -> list[str]:
        """The files that gave no example, and why."""
        return self.report.error_lines(options=self.options)

    def finished(self) -> "LabelledSet":
        """The set of the photos that are marked done. Those of other tools count as done."""
        done = tuple(example for example in self.examples if example.finished)
        if self.examples and not done:
            raise DetangleError(f"{self.source}: no photo is marked done")
        remarks = self.remarks
        if left := len(self.examples) - len(done):
            remarks += (f"Left out {counted(left, 'photo')} not marked done.",)
        return replace(self, examples=done, remarks=remarks)

    def as_truth(self) -> "LabelledSet":
        """The photos that are done, or all if none is, as after an import."""
        if any(example.finished for example in self.examples):
            return self.finished()
        note = "No photo is marked done, so unfinished labels stand as the truth."
        return replace(self, remarks=(*self.remarks, note))

    def checked(self, progress: Progress = no_progress) -> "LabelledSet":
        """The set of the examples that have their photo and load, for work that cannot skip any."""
        usable = []
        for number, example in enumerate(self.examples):
            progress(f"Checking {example.name}", number / len(self.examples))
            with self.report.noting_errors(), contextlib.suppress(NoLabels):
                if example.photo is None:
                    raise DetangleError(f"{self.source}: the photo of {example.name} is missing")
                example.load()
                usable.append(example)
        return replace(self, examples=tuple(usable))


class NoLabels(PhotoError):
    """A photo turned out to give no labels. The set's notes say why."""


@dataclass(eq=False)
class _Reader:
    """Loads one photo's labels, and enters them into the set's report only the first time.

    A prediction is read at the size of its `truth` if it has no photo.
    """

    entry: Entry
    name: str
    photo: Path | None
    report: Report
    keep_empty: bool
    options: bool
    truth: LabelledPhoto | None = None
    is_counted: bool = False

    def __call__(self) -> Record:
        size = photo_size(self.photo) if self.photo else self._size_of_truth()
        with _REPORTING:
            report = self.report
            if self.is_counted:
                report = Report(report.mapping, report.keep_classes)
            if not (self.is_counted or self.entry.own) and self.photo and is_turned(self.photo):
                self.report.caution(TURNED_ON_READING, self.name)
            self.is_counted = True
            with report.about(self.name):
                return self._load(size, report)

    def _load(self, size: Size | None, report: Report) -> Record:
        try:
            record = load_masks(self.entry, size, report, keep_empty=self.keep_empty)
        except NothingTaken as nothing:
            if self.truth is not None:  # to leave it out would flatter the score
                return Record.empty(nothing.size)
            report.skip(str(nothing), nothing.option)
            raise NoLabels(f"{self.name}: nothing was taken from its labels") from None
        except Unsettled as error:
            raise (error if self.options else DetangleError(error.cause)) from None
        if not self.entry.has_people:  # only its parts are used
            report.notes -= Counter([ONE_PERSON])
        if self.truth is None and not (self.entry.own or record.labelling.people.any()):
            report.note("Took photos in which no person is marked as showing nobody")
        return record

    def _size_of_truth(self) -> Size | None:
        has_size = self.entry.file.suffix.lower() == ".png" or all(self.entry.size)
        return None if has_size or self.truth is None else self.truth.load().shape


def open_set(
    source: Path,
    images: Path | None = None,
    choices: ReadChoices = AS_TRUTH,
    progress: Progress = no_progress,
) -> LabelledSet:
    """The labels in a file or folder. None is decoded yet, and their photos may be missing.

    Without `images`, the photos are sought near the source.
    """
    form = format_of(source, choices)
    index = PhotoIndex(images or _photo_folder(source, form))
    found, labels = _find(source, form, index, choices, progress, truth=True)
    present = set(index.photos)
    examples = tuple(
        _example(labels, found, photo, photo if photo in present else None, choices)
        for photo, entry in found.entries.items()
        if entry.status is not Status.UNLABELLED
    )
    if not examples:
        raise DetangleError(next(iter(labels.failures), f"{source}: holds no labels"))
    return replace(labels, examples=examples)


def open_predictions(
    source: Path,
    truth: LabelledSet,
    choices: ReadChoices = AS_TRUTH,
    progress: Progress = no_progress,
) -> LabelledSet:
    """The predictions for the photos of `truth`, under the names that these have there."""
    assert truth.index is not None
    form = format_of(source, choices, predictions=True)
    choices = with_ids_of(truth, choices)
    found, labels = _find(source, form, truth.index, choices, progress, truth=False)
    by_name = {example.name: example for example in truth.examples}
    examples = tuple(
        _example(labels, found, photo, true.photo, choices, true)
        for photo, entry in found.entries.items()
        if (true := by_name.get(truth.index.stem(photo))) and entry.status is not Status.UNLABELLED
    )
    if not examples and labels.failures:
        raise DetangleError(labels.failures[0])
    remarks = labels.remarks
    if missing := labels.report.missing:
        photos = counted(len(missing), "photo")
        remarks += (f"Left out {photos} that the truth does not have, such as {missing[0]}.",)
    return replace(labels, examples=examples, remarks=remarks)


def with_ids_of(truth: LabelledSet, choices: ReadChoices) -> ReadChoices:
    """The choices with the ids of a COCO truth for results, unless the user gives others."""
    if not choices.ids_from and truth.form is FORMATS["coco"] and truth.source.is_file():
        return replace(choices, ids_from=truth.source)
    return choices


def format_of(source: Path, choices: ReadChoices, *, predictions: bool = False) -> Format:
    """A source's format. A run's PNGs beside `detangle-labels` count only as `predictions`."""
    if choices.form:
        return FORMATS[choices.form]
    if (source / LABELS_FOLDER).is_dir():
        is_run = is_from_a_run(source) and not predictions
        return PNG if list_png(source) and not is_run else NATIVE
    return NATIVE if source.absolute().name == LABELS_FOLDER else detect(source)


def has_own_layout(source: Path, form: Format) -> bool:
    """Whether labels lie as Detangle writes them, so that their values need no explaining."""
    return form is NATIVE or (form is PNG and bool(layers_of(source)[1]))


def png_labels_near(photos: Path) -> Path | None:
    """The folder of label PNGs that a folder of photos is, or is the images/ of."""
    folders = [photos, photos.parent] if photos.name == "images" else [photos]
    return next((folder for folder in folders if list_png(folder)), None)


def holds_labels(folder: Path) -> bool:
    """Whether this is a folder of labels, rather than of photos."""
    return folder.absolute().name == LABELS_FOLDER or bool(folder.is_dir() and list_png(folder))


def stored_set(store: LabelStore) -> LabelledSet:
    """An open folder's own labels, of which there may be none yet."""
    photos = (name for name in store.labelled() if name.suffix.lower() in PHOTO_SUFFIXES)
    if all(store.status(photo) is Status.UNLABELLED for photo in photos):
        return LabelledSet(store.folder, ())
    return open_set(store.folder, store.root, replace(AS_TRUTH, form=NATIVE.name))


def answers(
    examples: Iterable[LabelledPhoto],
    work: Callable[[LabelledPhoto, Progress], Answer],
    failures: list[str],
    progress: Progress,
) -> Iterator[Answer]:
    """Work on each example in turn. One that fails is named in `failures`, and the rest go on."""
    examples = list(examples)
    for number, example in enumerate(examples):

        def show_progress(*_: object, name: str = example.name, done: int = number) -> None:
            progress(name, done / len(examples))

        show_progress()
        try:
            yield work(example, show_progress)
        except DetangleError as error:
            failures.append(message_naming(example.name, error))


def _photo_folder(source: Path, form: Format) -> Path:
    if form is NATIVE:
        if (source / LABELS_FOLDER).is_dir():
            return source
        whole = source.absolute()
        return next((p for p in (whole, *whole.parents) if p.name == LABELS_FOLDER), whole).parent
    folder, layers = layers_of(source)
    if layers:
        return folder / "images" if (folder / "images").is_dir() else folder
    near = photo_folder_for(source, among_masks=form.suffix == ".png")
    return near or (source if source.is_dir() else source.parent)


def _find(
    source: Path,
    form: Format,
    index: PhotoIndex,
    choices: ReadChoices,
    progress: Progress,
    *,
    truth: bool,
) -> tuple[Found, LabelledSet]:
    """The source's entries, and its set as yet without examples."""
    given = replace(choices, form=form.name)
    report = given.new_report()
    found = find_labels(source, index, given, report, progress, keep_missing=truth)
    said = () if has_own_layout(source, form) else (f"Read {source} as {form.title}.",)
    return found, LabelledSet(
        source, (), said, report, found.index, form, choices.from_command, found=found
    )


def _example(
    labels: LabelledSet,
    found: Found,
    key: Path,
    photo: Path | None,
    choices: ReadChoices,
    truth: LabelledPhoto | None = None,
) -> LabelledPhoto:
    entry, name = found.entries[key], truth.name if truth else found.index.stem(key)
    reader = _Reader(entry, name, photo, labels.report, choices.keep_empty, labels.options, truth)
    return LabelledPhoto(name, photo, reader, entry.has_people, entry.status.is_done)
