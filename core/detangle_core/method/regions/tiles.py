from detangle_core.method.regions.outlines import (  # noqa: F401  FORWARD
    CELL,
    COST_OF_A_TILE,
    Tile,
    tiles_along,
)
