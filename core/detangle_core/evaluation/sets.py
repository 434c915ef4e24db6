"""A folder of labels, as label PNGs or as `detangle-labels`, and their photos."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import PhotoIndex, output_stems
from detangle_core.formats.png import is_from_a_run, list_png, read_png
from detangle_core.labels.record import Record, Status
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.progress import Progress
from detangle_core.storage.label_file import read_record, read_summary
from detangle_core.storage.store import LABELS_FOLDER, LabelStore
from detangle_core.words import counted

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Example:
    """One photo and its labels. `name` is the stem that `detangle run` gives its files."""

    name: str
    photo: Path | None
    reader: Callable[[], Record] | None = field(default=None, repr=False)
    has_people: bool = True
    finished: bool = True

    def load(self) -> Record:
        if self.reader is None:
            raise DetangleError(f"{self.name}: has no labels")
        return self.reader()


@dataclass(frozen=True)
class LabelledSet:
    folder: Path
    examples: tuple[Example, ...]
    notes: tuple[str, ...] = ()

    def finished(self) -> "LabelledSet":
        """Only the photos that are marked done. Label PNGs count as done."""
        done = tuple(example for example in self.examples if example.finished)
        if not done:
            raise DetangleError(f"{self.folder}: no photo is marked done")
        left = len(self.examples) - len(done)
        notes = [f"Left out {counted(left, 'photo')} not marked done."] * bool(left)
        return LabelledSet(self.folder, done, (*self.notes, *notes))

    def as_truth(self) -> "LabelledSet":
        """The photos that are done, or all if none is, as after an import."""
        if any(example.finished for example in self.examples):
            return self.finished()
        note = "No photo is marked done, so unfinished labels stand as the truth."
        return LabelledSet(self.folder, self.examples, (*self.notes, note))


def open_set(folder: Path, images: Path | None = None, *, predictions: bool = False) -> LabelledSet:
    """The labels in `folder`. None is decoded yet.

    Without `images`, the photos of label PNGs are sought in `folder`/images and then in `folder`,
    and those of label files in the folder that holds `detangle-labels`. Where a run wrote its PNGs
    beside that, they are taken only as `predictions`.
    """
    if not folder.is_dir():
        raise DetangleError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    has_truth = (folder / LABELS_FOLDER).is_dir()
    if list_png(folder) and (predictions or not (has_truth and is_from_a_run(folder))):
        found = _png_set(folder, images)
    elif has_truth:
        found = stored_set(LabelStore(images or folder, folder / LABELS_FOLDER))
    else:
        found = stored_set(LabelStore(images or folder.absolute().parent, folder))
    if not found.examples:
        raise DetangleError(
            f"{folder}: holds no labels: neither PNGs in people/ or parts/, nor {LABELS_FOLDER}"
        )
    return found


def png_labels_near(photos: Path) -> Path | None:
    """The folder of label PNGs that a folder of photos is, or is the images/ of."""
    folders = [photos, *[photos.parent] * (photos.name == "images")]
    return next((folder for folder in folders if list_png(folder)), None)


def holds_labels(folder: Path) -> bool:
    """Whether this is a folder of labels, rather than of photos."""
    return folder.absolute().name == LABELS_FOLDER or bool(folder.is_dir() and list_png(folder))


def stored_set(store: LabelStore) -> LabelledSet:
    index = PhotoIndex(store.root)
    present = set(index.photos)
    labelled = [path for path in store.labelled() if path.suffix.lower() in PHOTO_SUFFIXES]
    examples = []
    for relative, stem in zip(
        labelled, output_stems([p.as_posix() for p in labelled]), strict=True
    ):
        file, photo = store.path_for(relative), store.root / relative
        try:
            status = read_summary(file).status
        except DetangleError:
            status = Status.DONE  # so that loading it reports the damage
        if status != Status.UNLABELLED:
            name, found = (index.stem(photo), photo) if photo in present else (stem, None)
            load = partial(read_record, file)
            examples.append(Example(name, found, load, finished=status == Status.DONE))
    return LabelledSet(store.folder, tuple(examples))


def answers(
    examples: Iterable[Example],
    work: Callable[[Example, Progress], Answer],
    failures: list[str],
    progress: Progress,
) -> Iterator[Answer]:
    """Work on each example in turn. One that fails is named in `failures`, and the rest go on."""
    examples = list(examples)
    for number, example in enumerate(examples):

        def report(*_: object, name: str = example.name, done: int = number) -> None:
            progress(name, done / len(examples))

        report()
        try:
            yield work(example, report)
        except DetangleError as error:
            named = example.name in str(error)
            failures.append(str(error) if named else f"{example.name}: {error}")


def _png_set(folder: Path, images: Path | None) -> LabelledSet:
    index = PhotoIndex(images or (folder / "images" if (folder / "images").is_dir() else folder))
    examples = (
        Example(stem, index.find(stem), partial(_png_record, people, parts), people is not None)
        for stem, (people, parts) in list_png(folder).items()
    )
    return LabelledSet(folder, tuple(examples))


def _png_record(people: Path | None, parts: Path | None) -> Record:
    return Record(read_png(people, parts))
