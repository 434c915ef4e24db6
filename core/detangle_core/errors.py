"""The errors that users are meant to read."""


class DetangleError(Exception):
    """A fault in the input or the surroundings. The message names the file and the cause."""


class Cancelled(Exception):
    """Raised by a progress callback to abandon the work that reports to it."""
