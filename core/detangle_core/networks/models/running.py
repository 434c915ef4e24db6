"""Running a network on the chosen device, and on the processor when that fails."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor, nn

from detangle_core.networks.devices import chosen_device, give_up, has_failed
from detangle_core.networks.models.backbone import ConvNorm
from detangle_core.networks.models.layers import as_input
from detangle_core.networks.workers import workers_sharing_cores

Module = TypeVar("Module", bound=nn.Module)

# Two threads in networks at once are reported to kill the process on Apple GPUs.
_gpu_lock = threading.Lock()

Answer = TypeVar("Answer")
TOLERANCE = 0.05  # of the size of an answer
LARGE_KERNEL = 100_000  # weights; some smaller layers run in float32, for their precision
PROCESSOR = torch.device("cpu")


class RunnableNetwork(Generic[Module]):
    """One network, which `read` gives on first use, and again when the device changes.

    Any number of threads may run it on the processor. On a GPU they take turns.
    """

    def __init__(self, read: Callable[[], Module], is_large: bool = False) -> None:
        """A large network gets all of the threads, and any other gets half of them."""
        self._read, self._threads = read, _all_threads if is_large else half_of_the_threads
        self._ready: dict[torch.device, Any] = {}
        self._reading = threading.Lock()
        self._compared_uses: set[object] = set()

    def __call__(self, photos: np.ndarray) -> Any:
        """Its outputs for a batch of RGB uint8 photos."""
        return self.run(lambda network, device: network(as_input(photos, device)))

    def run(self, use: Callable[[Module, torch.device], Any]) -> Any:
        """What `use` returns, a tensor or a named tuple of them, as float32 on the processor."""
        return on_device(partial(self._checked, use))

    def _checked(self, use: Callable[[Module, torch.device], Any], device: torch.device) -> Any:
        if device.type == "cpu":
            return self._outputs(use, self._on(device), device)
        with _gpu_lock:
            outputs = self._outputs(use, self._on(device), device)
            if not all(each.isfinite().all() for each in _tensors(outputs)):
                raise RuntimeError("some of its answers are not numbers")
            # Apple GPUs are reported to give wrong numbers for some layers without any error.
            # Each function that uses a network may run other layers of it.
            code = getattr(use, "func", use).__code__
            if device.type == "mps" and code not in self._compared_uses:
                on_processor = for_inference(self._read(), PROCESSOR)
                _require_agreement(outputs, self._outputs(use, on_processor, PROCESSOR))
                self._compared_uses.add(code)
            return outputs

    def _on(self, device: torch.device) -> Any:
        with self._reading:
            if device not in self._ready:
                self._ready = {device: for_inference(self._read(), device)}
            return self._ready[device]

    def _outputs(
        self, use: Callable[[Module, torch.device], Any], network: Any, device: torch.device
    ) -> Any:
        with torch.inference_mode(), low_precision(device), self._threads():
            outputs = use(network, device)
        if isinstance(outputs, Tensor):
            return outputs.float().cpu()
        return type(outputs)(*(each.float().cpu() for each in outputs))


def current_device() -> torch.device:
    chosen = chosen_device()
    for name, is_there in (
        ("cuda", torch.cuda.is_available),
        ("mps", torch.backends.mps.is_available),
    ):
        if chosen in ("auto", name) and not has_failed(name):
            if is_there():
                return torch.device(name)
            if chosen == name:
                give_up(name, "torch finds none")
    return PROCESSOR


def on_device(work: Callable[[torch.device], Answer]) -> Answer:
    """Do the work on the current device, and again on the processor if it fails on a GPU."""
    device = current_device()
    if device.type != "cpu":
        try:
            return work(device)
        except (RuntimeError, AssertionError, TypeError) as error:  # torch raises all three
            give_up(device.type, str(error).partition("\n")[0].rstrip("."))
    return work(PROCESSOR)


def has_bfloat16(device: torch.device) -> bool:
    """Whether bfloat16 is done in hardware; emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    is_supported = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return device.type == "cpu" and is_supported()


def low_precision(device: torch.device) -> AbstractContextManager[object]:
    return torch.autocast(device.type, torch.bfloat16) if has_bfloat16(device) else nullcontext()


def for_inference(network: nn.Module, device: torch.device) -> nn.Module:
    """Rearrange a network in place to answer faster. It cannot be trained or saved afterwards."""
    network.requires_grad_(False)
    network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
    _fold_norms(network, torch.bfloat16 if has_bfloat16(device) else torch.float32)
    return network


def half_of_the_threads() -> AbstractContextManager[None]:
    """Limit torch to half of its threads, since one busy core would hold up every layer.

    A number in OMP_NUM_THREADS, from the user, `--jobs` or Dask, is a share already and is kept.
    """
    return _threads_divided_by(1 if os.environ.get("OMP_NUM_THREADS") else 2)


def _all_threads() -> AbstractContextManager[None]:
    return _threads_divided_by(1)


@contextmanager
def _threads_divided_by(divisor: int) -> Iterator[None]:
    """Workers that run side by side divide the threads among them as well."""
    threads, workers = torch.get_num_threads(), workers_sharing_cores()
    wanted = max(1, threads // max(divisor, workers))
    # Unlike torch's own setter, this keeps the compiled kernels and touches no other thread.
    with _openmp().limit(limits=wanted):
        # Not every build of torch uses OpenMP. Its setter would undo another worker's limit.
        uses_setter = torch.get_num_threads() != wanted and workers == 1
        if uses_setter:
            torch.set_num_threads(wanted)
        try:
            yield
        finally:
            if uses_setter:
                torch.set_num_threads(threads)


def _tensors(outputs: Tensor | Sequence[Tensor]) -> Sequence[Tensor]:
    return [outputs] if isinstance(outputs, Tensor) else outputs


def _require_agreement(
    on_gpu: Tensor | Sequence[Tensor], on_processor: Tensor | Sequence[Tensor]
) -> None:
    """Raise an error, so that the GPU is given up, if the answers differ beyond rounding."""
    for found, expected in zip(_tensors(on_gpu), _tensors(on_processor), strict=True):
        if not (found - expected).norm() <= TOLERANCE * expected.norm() + 1e-3:
            raise RuntimeError("its answers differ from the processor's")


def _fold_norms(parent: nn.Module, precision: torch.dtype) -> None:
    """Fold each batch norm into its kernel. Cast large kernels once, and not on each call."""
    for name, child in parent.named_children():
        if isinstance(child, ConvNorm):
            setattr(parent, name, nn.utils.fuse_conv_bn_eval(child.conv, child.norm).to(precision))
        elif isinstance(child, nn.Conv2d | nn.Linear) and child.weight.numel() > LARGE_KERNEL:
            child.to(precision)
        else:
            _fold_norms(child, precision)


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")
