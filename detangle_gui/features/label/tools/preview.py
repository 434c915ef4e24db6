from detangle_gui.features.label.tools.solver import PAUSE_MS  # noqa: F401  FORWARD
