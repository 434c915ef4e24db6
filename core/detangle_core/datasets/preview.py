"""What an import would give, judged by a few of its photos. Nothing is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.conversion import load_items
from detangle_core.datasets.report import Report
from detangle_core.datasets.sources import find_labels
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.overlay import overlaid
from detangle_core.photos import load_thumbnail
from detangle_core.progress import Progress, no_progress

MOST_PHOTOS, PICTURES = 40, 3
_EDGE = 360
_NAMED = 8


class Picture(NamedTuple):
    name: str
    people: int
    pixels: np.ndarray


@dataclass(frozen=True)
class SourcePreview:
    """Of the `matched` photos, `read` were decoded. `report.written` are those that gave labels."""

    report: Report
    matched: int
    read: int
    pictures: Sequence[Picture]


def preview(
    source: Path, index: PhotoIndex, choices: ReadChoices, progress: Progress = no_progress
) -> SourcePreview:
    report = Report.following(choices)
    loaders = find_labels(source, index, choices, report, progress).loaders
    photos = list(loaders)[:: max(len(loaders) // MOST_PHOTOS, 1)][:MOST_PHOTOS]
    pictures: list[Picture] = []
    kept: dict[str, None] = {}
    for item in load_items({p: loaders[p] for p in photos}, index, report, progress):
        report.written.append(item.photo)
        class_set = item.record.labelling.class_set
        kept |= dict.fromkeys(each.name for each in class_set.classes + class_set.attributes)
        if len(pictures) < PICTURES:
            with report.noting_errors():
                pictures.append(_picture(item))
    if kept:
        more = f" and {len(kept) - _NAMED:,} more" * (len(kept) > _NAMED)
        report.account.remark(
            f"Kept the classes and attributes {', '.join(list(kept)[:_NAMED])}{more}"
        )
    return SourcePreview(report, len(loaders), len(photos), pictures)


def _picture(item: Item) -> Picture:
    photo, full = load_thumbnail(item.photo, _EDGE), item.record.labelling
    sides = zip(photo.shape[:2], full.shape, strict=True)
    nearest = np.ix_(*((2 * np.arange(few) + 1) * many // (2 * few) for few, many in sides))
    small = full.map_planes(lambda plane: plane[nearest])
    return Picture(item.name, len(full.person_ids()), np.array(overlaid(photo, small)))
