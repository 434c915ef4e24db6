"""Which person of a labelling each skeleton is."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Pose, PosedPhoto

_VOTES = {Part.HEAD: 4.0, Part.TORSO: 2.0}  # limbs are what tangles; any other bone has one


def match_poses(poses: Sequence[Pose], labelling: Labelling) -> dict[int, int]:
    """The person of each skeleton, counted from 1: the one whom most of its bones lie on."""
    people = labelling.person_ids()
    votes = np.zeros((len(poses), max(people, default=0) + 1))
    height, width = labelling.shape
    for row, pose in enumerate(poses):
        for start, end, part in pose.bones():
            for x, y in np.linspace(start[:2], end[:2], 7).round().astype(int):
                if 0 <= x < width and 0 <= y < height and (start.visible or end.visible):
                    votes[row, labelling.people[y, x]] += _VOTES.get(part, 1.0)
    votes = votes[:, people]
    return {
        int(row) + 1: people[column]
        for row, column in zip(*linear_sum_assignment(votes, maximize=True), strict=True)
        if votes[row, column] > 0
    }


def carry_touches(posed: PosedPhoto, labelling: Labelling) -> dict[tuple[int, int], frozenset[str]]:
    """A set's touch labels under the labelling's ids, for the pairs of whom both were found."""
    person = match_poses(posed.poses, labelling)
    return {
        (min(person[a], person[b]), max(person[a], person[b])): touches
        for (a, b), touches in posed.touches.items()
        if a in person and b in person
    }
