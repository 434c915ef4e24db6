"""The ways to group a scene's pixels into people: the assembly, and the baselines."""

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling
from detangle_core.method.assembly import baselines
from detangle_core.method.assembly.greedy import greedy
from detangle_core.method.assembly.painting import paint
from detangle_core.method.assembly.parameters import METHODS, Parameters
from detangle_core.method.assembly.problems import Assembly, assemble
from detangle_core.method.assembly.scene import Scene
from detangle_core.progress import Progress, no_progress

REGION_METHODS = {"assembly": assemble, "greedy": greedy}


def group(
    scene: Scene, parameters: Parameters, method: str = "assembly", progress: Progress = no_progress
) -> tuple[Assembly, Labelling]:
    if method not in METHODS:
        raise DetangleError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    if method in REGION_METHODS:
        assembly = REGION_METHODS[method](scene, parameters, progress)
        return assembly, paint(scene, assembly, parameters.finish)
    labelling = baselines.PIXEL_METHODS[method](scene, parameters)
    people, unused = tuple(labelling.person_ids()), np.zeros(len(scene.pool), np.uint16)
    return Assembly(people=people, owner=unused, conflicts=scene.marks.conflicts), labelling
