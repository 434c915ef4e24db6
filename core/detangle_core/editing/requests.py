"""What can be asked of the editor: a direct edit, undo or redo, or a correction by the networks."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from detangle_core.editing.document import Document
from detangle_core.labels import shapes
from detangle_core.labels.box import Box
from detangle_core.labels.class_set import LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.labels.pins import HeadPin, RegionPin


@dataclass(frozen=True)
class Edit:
    """One undoable step. With `accepts_draft`, a draft becomes the ground truth first.

    A `slow` change may be made on a copy and another thread, so it must touch only its document.
    `typed_in` identifies a text field, so that typing in it is undone as one step.
    """

    name: str
    change: Callable[[Document], Any]
    accepts_draft: bool = True
    slow: bool = False
    always_slow: bool = False  # on a small photo too
    typed_in: str = ""

    def make(self, document: Document) -> Any:
        with document.step(self.name, self.typed_in):
            return self.change(document)


@dataclass(frozen=True)
class Stroke:
    """A click (one point) or a scribble, in photo pixels, that gives or denies.

    With `is_box`, the two points are opposite corners of a box around what is meant. What is given
    also gets the `label_class`. With `only_class` it changes no owner, and with `ignores` it marks
    its area as ignored. Those two paint, as a brush would, and leave no pin.
    """

    points: Sequence[shapes.Point]
    person: int
    give: bool = True
    part: Part | None = None
    is_box: bool = False
    label_class: LabelClass | None = None
    only_class: bool = False
    _: KW_ONLY
    ignores: bool = False
    choice: int = 0
    """Which of the stroke's readings it takes."""
    view: Box | None = None
    """What the user sees of the photo. If they have zoomed in, the answer is made for that."""
    hurried: bool = False
    """Answer without SAM, because its encoding is not ready."""

    @property
    def paints(self) -> bool:
        return self.only_class or self.ignores

    @property
    def middle(self) -> shapes.Point:
        """Where the pin of a click or a scribble goes."""
        return self.points[len(self.points) // 2]


@dataclass(frozen=True)
class Unpin:
    """Remove one pin, or with None all of them."""

    pin: RegionPin | HeadPin | None


Correction = Stroke | HeadPin | Unpin


def step_name(request: Correction) -> str:
    if isinstance(request, Stroke) and request.paints:
        return "Ignore" if request.ignores else "Give class"
    if isinstance(request, Stroke):
        return f"{'Give to' if request.give else 'Deny to'} person {request.person}"
    if isinstance(request, HeadPin):
        return f"{'Delete' if request.removed else 'Place'} head {request.person}"
    return "Remove pin" if request.pin else "Remove all pins"


class HistoryMove(Edit):
    """Undo or redo as an edit, so that it can run on another thread. It makes no step."""

    def make(self, document: Document) -> Any:
        return self.change(document)

    def pixels(self, document: Document) -> int:
        """The number of pixels that it would go through just now."""
        steps = document.history.done if self is UNDO else document.history.undone
        return steps[-1].pixels if steps else 0


UNDO = HistoryMove("Undo", Document.undo, accepts_draft=False, slow=True)
REDO = HistoryMove("Redo", Document.redo, accepts_draft=False, slow=True)
