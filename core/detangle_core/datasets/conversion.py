"""Moving labels between formats, a photo at a time. One bad photo never stops the rest."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from detangle_core.datasets.joint_export import in_format, with_joints
from detangle_core.datasets.joint_loading import load_poses
from detangle_core.datasets.label_import import Import
from detangle_core.datasets.sources import (
    NO_CHOICES,
    Found,
    Loader,
    ReadChoices,
    find_labels,
    load_items,
    noting_rotations,
)
from detangle_core.datasets.table import FORMATS, NATIVE, OVERLAY, PNG, POSE_SETS, Format
from detangle_core.errors import DetangleError
from detangle_core.files import list_files
from detangle_core.formats import uci
from detangle_core.formats.coco_output import TruthFile
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.own_classes import as_shown, has_escaped_names, in_set
from detangle_core.formats.common.photo_names import PhotoIndex, fold
from detangle_core.formats.common.recognition import recognise
from detangle_core.formats.common.report import TURNED_ON_READING, Report
from detangle_core.formats.png import LAYERS, layers_of
from detangle_core.formats.yolo.files import CLASSES_SET, LABELS, PARTS_SET
from detangle_core.labels.class_set import NO_CLASSES
from detangle_core.labels.poses import PosedPhoto
from detangle_core.labels.record import Record
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LABELS_FOLDER, LabelStore

_TURNED_ON_WRITING = (
    "Photos with an EXIF rotation have labels for the upright photo. A reader that ignores the "
    "rotation, as Pillow does, will misplace them"
)
_LEFT_OVER = (
    "The folder still has earlier labels of photos that this export leaves out. Delete them, or "
    "export to a new folder"
)


def convert(
    source: Path,
    source_format: str,
    out: Path | None,
    out_format: str | None,
    *,
    images: Path,
    choices: ReadChoices = NO_CHOICES,
    overwrite: bool = False,
    done: bool = False,
    with_names: bool = False,
    split: float | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Report:
    """Convert the labels of the photos in `images`. A `dry_run` needs no output, and writes none.

    See `export` for `with_names` and `split`, and `Import.apply` for `overwrite` and `done`.
    """
    choices, ids_from = replace(choices, form=source_format), choices.ids_from
    index, form = PhotoIndex(images), FORMATS[out_format or NATIVE.name]
    if out_format and source_format in POSE_SETS and not form.writes_joints:
        raise DetangleError(
            f"{source}: has joints and no masks, and the format {form.name} cannot hold a pose "
            "set's skeletons alone. `run --joints` drafts masks from them"
        )
    if form is NATIVE and out is not None:
        job = Import(source, choices, LabelStore(images, out), index.photos, progress=progress)
        job.apply(
            overwrite=overwrite,
            done=done,
            with_names=with_names,
            dry_run=dry_run,
            progress=progress,
        )
        return job.report
    report = choices.new_report()
    report.takes_joints = form.writes_joints or out_format is None
    found, posed = _read(source, index, choices, form, report, progress)
    loaders = with_joints(found.loaders, posed, report)
    items = load_items(loaders, index, report, progress, found.predicted, with_names=with_names)
    files = {photo: entry.file for photo, entry in found.entries.items() if found.form is NATIVE}
    items = in_format(items, form, posed, files, report)
    items = _prepared(items, form, index, report, ids_from if form.takes_ids else None)
    if form is NATIVE and found.form is not NATIVE:
        items = noting_rotations(items, report, TURNED_ON_READING)
    if dry_run or out is None:
        report.written += [item.photo for item in items]
    else:
        _write(items, form, out, index, split, report)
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
    split: float | None = None,
    posed: Mapping[Path, PosedPhoto] = {},
    label_files: Mapping[Path, Path] = {},
) -> Report:
    """Write labels that come from elsewhere than a source, such as predictions.

    `ids_from` is a COCO file of ground truth, whose image and category ids are to be used.
    The names of those who labelled, reviewed and commented are written only `with_names`.
    `split` is the share of the photos to set aside for validation. `posed` are the skeletons of a
    pose set, for a format that has joints, and `label_files` are where the labels are stored.
    """
    report = Report()
    posed = posed if form.writes_joints else {}
    loaders = with_joints(loaders, posed, report, need_masks=form.has_masks)
    items = load_items(
        loaders, index, report, progress, loaders if predicted else (), with_names=with_names
    )
    items = in_format(items, form, posed, label_files, report)
    _write(_prepared(items, form, index, report, ids_from), form, out, index, split, report)
    return report


def current_labels(documents: OpenDocuments, chosen: Sequence[Path]) -> dict[Path, Loader]:
    """The latest labels of photos in an open folder. Loading those of a replaced photo fails."""
    class_set = documents.store.classes()

    def load(photo: Path) -> Record | None:
        record = documents.labels_to_export(photo)
        return as_shown(record, class_set) if record else None

    return {photo: functools.partial(load, photo) for photo in chosen}


def output_file(form: Format, out: Path) -> Path:
    """Where a single-file format is written if the user names a folder."""
    name = "labels" if form.name == uci.NAME else "annotations"
    return out / f"{name}{form.suffix}" if out.is_dir() else out


def would_replace(source: Path, read: Format, form: Format, out: Path) -> bool:
    """Whether an export would write over its source, which may hold much that is not read."""
    source = source.resolve()
    same_files = _name_files_alike(form, read, source)
    if form.write_all is not None:
        file = output_file(form, out).resolve()
        if not file.exists():
            return False
        if source not in file.parents:
            return source.exists() and file.samefile(source)
        kind = recognise(file)
        return same_files or (kind is not None and kind.joints == read.name)
    if not same_files or form is NATIVE:  # which has --overwrite, and leaves backups
        return False
    out = out.resolve()
    folders = {PNG.subfolder: LAYERS, LABELS: [LABELS, PARTS_SET, CLASSES_SET]}
    return out in (source, source.parent if source.is_file() else None) or any(
        source.is_relative_to(out / name) for name in folders.get(form.subfolder, ())
    )


def _name_files_alike(written: Format, read: Format, source: Path) -> bool:
    if written is PNG and read.suffix == ".png" and layers_of(source)[1]:
        return True
    kin = "labelme" if read.name in ("isat", "openpose", "mmpose", "run-keypoints") else read.name
    return written.name.partition("-")[0] == kin.partition("-")[0]


def _read(
    source: Path,
    index: PhotoIndex,
    choices: ReadChoices,
    form: Format,
    report: Report,
    progress: Progress,
) -> tuple[Found, dict[Path, PosedPhoto]]:
    """What a source has for the format `form`: loaders of its masks, and its skeletons."""
    only_joints = choices.form in POSE_SETS or not (form.has_masks or choices.form == NATIVE.name)
    mirrored = only_joints and any(uci.is_mirrored(photo.as_posix()) for photo in index.photos)
    found = find_labels(
        source, index, choices, report, progress, joints=only_joints, mirrored=mirrored
    )
    report.skip("mirrored copies, whose photos are not there", count=report.mirrored_copies)
    posed = load_poses(found, choices.joint_order, report, progress) if report.takes_joints else {}
    if only_joints:
        found = replace(found, loaders=dict.fromkeys(found.entries, lambda: None))
    return found, posed


def _prepared(
    items: Iterator[Item], form: Format, index: PhotoIndex, report: Report, ids_from: Path | None
) -> Iterator[Item]:
    """The items with the truth's ids. Whatever the format's readers would miss is reported.

    Each photo's set of classes begins with that of the photo before.
    """
    if form.needs_ids and ids_from is None:
        raise DetangleError(f"{form.title} need the ids of a COCO file of ground truth")
    truth = TruthFile(ids_from, index, report) if ids_from else None
    if form not in (NATIVE, OVERLAY):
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
        for caution in form.cautions(prepared):
            report.caution(caution, item.name)
        if form not in (NATIVE, OVERLAY, PNG) and has_escaped_names(class_set):
            report.caution("Class names have U+FFFE or U+FFFF, which is spelt out", item.name)
        yield prepared


def _write(
    items: Iterator[Item],
    form: Format,
    out: Path,
    index: PhotoIndex,
    split: float | None,
    report: Report,
) -> None:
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
    for name in _left_over(form, out, index, report.written):
        report.caution(_LEFT_OVER, name)
    if form.split and report.written:
        with report.noting_errors():
            form.split(out, index, split, report)


def _left_over(form: Format, out: Path, index: PhotoIndex, written: Iterable[Path]) -> list[str]:
    """The files of earlier exports in `out` that this one has not renewed."""
    folder = out / form.subfolder
    renewed = {fold(index.stem(photo)) for photo in written}
    photos = {photo.absolute() for photo in index.photos}
    found = []
    for file in list_files(folder, [form.suffix]):
        stem = file.relative_to(folder).with_suffix("").as_posix()
        is_other = file.absolute() in photos or LABELS_FOLDER in file.relative_to(folder).parts
        if fold(stem) in renewed or is_other:
            continue
        # Outside a folder of their own, files are told from others by their name or their content.
        if form.subfolder or index.candidates(stem) or _is_in_format(file, form):
            found.append(file.relative_to(out).as_posix())
    return found


def _is_in_format(file: Path, form: Format) -> bool:
    kind = recognise(file)
    return kind is not None and kind.format == form.name.removesuffix("-polygons")


def _noted(items: Iterable[Item], report: Report) -> Iterator[Item]:
    for item in items:
        yield item
        report.written.append(item.photo)
