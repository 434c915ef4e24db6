"""The parts of the body that the solver knows."""

from enum import IntEnum


class Part(IntEnum):
    BACKGROUND = 0
    HEAD = 1
    TORSO = 2
    ARM = 3
    LEG = 4
    UNKNOWN = 5


BODY_PARTS = (Part.HEAD, Part.TORSO, Part.ARM, Part.LEG)
