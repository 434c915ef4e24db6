"""A mask per person, for a source whose names alone would leave that in doubt."""

from pathlib import Path

from detangle_core.formats.common.entries import Entries, ReadContext, mask_files
from detangle_core.formats.common.person_files import PersonFile, person_entries, sort_files


def read(source: Path, context: ReadContext) -> Entries:
    """A file that is named after its photo alone holds that photo's only person."""
    whole, groups, _ = sort_files(source, mask_files(source), context.photos, per_person=True)
    for file, stem in whole:
        groups.setdefault(stem, []).append(PersonFile(file, None, ""))
    return person_entries(groups)
