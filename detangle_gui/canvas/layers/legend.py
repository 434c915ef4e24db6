from detangle_gui.canvas.captions import MAPPED_PARTS, ColourBar, Legend, Strip  # noqa: F401  FORWARD
