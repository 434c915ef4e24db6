"""What a user may say about how a source is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from detangle_core.formats.common.classes import Meaning


@dataclass(frozen=True)
class ReadChoices:
    """Each is an option of the commands. A `form` of None is detected.

    `keep_empty` takes the photos in which the source marks nobody as showing nobody, and
    `keep_changed` takes Detangle's labels also for a photo that has changed since. Only if the
    choices are `from_command` do the messages of a labelled set name options. `keep_classes`
    takes the source's own classes and attributes beside its people and parts.
    """

    form: str | None = None
    mapping: Mapping[str, Meaning] = field(default_factory=dict)
    ids_from: Path | None = None
    keep_empty: bool = False
    keep_changed: bool = False
    joint_order: str | None = None
    from_command: bool = False
    keep_classes: bool = False


NO_CHOICES = ReadChoices()
