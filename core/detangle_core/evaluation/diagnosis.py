"""How much IoU each stage loses, found by putting the truth in each stage's place in turn."""

from dataclasses import replace

import numpy as np

from detangle_core import solver
from detangle_core.errors import DetangleError
from detangle_core.evaluation.causes import POOR_IOU, Cause, Diagnosis, PoorMatch, ScoreSums
from detangle_core.evaluation.metrics import Match, PhotoScore, score_photo
from detangle_core.evaluation.oracle import Oracle, make_oracle
from detangle_core.evaluation.predictions import truth_at_working_size
from detangle_core.labels.labelling import Labelling, renumbered
from detangle_core.method.assembly.painting import paint
from detangle_core.method.assembly.problems import Assembly, assemble, in_two_rounds
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.limbs.problem import EndsProblem
from detangle_core.method.result import Result
from detangle_core.progress import Progress, no_progress


def diagnose(
    result: Result,
    truth: Labelling,
    score: PhotoScore | None = None,
    progress: Progress = no_progress,
) -> Diagnosis:
    """Charge each stage with the IoU that is gained when the truth takes its place.

    The stages run at the working size, and what enlarging their answer costs goes to the maps.
    `score` is the full-size score of `result`, if the caller has it.
    """
    if result.method != "assembly":
        raise DetangleError(f"only the assembly has stages to diagnose, not {result.method}")
    small = truth_at_working_size(truth, result)
    score = score or score_photo(truth, result.full_labelling())
    oracle = make_oracle(result.scene, small, result.labelling)
    mended = _mend_in_turn(result, oracle, progress)
    start = score_photo(small, result.labelling)
    scores = {cause: score_photo(small, labelling) for cause, labelling in mended.items()}

    poor = []
    for match in score.forward:
        if match.iou < POOR_IOU:
            losses = _losses(match, start, scores, match.person not in oracle.candidate_of)
            cause = max(losses, key=losses.__getitem__)
            poor.append(PoorMatch(match.person, match.other, match.iou, cause, losses))
    poor += [
        PoorMatch(0, match.person, match.iou, Cause.FALSE_HEAD)
        for match in score.backward
        if match.iou < POOR_IOU and oracle.is_false(match.person)
    ]
    sums = {cause: _at_full_size(score, start, each) for cause, each in scores.items()}
    everyone = len(score.forward)
    sums[Cause.MAPS] = ScoreSums(everyone, everyone, everyone, everyone)
    return Diagnosis(tuple(poor), _sums(score), sums)


def _losses(
    match: Match, start: PhotoScore, scores: dict[Cause, PhotoScore], headless: bool
) -> dict[Cause, float]:
    ious = [
        next((each.iou for each in score.forward if each.person == match.person), 0.0)
        for score in (start, *scores.values())
    ]
    losses = dict(zip(scores, np.diff(ious).tolist(), strict=True))
    del losses[Cause.MAPS]
    if headless:  # what they gained or lost as part of a neighbour says nothing about them
        losses = {Cause.MISSED_HEAD: sum(losses.values())}
    losses[Cause.MAPS] = 1 - match.iou - sum(losses.values())
    return {cause: losses.get(cause, 0.0) for cause in Cause}


def _sums(score: PhotoScore) -> ScoreSums:
    return ScoreSums(
        sum(match.iou for match in score.forward),
        len(score.forward),
        sum(match.iou for match in score.backward),
        len(score.backward),
    )


def _at_full_size(full: PhotoScore, start: PhotoScore, end: PhotoScore) -> ScoreSums:
    """The full-size sums, changed by as much as those at the working size changed."""
    return _sums(full) + _sums(end) + ScoreSums(*(-value for value in vars(_sums(start)).values()))


def _mend_in_turn(result: Result, oracle: Oracle, progress: Progress) -> dict[Cause, Labelling]:
    """The labelling once each cause, and all before it, is put right. The last is the truth."""
    scene, assembly, parameters = result.scene, result.assembly, result.parameters
    mended = {}

    # Heads: solve again without the candidates that are nobody's.
    if any(map(oracle.is_false, assembly.people)):
        scene = _without_false_heads(scene, oracle)
        assembly = assemble(scene, parameters, progress)
    mended[Cause.FALSE_HEAD] = paint(scene, assembly, parameters.finish)

    # Solver: take the true assembly wherever the objective itself prefers it.
    assembly = _with_cheaper_truths(assembly, oracle)
    mended[Cause.SOLVER] = paint(scene, assembly, parameters.finish)

    # Objective: take it everywhere.
    people, owner = in_two_rounds(scene, parameters, oracle.true_answer)
    people = tuple(k for k in people if k not in oracle.bystanders or k in assembly.people)
    assembled = paint(scene, Assembly(people=people, owner=owner), parameters.finish)
    mended[Cause.OBJECTIVE] = assembled

    # Pool: as if it held each person's share of the foreground as a region.
    names = dict(oracle.candidate_of)
    mended[Cause.POOL] = _with_true_owners(assembled, oracle, names)

    # Heads again: the same for those who had no candidate.
    unused = max((head.person for head in result.heads), default=0) + 1
    headless = [person for person in oracle.truth.person_ids() if person not in names]
    names |= {person: unused + number for number, person in enumerate(headless)}
    mended[Cause.MISSED_HEAD] = _with_true_owners(assembled, oracle, names)

    mended[Cause.MAPS] = oracle.truth
    return mended


def _without_false_heads(scene: Scene, oracle: Oracle) -> Scene:
    kept = [index for index, head in enumerate(scene.heads) if not oracle.is_false(head.person)]
    return replace(
        scene,
        heads=tuple(scene.heads[index] for index in kept),
        owner_log_odds=scene.owner_log_odds[kept],
    )


def _with_cheaper_truths(assembly: Assembly, oracle: Oracle) -> Assembly:
    people, owner = set(assembly.people), assembly.owner.copy()
    for problem in assembly.problems:
        if isinstance(problem, EndsProblem) or problem.solution.status != solver.SolveStatus.LIMIT:
            continue
        columns, selected = oracle.true_answer(problem)
        energy = solver.energy(problem.program, columns, selected).total
        if energy < problem.solution.objective and not solver.violations(
            problem.program, columns, selected
        ):
            owner[problem.regions] = np.array([*problem.people, 0])[columns]
            people |= {problem.people[column] for column in np.flatnonzero(selected)}
    return Assembly(people=tuple(sorted(people)), owner=owner)


def _with_true_owners(labelling: Labelling, oracle: Oracle, names: dict[int, int]) -> Labelling:
    """Give the foreground pixels of each of these true people to the id that names them."""
    owners = renumbered(oracle.truth.people, names) * oracle.scene.foreground
    return Labelling(
        np.where(owners, owners, labelling.people),
        np.where(owners, oracle.scene.part_map, labelling.parts),
        labelling.ignore,
    )
