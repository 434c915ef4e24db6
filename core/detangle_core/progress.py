"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the share done so far. It may raise `Cancelled`."""


def no_progress(message: str, share: float) -> None:
    """The callback for callers that do not listen."""
