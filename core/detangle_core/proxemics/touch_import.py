"""Bringing UCI's touch labels into the ground truth, by matching its skeletons to the people."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from detangle_core.datasets.pose_sets import open_pose_set
from detangle_core.errors import DetangleError
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.labels.poses import PosedPhoto, match_poses
from detangle_core.labels.record import Record
from detangle_core.progress import Progress, no_progress
from detangle_core.proxemics.pairs import Touches
from detangle_core.storage.store import LabelStore
from detangle_core.words import counted


@dataclass
class Imported:
    pairs: int = 0
    photos: int = 0
    waiting: int = 0
    failures: list[str] = field(default_factory=list)

    def count(self, pairs: int) -> None:
        self.pairs += pairs
        if pairs:
            self.photos += 1

    def in_words(self) -> str:
        words = f"Imported {counted(self.pairs, 'pair')} in {counted(self.photos, 'photo')}."
        if self.waiting:
            words += (
                f" Touches belong to labelled people, so import again once you have labelled "
                f"the other {counted(self.waiting, 'photo')}."
            )
        return words


def read_touches(
    path: Path, root: Path, progress: Progress = no_progress
) -> dict[Path, PosedPhoto]:
    """The photos below `root` whose touches the file labels."""
    found = open_pose_set(path, PhotoIndex(root), mirrored=True, progress=progress)
    photos = {photo: posed for photo, posed in found.posed.items() if posed.touches}
    if not photos:
        raise DetangleError(f"{path}: has no touch labels for any photo in {root}")
    return photos


def with_imported(record: Record, posed: PosedPhoto) -> Touches:
    """The record's touches, and the set's for the other pairs whose people are both found."""
    person = match_poses(posed.poses, record.labelling)
    touches = {
        (min(person[a], person[b]), max(person[a], person[b])): how
        for (a, b), how in posed.touches.items()
        if a in person and b in person
    }
    return {**touches, **record.touch}


def import_touches(
    photos: Mapping[Path, PosedPhoto], store: LabelStore, progress: Progress = no_progress
) -> Imported:
    """Add the touches to the label files of these photos, none of which may be open."""
    imported = Imported()
    for number, (photo, posed) in enumerate(photos.items()):
        progress(photo.name, number / len(photos))
        try:
            record = store.load(photo)
            if record is None or not record.labelling.people.any():
                imported.waiting += 1
            elif (touch := with_imported(record, posed)) != record.touch:
                store.save(photo, replace(record, touch=touch))
                imported.count(len(touch) - len(record.touch))
        except DetangleError as error:
            imported.failures.append(str(error))
    return imported
