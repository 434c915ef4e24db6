from tests.evaluation.faults import FAULTS, PHOTO, PLACE  # noqa: F401  FORWARD
