from detangle_core.batch.output import networks_used_in, record_run  # noqa: F401  FORWARD
