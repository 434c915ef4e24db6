from tests.stand_in_hub import lacking_sam, stand_in  # noqa: F401
