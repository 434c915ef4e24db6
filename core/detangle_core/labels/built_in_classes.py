from detangle_core.labels.class_file import (
    BUILT_IN,  # noqa: F401  FORWARD
    LIMBS,  # noqa: F401  FORWARD
    LIP,  # noqa: F401  FORWARD
    SIDES,  # noqa: F401  FORWARD
)
