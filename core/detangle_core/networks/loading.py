"""Choosing a set of networks. Torch and the weights load only when the networks are first used."""

import logging
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import safetensors

from detangle_core.files import sha256_of
from detangle_core.networks import hub, pretrained
from detangle_core.networks.device_choice import choose_device
from detangle_core.networks.shipped import DRAFTS_WITH, shipped_weights
from detangle_core.progress import Progress, no_progress

if TYPE_CHECKING:  # a process that only hands out jobs needs none of these
    import numpy as np

    from detangle_core.labels.box import Box
    from detangle_core.networks.class_layer import Features
    from detangle_core.networks.interface import Networks, Seen
    from detangle_core.networks.looks import Look, LookRequest
    from detangle_core.networks.settings import PyramidSettings

log = logging.getLogger(__name__)
_decided: dict[tuple[str, bool], str] = {}


class LoadedNetworks:
    """The `Networks` called `name`, with the user's `weights` in place of the shipped ones.

    Sent to another process, it becomes that process's own copy of the same networks.
    """

    def __init__(self, name: str, weights: Path | None) -> None:
        self.name, self.weights = name, weights
        self._built: Networks | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return networks_named, (self.name, self.weights)

    def see(self, photo: "np.ndarray", settings: "PyramidSettings", progress: Progress) -> "Seen":
        progress("Loading the networks", 0.0)
        return self._networks(progress).see(photo, settings, progress)

    def describe(self, seen: "Seen", extent: "Box", kind: str) -> "Features":
        return self._networks(no_progress).describe(seen, extent, kind)

    def ask(self, seen: "Seen", request: "LookRequest") -> "Look":
        return self._networks(no_progress).ask(seen, request)

    def refine(self, photo: "np.ndarray", masks: "np.ndarray") -> "np.ndarray":
        return self._networks(no_progress).refine(photo, masks)

    def _networks(self, progress: Progress) -> "Networks":
        from detangle_core.networks.building import build  # torch takes seconds to load

        with self._lock:
            self._built = self._built or build(self.name, self.weights, progress)
            return self._built


def load(
    choice: str = "default",
    weights: Path | None = None,
    device: str | None = None,
    *,
    download: bool = True,
    progress: Progress = no_progress,
    tell: Callable[[str], object] = log.warning,
) -> LoadedNetworks:
    """The networks for a value of `pyramid.network`. `device` holds for the whole process.

    "default" is "full" if its files are here or can be downloaded. Otherwise it is "light", and
    `tell` hears why. Without `download`, "default" settles for what is here and says nothing.
    With `weights` that were trained for the light networks alone, it is "light".
    """
    if device:
        choose_device(device)
    choice = choice_for(choice, weights)
    name = "full" if choice == "default" else choice
    if name == "full" and download:
        try:
            hub.fetch(pretrained.FULL_FILES, progress)
        except hub.DownloadError as error:
            if choice == "full":
                raise
            tell(f"Using the light networks, as the full ones cannot be downloaded: {error.cause}.")
            name = "light"
    elif choice == "default" and not all(map(hub.find, pretrained.FULL_FILES)):
        name = "light"
    return networks_named(name, weights)


def choice_for(choice: str, weights: Path | None) -> str:
    """The full networks would outvote a user's light ones, so these make "default" mean "light".

    Classes that were learned with the full networks need those.
    """
    if choice != "default" or weights is None:
        return choice
    try:
        with safetensors.safe_open(weights, "np") as stored:
            names, about = stored.keys(), stored.metadata() or {}
    except (OSError, safetensors.SafetensorError):
        return choice  # the first use says what is wrong
    if about.get("class_features") == "full":
        return "full"
    owners = {name.partition("/")[0] for name in names}
    return choice if "full" in owners or owners == {"classes"} else "light"


def load_once(
    choice: str, weights: Path | None, progress: Progress, *, download: bool
) -> LoadedNetworks:
    """As `load`, but a script without a connection waits and is warned only the first time."""

    def report(message: str, share: float) -> None:
        progress(f"Downloading: {message}", share)

    choice = choice_for(choice, weights)
    if (choice, download) not in _decided:
        _decided[choice, download] = load(choice, download=download, progress=report).name
    return networks_named(_decided[choice, download], weights)


def forget() -> None:
    """Let go of this process's networks, and of what `load_once` has decided."""
    _decided.clear()
    _shared.cache_clear()


def networks_named(name: str, weights: Path | None = None) -> LoadedNetworks:
    """This process's "full", "light" or "paper" networks, which are new if `weights` changed."""
    try:
        modified = weights.stat().st_mtime_ns if weights else None
    except OSError:
        modified = None  # the first use says what is wrong
    return _shared(name, weights and weights.absolute(), modified)


@lru_cache(maxsize=4)
def _shared(name: str, weights: Path | None, modified: int | None) -> LoadedNetworks:
    return LoadedNetworks(name, weights)


def own_weights(networks: "Networks") -> Path | None:
    return networks.weights if isinstance(networks, LoadedNetworks) else None


def check_weights(weights: Path) -> None:
    """Raise now what their first use would raise."""
    from detangle_core.networks.weights import load_networks  # torch takes seconds to load

    load_networks(weights)


def weights_record(networks: "Networks") -> list[dict[str, Any]]:
    """The `file` and `sha256` of all that drafts may come from, and whether it is `shipped`."""
    if not isinstance(networks, LoadedNetworks):
        return []
    paths = filter(None, (networks.weights, *map(shipped_weights, DRAFTS_WITH[networks.name])))
    files = [(path.name, path is not networks.weights, sha256_of(path)) for path in paths]
    if networks.name == "full":
        files += [(each.local_name, False, each.sha256) for each in pretrained.FULL_FILES]
    return [dict(zip(("file", "shipped", "sha256"), file, strict=True)) for file in files]
