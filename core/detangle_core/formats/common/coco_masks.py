from detangle_core.formats.common.geometry import decode_area, decode_mask, fill  # noqa: F401  FORWARD
