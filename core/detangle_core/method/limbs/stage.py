"""The assembly in two passes: a first draft, then its hands given out, and then the draft again."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from detangle_core.labels.labelling import Labelling
from detangle_core.method.assembly.grouping import group
from detangle_core.method.assembly.problems import Assembly
from detangle_core.method.assembly.scene import Scene, pool_regions
from detangle_core.method.limbs.bodies import FirstDraft
from detangle_core.method.limbs.features import ARM, LEG
from detangle_core.method.limbs.following import LimbArea, limb_areas
from detangle_core.method.limbs.problem import give_out_ends
from detangle_core.method.parameters import Parameters
from detangle_core.method.regions.proposals import Proposals
from detangle_core.networks.interface import Networks, Seen
from detangle_core.progress import Progress

FOLLOWING = 6.0  # the least log odds of a moved limb, for its owner and against others


class Assembled(NamedTuple):
    scene: Scene
    assembly: Assembly
    labelling: Labelling
    first_draft: FirstDraft | None = None
    limbs: tuple[LimbArea, ...] = ()


def assemble_with_limbs(
    scene: Scene,
    proposals: Proposals,
    parameters: Parameters,
    method: str,
    networks: Networks,
    seen: Seen | None,
    progress: Progress,
) -> Assembled:
    """Without found joints, and for the baselines, the first pass is the answer.

    `seen` is None if the maps were supplied, and limbs then keep the extent that those give them.
    """
    assembly, labelling = group(scene, parameters, method, progress)
    if method != "assembly" or not scene.maps.joints:
        return Assembled(scene, assembly, labelling)
    present = labelling.person_ids()
    chosen = [index for index, head in enumerate(scene.heads) if head.person in present]
    heads, odds = tuple(scene.heads[index] for index in chosen), scene.owner_log_odds[chosen]
    draft = FirstDraft(heads, odds, labelling, scene.maps.joints, scene.maps.turns)
    progress("Giving out the hands", 0.5)
    wanted = ((ARM, parameters.limbs.follow_hands), (LEG, parameters.limbs.follow_feet))
    solved = (
        give_out_ends(draft, kind, scene.marks, networks.rate_ends, parameters.solver)
        for kind, on in wanted
        if on
    )
    problems = [problem for problem in solved if problem]
    segment = partial(networks.segment, seen) if seen and networks.has_sam else None
    limbs = tuple(area for problem in problems for area in limb_areas(problem, draft, segment))
    if moved := [area for area in limbs if area.moved_from is not None]:
        scene = _with_moved_limbs(scene, moved, proposals, parameters)
        assembly, labelling = group(scene, parameters, method, progress)
    assembly = replace(assembly, problems=(*assembly.problems, *problems))
    return Assembled(scene, assembly, labelling, draft, limbs)


def _with_moved_limbs(
    scene: Scene, moved: list[LimbArea], proposals: Proposals, parameters: Parameters
) -> Scene:
    """The scene with these limbs in its part map and its ownership, so that regions hold them."""
    part_map, odds, marks = scene.part_map.copy(), scene.owner_log_odds.copy(), scene.marks
    followed = np.zeros(part_map.shape, np.uint16)
    # Arms lie on legs more often than under them, and the surer of two limbs wins.
    for each in sorted(moved, key=lambda m: (-m.part, m.limb.chances[m.limb.person])):
        (box, mask), person = each.area, each.limb.person
        mask = mask & (marks.given[box.slices] == 0)
        if person in marks.denied:
            mask &= ~marks.denied[person][box.slices]
        part_map[box.slices][mask], followed[box.slices][mask] = each.part, person
    for plane, head in zip(odds, scene.heads, strict=True):
        np.minimum(plane, -FOLLOWING, out=plane, where=(followed > 0) & (followed != head.person))
        np.maximum(plane, FOLLOWING, out=plane, where=followed == head.person)
    cutting = parameters.regions, parameters.costs.omega > 0
    pool = pool_regions(part_map, proposals, odds, marks, *cutting)
    return replace(scene, part_map=part_map, owner_log_odds=odds, pool=pool, followed=followed)
