"""The errors that users are meant to read."""


class DetangleError(Exception):
    """A fault in the input or the surroundings. The message names the file and the cause."""


class PhotoError(DetangleError):
    """An error whose message starts with the photo that is being worked on."""


class Cancelled(Exception):
    """Raised by a progress callback to abandon the work that reports to it."""


def message_naming(photo: object, error: DetangleError) -> str:
    """The message of an error that stopped the work on a photo, starting with that photo."""
    return str(error) if isinstance(error, PhotoError) else f"{photo}: {error}"
