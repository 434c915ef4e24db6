from detangle_core.explain.question import Link, View  # noqa: F401  FORWARD
