from detangle_core.method.parameters import (  # noqa: F401  FORWARD
    HEAVIEST,
    METHODS,
    NETWORK_KEY,
    REFERENCE,
    SETTINGS,
    ConstraintSettings,
    CostSettings,
    FinishSettings,
    Parameters,
    Setting,
    SolverSettings,
)
