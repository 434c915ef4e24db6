"""An open folder's ground truth, as it is to be exported."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

from detangle_core.datasets.sources import Loader
from detangle_core.errors import DetangleError
from detangle_core.formats.common.own_classes import as_shown
from detangle_core.labels.record import Record
from detangle_core.progress import Progress
from detangle_core.storage.photo_changes import changes_in
from detangle_core.storage.store import LabelStore


def current_labels(
    store: LabelStore,
    chosen: Sequence[Path],
    photos: Sequence[Path],
    unsaved: Mapping[Path, Record],
    progress: Progress,
) -> dict[Path, Loader]:
    """The labels of the `chosen` among a folder's `photos`, with `unsaved` edits taken as they are.

    A renamed photo has the labels of its old name. Loading those of a replaced photo fails.
    """
    changes = changes_in(store, photos, progress, quick=False)
    former, class_set = changes.former_names, store.classes()
    stale = {*changes.replaced, *changes.renamed, *changes.ambiguous, *changes.superseded}

    def load(photo: Path) -> Record | None:
        if photo in unsaved:
            return as_shown(unsaved[photo], class_set)
        if photo in stale and photo not in former:
            raise DetangleError(
                f"{store.relative(photo)}: has changed since it was labelled, "
                "so its labels may not fit"
            )
        record = store.load(former.get(photo, photo))
        return record and as_shown(record, class_set)

    return {photo: functools.partial(load, photo) for photo in chosen}
