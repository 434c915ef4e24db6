"""A set as a table, and its figures. Each figure counts a group, so it is also a filter."""

from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detangle_core.datasets.overview.census import Census
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.labels.record import Status
from detangle_core.storage.label_file import Summary
from detangle_core.words import counted

LARGEST_CROWD = 8  # this many people and more make one bar
TINY_SHARE = 0.001
_CORRECTED_BANDS = (0, 2, 10, 30, 100)
_DOUBT_BANDS = (0, 10, 20, 40, 100)
_OPEN = "Some are open"


class Areas(NamedTuple):
    """Where a part or a class occurs. `people` has rows of the table, and -1 for nobody."""

    photos: np.ndarray
    people: np.ndarray
    pixels: np.ndarray


class SetTable:
    """A set's photos by their place in `summaries`, and its people by their row in `people`.

    `owners` has the photo of each person. An unknown value is NaN. The photos that were `replaced`
    since they were labelled, and those with `unreadable` labels, count as flagged. Those that are
    `blank` have no labels yet, so that their drafts are shown instead.
    """

    def __init__(
        self,
        summaries: Sequence[Summary],
        census: Census,
        class_set: ClassSet = NO_CLASSES,
        sureness: Sequence[float | None] | None = None,
        replaced: Collection[int] = (),
    ) -> None:
        self.size, self.census = len(summaries), census
        places = {status: place for place, status in enumerate(Status)}
        self.status = np.array([places[each.status] for each in summaries], np.uint8)
        self.replaced = np.array(sorted(replaced), int)
        self.unreadable = np.sort(census.photos_of(list(census.failures)))
        self.status[self.replaced] = self.status[self.unreadable] = places[Status.FLAGGED]
        self.done = self.has_status(*(status for status in Status if status.is_done))
        self.authors = sorted({each.author for each in summaries} - {""}, key=str.casefold)
        authors = {name: place for place, name in enumerate(self.authors)}
        self.author = np.array([authors.get(each.author) for each in summaries], float)
        self.comments = np.array([each.open_comments for each in summaries], float)
        self.corrected = np.array([each.changed for each in summaries], float)
        self.doubt = 1 - np.array(sureness or [None] * self.size, float)

        owners = census.photos_of(census.people["file"])
        order = np.lexsort((census.people["person"], owners))
        self.people, self.owners = census.people[order], owners[order]
        self.crowd = np.bincount(self.owners, minlength=self.size).astype(np.float32)
        unlabelled = self.has_status(Status.UNLABELLED) & (self.crowd == 0)
        self.blank = unlabelled | (self.has_status(Status.FLAGGED) & (self.crowd == 0))
        self.blank[self.replaced] = self.blank[self.unreadable] = False
        self.crowd[unlabelled | ~np.isin(census.files, census.measured)] = np.nan
        self.parts = {part: self._part(part) for part in Part if part}
        painted = [LabelClass(name, id=id) for id, name in census.painted]
        in_use = tuple(painted[place] for place in np.unique(census.classes["class"]))
        self.class_set = class_set.including(ClassSet(in_use))
        self.classes = self._classes(painted)

    def has_status(self, *statuses: Status) -> np.ndarray:
        return np.isin(self.status, [list(Status).index(status) for status in statuses])

    def _part(self, part: Part) -> Areas:
        rows = np.flatnonzero(self.people["pixels"][:, part])
        return Areas(self.owners[rows], rows, self.people["pixels"][rows, part])

    def _classes(self, painted: list[LabelClass]) -> dict[str, Areas]:
        """The areas of the classes by their present names, with merges and deletions applied."""
        rows, class_set = self.census.classes, self.class_set
        numbers = np.array([class_set.number_of(each) or 0 for each in painted])[rows["class"]]
        photos = self.census.photos_of(rows["file"])
        people = np.searchsorted(
            self.owners << 16 | self.people["person"], photos << 16 | rows["person"]
        )
        people[rows["person"] == 0] = -1
        return {
            name: Areas(*(column[numbers == number] for column in (photos, people, rows["pixels"])))
            for number, name in enumerate(class_set.names, 1)
        }


class Topic(StrEnum):
    STATUS = "Status"
    OUTLIERS = "Outliers"
    CROWD = "People per photo"
    PARTS = "Area of parts"
    CLASSES = "Area of classes"
    CORRECTED = "Draft corrected"
    DOUBT = "Doubt"
    AUTHOR = "Author"
    COMMENTS = "Comments"

    @property
    def of_filter(self) -> str:
        """Its name as a filter, which asks only whether a part or a class is there."""
        return {Topic.PARTS: "Part", Topic.CLASSES: "Class"}.get(self, self)


AREAS = (Topic.PARTS, Topic.CLASSES)


class Group(NamedTuple):
    """Places of photos and, if it is about people, their rows. An area also has its `pixels`."""

    photos: np.ndarray
    people: np.ndarray | None = None
    pixels: int | None = None

    @property
    def amount(self) -> int:
        """The length of its bar."""
        return len(self.photos) if self.pixels is None else self.pixels


Figures = dict[Topic, dict[str, Group]]


def figures_of(table: SetTable) -> Figures:
    crowds = {str(count): table.crowd == count for count in range(LARGEST_CROWD)}
    crowds[f"{LARGEST_CROWD} or more"] = table.crowd >= LARGEST_CROWD
    authors = {name: table.author == place for place, name in enumerate(table.authors)}
    comments = {_OPEN: table.comments > 0, "None is open": table.comments == 0}
    corrected = {"Not at all": table.corrected == 0} | _bands(
        np.where(table.corrected > 0, table.corrected, np.nan), _CORRECTED_BANDS
    )
    return {
        Topic.STATUS: _of_photos({each.words: table.has_status(each) for each in Status}),
        Topic.OUTLIERS: _outliers(table),
        Topic.CROWD: _of_photos(crowds),
        Topic.PARTS: {part_name(part): _of_areas(areas) for part, areas in table.parts.items()},
        Topic.CLASSES: {name: _of_areas(areas) for name, areas in table.classes.items()},
        Topic.CORRECTED: _of_photos(corrected),
        Topic.DOUBT: _of_photos(_bands(table.doubt, _DOUBT_BANDS)),
        Topic.AUTHOR: _of_photos(authors),
        Topic.COMMENTS: _of_photos(comments),
    }


def headline(table: SetTable) -> str:
    people = counted(len(table.people), "person", "people")
    return f"{counted(table.size, 'photo')}, {table.done.sum():,} done, {people}"


def rows_of(topic: Topic, groups: Mapping[str, Group]) -> dict[str, str]:
    """The groups that tell something, with their amounts in words.

    One author tells nothing, and neither does a set without comments.
    """
    names = [name for name, group in groups.items() if group.amount]
    if topic is Topic.AUTHOR and len(names) < 2:
        names = []
    elif topic is Topic.COMMENTS:
        names = [name for name in names if name == _OPEN]
    elif topic in (Topic.CROWD, Topic.CORRECTED, Topic.DOUBT) and names:  # a histogram has no gaps
        every = list(groups)
        names = every[every.index(names[0]) : every.index(names[-1]) + 1]
    if topic in AREAS:
        total = sum(group.amount for group in groups.values())
        return {name: f"{groups[name].amount / total:.1%}" for name in names}
    return {name: f"{groups[name].amount:,}" for name in names}


def part_name(part: Part) -> str:
    return "No part" if part is Part.UNKNOWN else part.name.capitalize()


def _of_photos(masks: Mapping[str, np.ndarray]) -> dict[str, Group]:
    return {name: Group(_places(mask)) for name, mask in masks.items()}


def _of_areas(areas: Areas) -> Group:
    people = np.unique(areas.people[areas.people >= 0]).astype(np.int32)
    return Group(np.unique(areas.photos).astype(np.int32), people, int(areas.pixels.sum()))


def _places(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(mask).astype(np.int32)


def _bands(shares: np.ndarray, percentages: tuple[int, ...]) -> dict[str, np.ndarray]:
    bands = {}
    for low, high in pairwise(percentages):
        if high == 100:
            bands[f"{low}% or more"] = shares >= low / 100
        else:
            name = f"{low} to {high}%" if low else f"Under {high}%"
            bands[name] = (shares >= low / 100) & (shares < high / 100)
    return bands


def _outliers(table: SetTable) -> dict[str, Group]:
    """The odd people and photos. Someone with no parts at all is not said to lack any."""
    pixels, pieces = table.people["pixels"], table.people["pieces"]
    has_parts = pixels[:, BODY_PARTS].any(axis=1)
    has_head, has_torso, has_legs = (pixels[:, p] > 0 for p in (Part.HEAD, Part.TORSO, Part.LEG))
    odd = {
        "No head": has_parts & ~has_head,
        "Two or more heads": pieces[:, Part.HEAD] > 1,
        "Three or more arms": pieces[:, Part.ARM] > 2,
        "Three or more legs": pieces[:, Part.LEG] > 2,
        "Head and legs, no torso": has_head & has_legs & ~has_torso,
        "Some pixels have no part": has_parts & (pixels[:, Part.UNKNOWN] > 0),
        "Tiny person": table.people["photo_share"] < TINY_SHARE,
    }
    groups = {name: Group(np.unique(table.owners[m]), _places(m)) for name, m in odd.items()}
    groups["Done, with nobody"] = Group(_places(table.done & (table.crowd == 0)))
    groups["Unreadable label file"] = Group(table.unreadable)
    return groups | {"Changed since labelled": Group(table.replaced)}
