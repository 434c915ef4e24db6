"""`detangle summary`: the figures that the window's overview shows."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from detangle_core.cli.console import FAILED, SUCCESS, WrongCall, progress_bar, tell
from detangle_core.datasets.overview.census import (
    FEW_FILES,
    cache_path,
    file_keys,
    load_census,
    save_census,
)
from detangle_core.datasets.overview.figures import (
    Figures,
    SetTable,
    Topic,
    figures_of,
    headline,
    rows_of,
)
from detangle_core.errors import DetangleError
from detangle_core.labels.class_set import NO_CLASSES
from detangle_core.labels.record import Status
from detangle_core.photos import list_photos
from detangle_core.progress import Progress
from detangle_core.storage.photo_changes import changes_in
from detangle_core.storage.store import LABELS_FOLDER, LabelStore

_NAMED = 3  # photos for each outlier, outside JSON


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="of photos, or of label files")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.folder.is_dir():
        problem = "is not a folder" if arguments.folder.exists() else "no such folder"
        raise WrongCall(f"{arguments.folder}: {problem}")
    with progress_bar() as progress:
        store, photos, names = _find(arguments.folder.absolute(), progress)
        cache = cache_path(platformdirs.user_data_path("detangle", appauthor=False), store)
        known = load_census(cache).for_files(file_keys(store, names))
        census = known.continued(store, names, progress)
    if len(known.waiting) >= FEW_FILES:
        save_census(census, cache)
    problems = list(census.failures.values())
    try:
        class_set = store.classes()
    except DetangleError as error:
        class_set = NO_CLASSES
        problems.append(str(error))
    table = SetTable([store.summary(Path(name)) for name in names], census, class_set)
    figures = figures_of(table)
    if arguments.json:
        print(json.dumps(_as_json(table, figures, photos), indent=1))
    else:
        print(_as_text(table, figures, photos))
    for problem in problems:
        tell(f"error: {problem}")
    return FAILED if problems else SUCCESS


def _find(folder: Path, progress: Progress) -> tuple[LabelStore, list[str], list[str]]:
    """The store, the photos' names, and the names of their labels, which differ after a rename."""
    next(folder.iterdir(), None)  # an unreadable folder is an error, not an empty set
    store = LabelStore(folder.parent if folder.name == LABELS_FOLDER else folder)
    photos = list_photos(store.root)
    if not photos:
        store = store if store.folder.is_dir() else LabelStore(folder, folder)
        names = [name.as_posix() for name in store.labelled()]
        return store, names, names
    former = changes_in(store, photos, progress, quick=True).former_names
    own, kept = (
        [store.relative(photo).as_posix() for photo in each]
        for each in (photos, [former.get(photo, photo) for photo in photos])
    )
    return store, own, kept


def _as_text(table: SetTable, figures: Figures, photos: list[str]) -> str:
    lines = [headline(table)]
    for topic, groups in figures.items():
        rows = rows_of(topic, groups)
        if rows:
            lines += ["", topic]
        for name, amount in rows.items():
            line = f"  {_printable(name):<26}{amount:>8}"
            if topic is Topic.OUTLIERS:
                places = groups[name].photos
                line += "  " + ", ".join(_printable(photos[place]) for place in places[:_NAMED])
                if len(places) > _NAMED:
                    line += ", ..."
            lines.append(line)
    return "\n".join(lines)


def _printable(name: str) -> str:
    """Names come from other people's files, and must not steer the terminal."""
    return name if name.isprintable() else ascii(name)


def _as_json(table: SetTable, figures: Figures, photos: list[str]) -> dict[str, Any]:
    def counts(topic: Topic) -> dict[str, int]:
        return {name: group.amount for name, group in figures[topic].items()}

    def outlier(kind: str, photo: int, person: int | None) -> dict[str, Any]:
        return {"kind": kind, "photo": photos[photo], "person": person}

    outliers = []
    for name, group in figures[Topic.OUTLIERS].items():
        if group.people is None:
            outliers += [outlier(name, photo, None) for photo in group.photos]
        else:
            ids = table.people["person"][group.people].tolist()
            people = zip(table.owners[group.people], ids, strict=True)
            outliers += [outlier(name, photo, person) for photo, person in people]
    crowds, sizes = np.unique(table.crowd[table.crowd >= 0].astype(int), return_counts=True)
    return {
        "version": 1,
        "photos": table.size,
        "people": len(table.people),
        "statuses": {status.value: counts(Topic.STATUS)[status.words] for status in Status},
        "people_per_photo": dict(zip(crowds.tolist(), sizes.tolist(), strict=True)),
        "parts": {part.name.lower(): int(each.pixels.sum()) for part, each in table.parts.items()},
        "classes": counts(Topic.CLASSES),
        "corrected": counts(Topic.CORRECTED),
        "authors": counts(Topic.AUTHOR),
        "open_comments": int(table.comments.sum()),
        "outliers": outliers,
    }
