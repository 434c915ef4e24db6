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
    label_names,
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
from detangle_core.storage.label_file import Summary
from detangle_core.storage.label_folder import changed_words
from detangle_core.storage.store import LABELS_FOLDER, LabelStore, unsaved_words

_NAMED = 3  # photos for each outlier, outside JSON


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="of photos, or of label files")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.folder.is_dir():
        problem = "is not a folder" if arguments.folder.exists() else "no such folder"
        raise WrongCall(f"{arguments.folder}: {problem}")
    with progress_bar() as progress:
        store, photos = _find(arguments.folder.absolute())
        changes = store.changes([store.root / photo for photo in photos], progress)
        names = label_names(store, photos, changes)
        cache = cache_path(platformdirs.user_data_path("detangle", appauthor=False), store)
        known = load_census(cache).for_files(file_keys(store, names))
        census = known.continued(store, names, progress)
    if len(known.waiting) >= FEW_FILES:
        save_census(census, cache)
    changed = {store.relative(photo).as_posix() for photo in changes.replaced}
    replaced = [place for place, photo in enumerate(photos) if photo in changed]
    problems = [*census.failures.values(), *(changed_words(photos[place]) for place in replaced)]
    problems += (unsaved_words(store.relative(photo)) for photo, _ in store.unsaved())
    try:
        class_set = store.classes()
    except DetangleError as error:
        class_set = NO_CLASSES
        problems.append(str(error))
    summaries = [store.summary(Path(name)) if name else Summary() for name in names]
    table = SetTable(summaries, census, class_set, replaced=replaced)
    figures = figures_of(table)
    if arguments.json:
        print(json.dumps(_as_json(table, figures, photos), indent=1))
    else:
        print(_as_text(table, figures, photos))
    for problem in problems:
        tell(f"error: {_printable(problem)}")
    return FAILED if problems else SUCCESS


def _find(folder: Path) -> tuple[LabelStore, list[str]]:
    """The store and the photos' names. An unreadable folder is an error, not an empty set."""
    next(folder.iterdir(), None)
    store = LabelStore(folder.parent if folder.name == LABELS_FOLDER else folder)
    photos = list_photos(store.root)
    if not (photos or store.folder.is_dir()):
        store = LabelStore(folder, folder)
    refusals: list[str] = []
    labelled = sorted(name for name, _ in store.label_files(refusals.append))
    if refusals:
        raise DetangleError(refusals[0])
    return store, [store.relative(photo).as_posix() for photo in photos] or labelled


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
    """A name from someone else's file, escaped so that it cannot steer the terminal."""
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
