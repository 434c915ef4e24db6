from detangle_core.proxemics.known_pairs import from_joints  # noqa: F401  FORWARD
