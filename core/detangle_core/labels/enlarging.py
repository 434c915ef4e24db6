from detangle_core.labels.resampling import enlarged  # noqa: F401  FORWARD
