from detangle_core.labels.pins import seed_pins  # noqa: F401  FORWARD
