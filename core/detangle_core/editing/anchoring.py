from detangle_core.editing.adoption import (
    HEAD_SHARE,  # noqa: F401  FORWARD
    LEAST_OVERLAP,  # noqa: F401  FORWARD
    anchored,  # noqa: F401  FORWARD
    as_pin,  # noqa: F401  FORWARD
    heads_under,  # noqa: F401  FORWARD
    match_people,  # noqa: F401  FORWARD
    visible_heads,  # noqa: F401  FORWARD
)
