"""What drafts the open folder's classes: its set, and the layer that was learned for it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from detangle_core.errors import DetangleError
from detangle_core.storage.store import LabelStore, file_stamp
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LatestQueue, Tasks

if TYPE_CHECKING:  # they are slow to import, and a folder without classes needs neither
    from detangle_core.method.regions.class_drafts import ClassDrafter
    from detangle_core.networks.class_layer import ClassLayer
    from detangle_core.networks.interface import Networks


def layer_path(store: LabelStore) -> Path:
    return store.folder / "classes.safetensors"


class ClassDrafts(QObject):
    """Makes the folder's class drafter, from its own learned layer or else that in `weights`."""

    changed = Signal()
    unusable = Signal(str)

    def __init__(self, session: Session, tasks: Tasks, weights: Callable[[], Path | None]) -> None:
        super().__init__(session)
        self._session, self._weights = session, weights
        self._reading = LatestQueue(tasks)
        self._layer: ClassLayer | None = None
        self._source: object = None
        self._drafters: dict[Networks, ClassDrafter | None] = {}
        session.classes.changed.connect(self._renew)
        session.folder_opened.connect(self._enter)
        session.photo_opened.connect(self.check)

    def drafter(self, networks: "Networks") -> "ClassDrafter | None":
        """The drafter for these networks, or None if it would draft nothing."""
        class_set, layer = self._session.classes.set, self._layer
        if not (class_set.classes or layer):
            return None
        if networks not in self._drafters:
            from detangle_core.method.regions.class_drafts import ClassDrafter

            wanted = class_set.including(layer.class_set) if layer else class_set
            drafter = ClassDrafter(wanted, layer)
            if why_not := drafter.obstacle(networks):
                self.unusable.emit(why_not)
                drafter = replace(drafter, class_set=class_set, layer=None)
            self._drafters[networks] = drafter if drafter.drafts_any else None
        return self._drafters[networks]

    def check(self) -> None:
        """Read the layer again if anyone has learned since."""
        own = self._session.store and layer_path(self._session.store)
        path = own if own and file_stamp(own) else self._weights()
        if (source := path and (path, file_stamp(path))) == self._source:
            return
        self._source = source

        def read() -> "ClassLayer | str | None":
            from detangle_core.networks.class_layer import load_layer

            try:
                return load_layer(path)
            except DetangleError as error:
                return str(error) if path == own else None  # the networks tell of theirs

        self._reading.run(read, self._take)

    def _enter(self) -> None:
        self._reading.forget()
        self._source = None
        self._take(None)
        self.check()

    def _take(self, layer: "ClassLayer | str | None") -> None:
        if isinstance(layer, str):
            self.unusable.emit(layer)
            layer = None
        if layer is not self._layer:
            self._layer = layer
            self._renew()

    def _renew(self) -> None:
        self._drafters.clear()
        self.changed.emit()
