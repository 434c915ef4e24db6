from detangle_core.formats.common.photo_names import (  # noqa: F401  FORWARD
    NameLookup,
    PhotoIndex,
    clean_name,
    fold,
    output_stems,
    without_suffix,
)
