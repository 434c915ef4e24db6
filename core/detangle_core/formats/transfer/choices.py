"""What a user may say about how a source is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from detangle_core.formats.common.classes import Meaning


@dataclass(frozen=True)
class ReadChoices:
    """Each is an option of the commands. A `form` of None is detected."""

    form: str | None = None
    mapping: Mapping[str, Meaning] = field(default_factory=dict)
    ids_from: Path | None = None
    keep_empty: bool = False
    keep_changed: bool = False
    joint_order: str | None = None


NO_CHOICES = ReadChoices()
