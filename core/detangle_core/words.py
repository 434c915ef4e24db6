"""Small helpers for messages."""


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """The number with its noun.

    >>> counted(1, "photo"), counted(1200, "person", "people")
    ('1 photo', '1,200 people')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
