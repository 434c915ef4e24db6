from detangle_gui.canvas.drawing import outline_path, paint_number, paint_rim, paint_tag  # noqa: F401  FORWARD
