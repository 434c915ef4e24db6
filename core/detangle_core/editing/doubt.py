from detangle_core.method.doubt import (
    DOUBTFUL,  # noqa: F401  FORWARD
    confidences_of,  # noqa: F401  FORWARD
    doubt,  # noqa: F401  FORWARD
    doubtful_places,  # noqa: F401  FORWARD
    sureness,  # noqa: F401  FORWARD
)
