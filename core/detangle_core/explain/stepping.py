from detangle_core.explain.steps import LAST, Position, Sight, StepLevel, Stepper  # noqa: F401  FORWARD
