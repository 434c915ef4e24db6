from detangle_core.method.assembly.pinning import (
    ALONG_A_BONE,  # noqa: F401  FORWARD
    LEAST_BOX_FIT,  # noqa: F401  FORWARD
    LEAST_RADIUS_SHARE,  # noqa: F401  FORWARD
    SAME_BODY,  # noqa: F401  FORWARD
    SAME_GUESSED_HEAD,  # noqa: F401  FORWARD
    SAME_HEAD,  # noqa: F401  FORWARD
    with_bone_pins,  # noqa: F401  FORWARD
    with_found_heads,  # noqa: F401  FORWARD
)
