"""Turning what a pixel of the prediction should be into a correction of the labels."""

from detangle_core.editing.adoption import match_people, reduced_labels
from detangle_core.editing.editor import Editor
from detangle_core.editing.people import next_id
from detangle_core.editing.requests import Stroke
from detangle_core.editing.situation import awaits_encoding
from detangle_core.labels.labelling import Part


def stroke_for(
    editor: Editor, x: int, y: int, person: int | None, part: Part | None
) -> Stroke | None:
    """The click for a pixel at the working size, or None if it would change nothing.

    `person` is numbered as in the prediction, with 0 for nobody and None for whoever has it.
    """
    result = editor.result
    assert result is not None
    labels = result.labelling if editor.draft else reduced_labels(editor.document, result)
    owner = int(labels.people[y, x])
    if person is None:
        person = owner
    elif person and not editor.draft:
        own_numbers = {other: own for own, other in match_people(result.labelling, labels).items()}
        taken = set(editor.person_ids())
        person = own_numbers.get(
            person, next_id(taken) if person in own_numbers.values() else person
        )
    if person == owner and (not owner or part in (None, labels.parts[y, x])):
        return None
    (height, width), (rows, columns) = result.shape, labels.shape
    place = (x + 0.5) * width / columns, (y + 0.5) * height / rows
    return Stroke([place], person or owner, person > 0, part, hurried=awaits_encoding(result, None))
