from detangle_core.editing.people import take_person  # noqa: F401  FORWARD
