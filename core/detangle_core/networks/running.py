"""Running a network for prediction, on the chosen device."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from detangle_core.networks.devices import (
    low_precision,
    needs_checking,
    on_device,
    require_agreement,
)
from detangle_core.networks.inference import for_inference, half_of_the_threads
from detangle_core.networks.network import as_input

Module = TypeVar("Module", bound=nn.Module)

# Two threads in a network at once are reported to kill the process on Apple GPUs.
_one_at_a_time = threading.Lock()


class RunnableNetwork(Generic[Module]):
    """One network, which `read` gives on first use, and again when the device changes."""

    def __init__(self, read: Callable[[], Module], is_large: bool = False) -> None:
        """Only a large one's layers take long enough to be worth all of the threads."""
        self._read, self._threads = read, nullcontext if is_large else half_of_the_threads
        self._ready: dict[torch.device, Any] = {}

    def __call__(self, photos: np.ndarray) -> Any:
        """Its outputs for a batch of RGB uint8 photos."""
        return self.run(lambda network, device: network(as_input(photos, device)))

    def run(self, use: Callable[[Module, torch.device], Any]) -> Any:
        """What `use` returns, a tensor or a named tuple of them, as float32 on the processor."""

        def attempt(device: torch.device) -> Any:
            if device not in self._ready:
                self._ready = {device: for_inference(self._read(), device)}
            with torch.inference_mode(), low_precision(device), self._threads():
                outputs = use(self._ready[device], device)
            if isinstance(outputs, Tensor):
                return outputs.float().cpu()
            return type(outputs)(*(each.float().cpu() for each in outputs))

        def checked(device: torch.device) -> Any:
            is_first = device not in self._ready
            outputs = attempt(device)
            if is_first and needs_checking(device):
                ready = self._ready
                require_agreement(outputs, attempt(torch.device("cpu")))
                self._ready = ready
            return outputs

        with _one_at_a_time:
            return on_device(checked)
