from detangle_gui.widgets.photo_list import STATUS_ICONS  # noqa: F401  FORWARD
