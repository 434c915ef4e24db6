from detangle_gui.widgets.controls import PlainTable  # noqa: F401  FORWARD
