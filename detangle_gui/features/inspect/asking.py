"""SHIM: delete once app/features.py names `entry:install`."""


def install(services: object) -> None:
    pass
