"""The errors that users are meant to read."""


class DetangleError(Exception):
    """A fault in the input or the surroundings. The message names the file and the cause."""


class Cancelled(Exception):
    """Raised by a progress callback to abandon the work that reports to it."""


def message_naming(name: object, error: DetangleError) -> str:
    """The error's message, with the name in front unless it is there already."""
    return str(error) if str(name) in str(error) else f"{name}: {error}"
