from detangle_core.batch.job import plan  # noqa: F401  FORWARD
