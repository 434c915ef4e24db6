from detangle_gui.widgets.controls import choose_save_path  # noqa: F401  FORWARD
