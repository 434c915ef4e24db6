"""Which photos or people the overview shows, and in what order."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from detangle_core.datasets.overview.figures import Areas, Figures, SetTable, Topic, part_name
from detangle_core.labels.pictures import WHOLE_PHOTO

BY_NAME = "Name"
BY_STATUS = "Status"
BY_AUTHOR = "Author"
BY_DOUBT = "Doubt"
BY_CORRECTED = "Share corrected"
_COLUMNS = {  # each order's column, and how its values are written
    BY_STATUS: ("status", ""),
    BY_AUTHOR: ("author", ""),
    "Open comments": ("comments", "{:.0f}"),
    "Number of people": ("crowd", "{:.0f}"),
    BY_DOUBT: ("doubt", "{:.0%}"),
    BY_CORRECTED: ("corrected", "{:.1%}"),
}
ORDERS = (BY_NAME, *_COLUMNS)
ASCENDING_FIRST = (BY_NAME, BY_STATUS, BY_AUTHOR, BY_CORRECTED)

Choice = tuple[Topic, str]
"""A group of the figures, by its topic and its name."""


class Query(NamedTuple):
    """A filter and an order. A tile must be in a chosen group of every topic that has any.

    `order` is one of `ORDERS`, or a part or a class, which sorts by its share of the people's area.
    """

    by_person: bool = False
    groups: frozenset[Choice] = frozenset()
    order: str | Choice = BY_NAME
    descending: bool = False


class Tiles(NamedTuple):
    """For each tile, the photo's place, the person or `WHOLE_PHOTO`, and what it was sorted by."""

    photos: np.ndarray = np.zeros(0, int)
    people: np.ndarray = np.zeros(0, int)
    values: np.ndarray = np.zeros(0)

    @property
    def keys(self) -> np.ndarray:
        return self.photos.astype(np.int64) << 16 | self.people


def arrange(table: SetTable, figures: Figures, query: Query) -> Tiles:
    """The tiles that a query asks for. Ties stay in order of name, and unknown values go last."""
    photos = table.owners if query.by_person else np.arange(table.size)
    people = table.people["person"] if query.by_person else np.full(table.size, WHOLE_PHOTO)
    passes = np.ones(len(photos), bool)
    for topic in {topic for topic, _ in query.groups}:
        names = [name for its_topic, name in query.groups if its_topic is topic]
        passes &= _members(figures, topic, names, photos, query.by_person)
    values = _values(table, query, photos)
    rows = np.flatnonzero(passes)
    rows = rows[np.argsort(-values[rows] if query.descending else values[rows], kind="stable")]
    return Tiles(photos[rows], people[rows], values[rows])


def value_words(table: SetTable, order: str | Choice, value: float) -> str:
    """What a tile says of the value that it was sorted by."""
    if order == BY_NAME or np.isnan(value):
        return ""
    if order == BY_AUTHOR:
        return table.authors[int(value)]
    return (_COLUMNS[order][1] if isinstance(order, str) else "{:.0%}").format(value)


def _members(
    figures: Figures, topic: Topic, names: Collection[str], photos: np.ndarray, by_person: bool
) -> np.ndarray:
    members = np.zeros(len(photos), bool)
    for group in (figures[topic][name] for name in names if name in figures[topic]):
        if by_person and group.people is not None:
            members[group.people] = True
        else:
            members |= np.isin(photos, group.photos)
    return members


def _values(table: SetTable, query: Query, photos: np.ndarray) -> np.ndarray:
    if query.order == BY_NAME:
        return photos.astype(float)
    if isinstance(query.order, str):
        return getattr(table, _COLUMNS[query.order][0])[photos].astype(float)
    topic, name = query.order
    parts = {part_name(part): areas for part, areas in table.parts.items()}
    areas = (parts if topic is Topic.PARTS else table.classes).get(name)
    return _shares(table, areas, query.by_person) if areas else np.full(len(photos), np.nan)


def _shares(table: SetTable, areas: Areas, by_person: bool) -> np.ndarray:
    whole = table.people["pixels"].sum(axis=1)
    on_people = areas.people >= 0
    own = np.bincount(areas.people[on_people], areas.pixels[on_people], len(whole))
    if not by_person:
        own, whole = (np.bincount(table.owners, each, table.size) for each in (own, whole))
    return np.divide(own, whole, out=np.full(len(whole), np.nan), where=whole > 0)
