from detangle_core.method.regions.pool import (  # noqa: F401  FORWARD
    COLOUR_BINS,
    colour_bins,
    colour_distances,
    histogram_distances,
    overlaps,
)
