from detangle_gui.canvas.layer_stack import Layer, Layers  # noqa: F401  FORWARD
