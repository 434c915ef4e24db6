from detangle_core.labels.masks import nearest_known  # noqa: F401  FORWARD
