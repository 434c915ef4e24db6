"""What a user should be told about a result."""

import numpy as np

from detangle_core.labels.labelling import BODY_PARTS, Labelling
from detangle_core.method.assembly.problems import Assembly
from detangle_core.method.assembly.scene import Scene
from detangle_core.solver import Status


def notes_on(scene: Scene, assembly: Assembly, labelling: Labelling) -> tuple[str, ...]:
    if not labelling.people.any():
        if scene.foreground.any() and not scene.heads:
            return ("Body parts were found, but no head to give them to.",)
        return ("No people were found.",)
    area = np.bincount(labelling.parts.ravel(), minlength=len(BODY_PARTS) + 1)
    notes = [f"No {part.name.lower()}s were found." for part in BODY_PARTS if not area[part]]
    notes += [
        f"The {problem.name} problem stopped at its limit, "
        f"with a gap of {problem.solution.gap:.2%}."
        for problem in assembly.problems
        if problem.solution.status is Status.LIMIT
    ]
    return tuple(notes)
