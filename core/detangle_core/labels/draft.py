from detangle_core.labels.record import Draft  # noqa: F401  FORWARD
