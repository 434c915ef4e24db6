"""Choosing a set of networks. Torch and the weights load only when the networks are first used."""

import logging
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import sha256_of
from detangle_core.networks import hub
from detangle_core.networks.catalogue import BEST_SET, SETS, SHIPPED_SET
from detangle_core.networks.devices import choose_device
from detangle_core.networks.weights import (
    NetworkFiles,
    contents_of,
    load_networks,
    model_class,
    shipped_weights,
    weights_stamp,
)
from detangle_core.progress import Progress, no_progress

if TYPE_CHECKING:  # a process that only hands out jobs needs none of these
    import numpy as np

    from detangle_core.labels.box import Box
    from detangle_core.networks.class_layer import Features
    from detangle_core.networks.interface import Networks, Seen, Segment
    from detangle_core.networks.looks import Look, LookRequest
    from detangle_core.networks.prompts import Prompt
    from detangle_core.networks.settings import PyramidSettings

log = logging.getLogger(__name__)
_decided: dict[tuple["Wanted", bool], tuple[str, bool]] = {}


class Wanted(NamedTuple):
    """The set that a choice asks for, and the one that may be used if it cannot be downloaded."""

    name: str
    fallback: str | None = None


class LoadedNetworks:
    """The `Networks` called `name`, with the user's `weights` in place of the shipped ones.

    Sent to another process, it becomes that process's own copy of the same networks.
    """

    def __init__(self, name: str, weights: Path | None, has_sam: bool) -> None:
        self.name, self.weights, self.has_sam = name, weights, has_sam
        self._built: Networks | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return networks_named, (self.name, self.weights, self.has_sam)

    def see(self, photo: "np.ndarray", settings: "PyramidSettings", progress: Progress) -> "Seen":
        progress("Loading the networks", 0.0)
        return self._networks(progress).see(photo, settings, progress)

    def describe(self, seen: "Seen", extent: "Box", kind: str) -> "Features":
        return self._networks(no_progress).describe(seen, extent, kind)

    def ask(self, seen: "Seen", request: "LookRequest") -> "Look":
        return self._networks(no_progress).ask(seen, request)

    def segment(
        self, seen: "Seen", prompt: "Prompt", view: "Seen | None" = None, *, hurried: bool = False
    ) -> list["Segment"]:
        return self._networks(no_progress).segment(seen, prompt, view, hurried=hurried)

    def rate_ends(self, geometry: "np.ndarray", evidence: "np.ndarray") -> "np.ndarray":
        return self._networks(no_progress).rate_ends(geometry, evidence)

    def refine(self, photo: "np.ndarray", masks: "np.ndarray") -> "np.ndarray":
        return self._networks(no_progress).refine(photo, masks)

    def _networks(self, progress: Progress) -> "Networks":
        with self._lock:
            self._built = self._built or build(self.name, self.weights, self.has_sam, progress)
            return self._built


def resolve(choice: str, weights: Path | None = None) -> Wanted:
    """What a value of `pyramid.network` asks for. Only "default" depends on the weights."""
    if choice != "default":
        return Wanted(choice)
    usual = Wanted(BEST_SET, SETS[BEST_SET].fallback)
    if weights is None:
        return usual
    try:
        own = contents_of(weights)
    except DetangleError:
        return usual  # the first use says what is wrong
    shipped = SETS[SHIPPED_SET]
    if own.class_features in set(SETS[BEST_SET].features) - set(shipped.features):
        return Wanted(BEST_SET)
    only_in_best = set(SETS[BEST_SET].drafts_with) - set(shipped.drafts_with)
    if own.networks and own.networks.isdisjoint(only_in_best):
        return Wanted(SHIPPED_SET)  # the best set's other networks would outweigh the user's
    return usual


def load(
    choice: str = "default",
    weights: Path | None = None,
    device: str | None = None,
    *,
    download: bool = True,
    with_sam: bool | None = None,
    progress: Progress = no_progress,
    tell: Callable[[str], object] = log.warning,
) -> LoadedNetworks:
    """The networks for a value of `pyramid.network`. `device` applies to the whole process.

    If a download fails and the choice has a fallback, that is used, and `tell` is given the cause.
    If only SAM fails, the set is used without it, and `tell` hears that too. Without `download`,
    both happen silently whenever files are missing. `with_sam` insists on SAM, or leaves it out.
    """
    if device:
        choose_device(device)
    name, with_sam = _obtain(resolve(choice, weights), download, progress, tell, with_sam)
    return networks_named(name, weights, with_sam)


def load_once(
    choice: str, weights: Path | None, progress: Progress, *, download: bool
) -> LoadedNetworks:
    """As `load`, but a script without a connection waits and is warned only the first time."""

    def report(message: str, share: float) -> None:
        progress(f"Downloading: {message}", share)

    wanted = resolve(choice, weights)
    if (wanted, download) not in _decided:
        _decided[wanted, download] = _obtain(wanted, download, report, log.warning)
    name, with_sam = _decided[wanted, download]
    return networks_named(name, weights, with_sam)


def load_at_once(
    choice: str, weights: Path | None, *, downloaded: bool, with_sam: bool = True
) -> LoadedNetworks:
    """For a caller that cannot wait: the set's fallback stands in until its files are here."""
    name = resolve(choice, weights).name
    if not downloaded:
        name = SETS[name].fallback or name
    return networks_named(name, weights, with_sam)


def build(name: str, weights: Path | None, with_sam: bool, progress: Progress) -> "Networks":
    """A new copy of a set of networks. This loads torch, and downloads what is missing."""
    files = SETS[name].pretrained(with_sam)
    pretrained = dict(zip(files, hub.fetch(list(files.values()), progress), strict=True))
    return model_class(SETS[name].class_name)(NetworkFiles(weights, pretrained))


def forget() -> None:
    """Let go of this process's networks, and of what `load_once` has decided."""
    _decided.clear()
    _shared.cache_clear()


def networks_named(name: str, weights: Path | None = None, with_sam: bool = True) -> LoadedNetworks:
    """This process's copy of a set of networks, which is new if `weights` changed."""
    has_sam = "sam" in SETS[name].pretrained(with_sam)
    return _shared(name, weights and weights.absolute(), has_sam, weights_stamp(weights))


def lacks_sam(networks: "Networks") -> bool:
    """Whether these networks would use SAM, if it had been downloaded."""
    row = SETS.get(networks.name)
    return row is not None and "sam" in row.downloads and not networks.has_sam


def own_weights(networks: "Networks") -> Path | None:
    return networks.weights if isinstance(networks, LoadedNetworks) else None


def check_weights(weights: Path) -> None:
    """Raise now what their first use would raise."""
    load_networks(weights)


def weights_record(networks: "Networks") -> list[dict[str, Any]]:
    """The `file` and `sha256` of all that drafts may come from, and whether it is `shipped`."""
    if not isinstance(networks, LoadedNetworks):
        return []
    row = SETS[networks.name]
    own = [networks.weights] if networks.weights else []
    files = [(path.name, False, sha256_of(path)) for path in own]
    files += [(path.name, True, sha256_of(path)) for path in map(shipped_weights, row.drafts_with)]
    downloads = row.pretrained(networks.has_sam).values()
    files += [(each.local_name, False, each.sha256) for each in downloads]
    return [dict(zip(("file", "shipped", "sha256"), file, strict=True)) for file in files]


def _obtain(
    wanted: Wanted,
    download: bool,
    progress: Progress,
    tell: Callable[[str], object],
    with_sam: bool | None = None,
) -> tuple[str, bool]:
    """The name of the set to use and whether SAM is here, after downloading if that is allowed."""
    name, fallback = wanted
    files, needed = SETS[name].files, SETS[name].pretrained(with_sam=False).values()
    if not download:
        if fallback and not all(map(hub.find, needed)):
            return fallback, False
        return name, all(map(hub.find, files))
    try:
        hub.fetch(list(needed) if with_sam is False else files, progress)
    except hub.DownloadError as error:
        if with_sam is None and all(map(hub.find, needed)):
            tell(
                f"Using {SETS[name].phrase} without SAM, which cannot be downloaded: {error.cause}."
            )
            return name, False
        if fallback is None:
            raise
        instead = SETS[fallback].phrase
        tell(f"Using {instead}, as the {name} ones cannot be downloaded: {error.cause}.")
        return fallback, False
    return name, with_sam is not False


@lru_cache(maxsize=4)
def _shared(name: str, weights: Path | None, has_sam: bool, stamp: object) -> LoadedNetworks:
    return LoadedNetworks(name, weights, has_sam)
