from detangle_gui.widgets.photo_rows import STATUS_ICONS, PhotoDelegate, PhotoModel  # noqa: F401  FORWARD
from detangle_gui.widgets.thumbnails import Thumbnails  # noqa: F401  FORWARD
