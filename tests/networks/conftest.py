from tests.stand_in_hub import stand_in  # noqa: F401
