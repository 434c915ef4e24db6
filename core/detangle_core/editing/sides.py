from detangle_core.editing.people import (
    opposites,  # noqa: F401  FORWARD
    swap_sides,  # noqa: F401  FORWARD
)
