"""Pins from labelled skeletons, so that a first draft already has the right people."""

from collections.abc import Sequence

import numpy as np

from detangle_core.assembly.pins import HeadPin, Pins, RegionPin
from detangle_core.labels.labelling import Part
from detangle_core.labels.poses import Pose

ALONG_A_BONE = (0.3, 0.8)
TORSO_CORNERS = ("left_shoulder", "right_shoulder", "left_hip", "right_hip")


def seed_pins(poses: Sequence[Pose]) -> Pins:
    """Person k is `poses[k - 1]`. People whom the set leaves out can still be found."""
    heads, regions = [], []
    for person, pose in enumerate(poses, 1):
        if head := pose.head():
            heads.append(HeadPin(person, head.x, head.y, head.radius))
        for start, end, part in pose.bones():
            # The lines between a torso's corners run along its edge, or under an arm.
            if start.visible and end.visible and part in (Part.ARM, Part.LEG):
                for share in ALONG_A_BONE:
                    x, y = start.x + share * (end.x - start.x), start.y + share * (end.y - start.y)
                    regions.append(RegionPin(x, y, person, part=part))
        corners = [pose.joints[name] for name in TORSO_CORNERS if name in pose.joints]
        if len(corners) == len(TORSO_CORNERS) and all(corner.visible for corner in corners):
            for shoulders, hips in ((0.38, 0.12), (0.15, 0.35)):
                weights = shoulders, shoulders, hips, hips
                x, y = np.average([corner[:2] for corner in corners], 0, weights).tolist()
                regions.append(RegionPin(x, y, person))
    return Pins(tuple(regions), tuple(heads), reserved=len(poses))
