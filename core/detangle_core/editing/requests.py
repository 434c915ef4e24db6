"""What a user can ask of the solver: a stroke, a head, or one pin fewer."""

from collections.abc import Sequence
from dataclasses import dataclass

from detangle_core.assembly.pins import HeadPin, RegionPin
from detangle_core.labels import shapes
from detangle_core.labels.labelling import Part


@dataclass(frozen=True)
class Stroke:
    """A click (one point) or a scribble, in photo pixels, that gives or denies."""

    points: Sequence[shapes.Point]
    person: int
    give: bool = True
    part: Part | None = None

    @property
    def middle(self) -> shapes.Point:
        """Where its pin goes."""
        return self.points[len(self.points) // 2]


@dataclass(frozen=True)
class Unpin:
    """Remove one pin, or with None all of them."""

    pin: RegionPin | HeadPin | None


Request = Stroke | HeadPin | Unpin


def step_name(request: Request) -> str:
    if isinstance(request, Stroke):
        return f"{'Give to' if request.give else 'Deny to'} person {request.person}"
    if isinstance(request, HeadPin):
        return f"{'Delete' if request.removed else 'Place'} head {request.person}"
    return "Remove pin" if request.pin else "Remove all pins"
