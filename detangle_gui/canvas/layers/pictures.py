from detangle_gui.canvas.pictures import (  # noqa: F401  FORWARD
    chequered,
    hatched,
    heat_map,
    outlined,
    part_picture,
    pool_picture,
    smoothed,
)
