"""The choice of the device that runs the networks, and the message when a GPU fails."""

import logging
from functools import partial

from detangle_core.networks.devices import DEVICES, choose_device, log
from detangle_gui.features.services import Services


class _ShowWarnings(logging.Handler):
    def __init__(self, services: Services) -> None:
        super().__init__(logging.WARNING)
        self._services = services

    def emit(self, record: logging.LogRecord) -> None:
        warn = partial(self._services.messages.warn, record.getMessage(), key="device")
        self._services.tasks.post(warn)


def install(services: Services) -> None:
    def choose(name: str) -> None:
        services.settings.set("device", name)
        services.messages.dismiss("device")
        choose_device(name)

    stored = services.settings.get("device", "auto")
    chosen = stored if stored in DEVICES else "auto"
    choose_device(chosen)
    for name in DEVICES:
        action = services.commands.add(f"predict.device_{name}", partial(choose, name))
        action.setChecked(name == chosen)
    handler = _ShowWarnings(services)
    log.addHandler(handler)
    services.parent.destroyed.connect(lambda: log.removeHandler(handler))
