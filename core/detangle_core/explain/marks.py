from detangle_core.explain.steps import (  # noqa: F401  FORWARD
    VIOLATED,
    PhotoMarks,
    RegionStyle,
    assignment_marks,
    violated_rows,
)
