"""Drafting classes for people who are labelled already. No pixel changes its owner."""

from dataclasses import replace

from detangle_core.editing.adoption import match_people
from detangle_core.editing.document import Document
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.method.regions.class_drafts import with_classes_of
from detangle_core.method.result import Result
from detangle_core.progress import Progress


def drafted_classes(result: Result, people: Labelling, progress: Progress) -> Labelling:
    """The user's `people`, which have the working size, with classes drafted. This is slow."""
    assert result.drafter is not None
    numbers = {other: own for own, other in match_people(result.labelling, people).items()}
    heads = [
        replace(h, person=numbers[h.person]) for h in result.posed_heads if h.person in numbers
    ]
    evidence = result.networks, result.seen, heads, result.maps.looks
    return result.drafter.draft(people, *evidence, progress)


def fill_classes(document: Document, drafted: Labelling) -> int:
    """Give the drafted classes to the pixels that have none. Returns how many got one.

    The pixels of a deleted class keep it, so that it can be restored.
    """
    whole = Box.whole(document.shape)
    large = with_classes_of(drafted, document.labelling, document.shape)
    assert large.classes is not None
    mask = large.classes > 0
    if (own := document.labelling.classes) is not None:
        mask &= own == 0
    return int(document.write(Area(whole, mask), classes=document.classes_of(large)).sum())
