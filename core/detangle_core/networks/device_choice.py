"""Which device this process should run the networks on. Choosing does not load torch."""

DEVICES = ("auto", "cpu", "cuda", "mps")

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


def note_failure(name: str) -> None:
    _failed.add(name)


def has_failed(name: str) -> bool:
    return name in _failed
