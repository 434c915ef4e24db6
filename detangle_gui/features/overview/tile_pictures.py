"""The grid's pictures. Only those in and near the view are drawn or kept."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QImage

from detangle_core.datasets.overview.census import file_keys
from detangle_core.datasets.overview.pictures import Size, draw_tiles
from detangle_core.errors import DetangleError
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.palette import Style
from detangle_core.storage.store import LabelStore
from detangle_gui.canvas.tiles import to_image
from detangle_gui.state.tasks import LookAheadQueue, Tasks

_Drawn = tuple[int, dict[int, QImage]]


class Recipe(NamedTuple):
    """All that the pictures of a photo depend on. `version` tells its label files apart."""

    store: LabelStore
    photo: Path
    labels_name: str
    version: int
    frame: Size
    style: Style
    class_set: ClassSet


class TilePictures(QObject):
    arrived = Signal(object)

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self._kept: OrderedDict[tuple[Path, int], tuple[tuple[Recipe, ...], QImage]] = OrderedDict()
        self._queue = LookAheadQueue(tasks, lambda job, _: _draw(*job), self._keep)
        self._most_kept = 0

    @property
    def busy(self) -> bool:
        return bool(self._queue.wanted)

    def get(self, photo: Path, person: int) -> QImage | None:
        """An outdated picture stands in for one on its way. An unreadable photo's is null."""
        kept = self._kept.get((photo, person))
        return kept[1] if kept else None

    def want(self, tiles: Iterable[tuple[Recipe, int]]) -> None:
        """Each with its person, most urgent first. A photo is read once for all its people."""
        missing: dict[Recipe, tuple[int, ...]] = defaultdict(tuple)
        self._most_kept = 0
        for recipe, person in tiles:
            self._most_kept += 2
            if kept := self._kept.get((recipe.photo, person)):
                self._kept.move_to_end((recipe.photo, person))
            if not kept or recipe not in kept[0]:
                missing[recipe] += (person,)
        self._trim()
        self._queue.want(missing.items())

    def _keep(self, job: tuple[Recipe, tuple[int, ...]], drawn: _Drawn) -> None:
        recipe, (version, images) = job[0], drawn
        # The file may be newer than the figures, which then need not ask for it again.
        fits = recipe, recipe._replace(version=version)
        for person, image in images.items():
            self._kept[recipe.photo, person] = fits, image
        self._trim()
        self.arrived.emit(recipe.photo)

    def _trim(self) -> None:
        while len(self._kept) > self._most_kept:
            self._kept.popitem(last=False)


def _draw(recipe: Recipe, people: tuple[int, ...]) -> _Drawn:
    version = int(file_keys(recipe.store, [recipe.labels_name])[0])
    try:
        record = recipe.store.load(Path(recipe.labels_name))
    except DetangleError:  # the figures tell of it
        record = None
    labelling = record.labelling if record else None
    try:
        tiles = draw_tiles(
            recipe.photo, labelling, people, recipe.frame, recipe.style, recipe.class_set
        )
    except DetangleError:
        return version, dict.fromkeys(people, QImage())
    return version, {person: to_image(pixels) for person, pixels in tiles.items()}
