from detangle_gui.canvas.captions import Badge, CornerLabel  # noqa: F401  FORWARD
