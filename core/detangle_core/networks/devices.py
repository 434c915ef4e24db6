"""Which device this process should run the networks on. Choosing does not load torch."""

import logging

DEVICES = ("auto", "cpu", "cuda", "mps")
GPU_NAMES = {"cuda": "The NVIDIA GPU", "mps": "The Apple GPU"}

log = logging.getLogger(__name__)
_chosen = "auto"
_failed: set[str] = set()


def choose_device(name: str) -> None:
    """A new choice gives a GPU that has failed another chance."""
    global _chosen
    if name != _chosen:
        _failed.clear()
    _chosen = name


def chosen_device() -> str:
    return _chosen


def give_up(name: str, cause: str) -> None:
    """Use this GPU no more, and log why, once."""
    if name in _failed:  # several threads may have been waiting for it
        return
    _failed.add(name)
    log.warning("%s cannot be used (%s), so the processor is used instead.", GPU_NAMES[name], cause)


def has_failed(name: str) -> bool:
    return name in _failed
