"""The classes of the paper's network: the background, 14 joints, and 12 points between them."""

from typing import NamedTuple

from detangle_core.labels.labelling import Part


class Point(NamedTuple):
    """It lies `share` of the way from joint `start` to joint `end`, numbered as in LSP."""

    name: str
    part: Part
    start: int
    end: int
    share: float = 0.0


def _of_side(side: str, *joints: int) -> list[Point]:
    shoulder, elbow, wrist, hip, knee, ankle = joints
    return [
        Point(f"{side} shoulder", Part.TORSO, shoulder, shoulder),
        Point(f"{side} chest", Part.TORSO, shoulder, hip, 1 / 3),
        Point(f"{side} waist", Part.TORSO, shoulder, hip, 2 / 3),
        Point(f"{side} hip", Part.TORSO, hip, hip),
        Point(f"{side} upper arm", Part.ARM, shoulder, elbow, 1 / 2),
        Point(f"{side} elbow", Part.ARM, elbow, elbow),
        Point(f"{side} forearm", Part.ARM, elbow, wrist, 1 / 2),
        Point(f"{side} wrist", Part.ARM, wrist, wrist),
        Point(f"{side} thigh", Part.LEG, hip, knee, 1 / 2),
        Point(f"{side} knee", Part.LEG, knee, knee),
        Point(f"{side} shin", Part.LEG, knee, ankle, 1 / 2),
        Point(f"{side} ankle", Part.LEG, ankle, ankle),
    ]


_MIDDLE = [Point("Head top", Part.HEAD, 13, 13), Point("Neck", Part.HEAD, 12, 12)]
_RIGHT, _LEFT = _of_side("Right", 8, 7, 6, 2, 1, 0), _of_side("Left", 9, 10, 11, 3, 4, 5)
POINTS = (*_MIDDLE, *_RIGHT, *_LEFT)
MIRRORED = tuple(POINTS.index(point) for point in (*_MIDDLE, *_LEFT, *_RIGHT))
CLASS_NAMES = ("Background", *(point.name for point in POINTS))
PART_OF_CLASS = (Part.BACKGROUND, *(point.part for point in POINTS))
