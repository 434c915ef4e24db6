from detangle_core.method.presets import DEFAULT, PAPER, PRESETS  # noqa: F401  FORWARD
