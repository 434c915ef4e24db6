from detangle_core.labels.masks import (
    NOTCH_SHARE,  # noqa: F401  FORWARD
    SCRAP_SHARE,  # noqa: F401  FORWARD
    SMALLEST_PIECE,  # noqa: F401  FORWARD
    SPECK_SHARE,  # noqa: F401  FORWARD
    commonest_label,  # noqa: F401  FORWARD
    ring_around,  # noqa: F401  FORWARD
    scraps_of,  # noqa: F401  FORWARD
    small_pieces,  # noqa: F401  FORWARD
    speck_limit,  # noqa: F401  FORWARD
    specks_of,  # noqa: F401  FORWARD
    tidy,  # noqa: F401  FORWARD
)
