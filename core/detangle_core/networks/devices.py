"""Running on the chosen device, and on the processor when that fails."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

import torch
from torch import Tensor

from detangle_core.networks.device_choice import chosen_device, has_failed, note_failure

Answer = TypeVar("Answer")
GPU_NAMES = {"cuda": "The NVIDIA GPU", "mps": "The Apple GPU"}
TOLERANCE = 0.05  # of the size of an answer

log = logging.getLogger(__name__)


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
                _give_up(name, "torch finds none")
    return torch.device("cpu")


def on_device(work: Callable[[torch.device], Answer]) -> Answer:
    """`work` is called again with the processor if it fails on a GPU."""
    device = current_device()
    if device.type != "cpu":
        try:
            return work(device)
        except (RuntimeError, AssertionError, TypeError) as error:  # torch raises all three
            _give_up(device.type, str(error).partition("\n")[0].rstrip("."))
    return work(torch.device("cpu"))


def needs_checking(device: torch.device) -> bool:
    """Apple GPUs are reported to give wrong numbers for some layers without raising an error."""
    return device.type == "mps"


def require_agreement(
    on_gpu: Tensor | Sequence[Tensor], on_processor: Tensor | Sequence[Tensor]
) -> None:
    """Raise what makes `on_device` give the GPU up, unless they differ only by rounding."""
    both = ([each] if isinstance(each, Tensor) else each for each in (on_gpu, on_processor))
    for found, expected in zip(*both, strict=True):
        if not (found - expected).norm() <= TOLERANCE * expected.norm() + 1e-3:  # also for NaN
            raise RuntimeError("its answers differ from the processor's")


def has_bfloat16(device: torch.device) -> bool:
    """Whether bfloat16 is done in hardware; emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    is_supported = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)
    return device.type == "cpu" and is_supported()


def low_precision(device: torch.device) -> AbstractContextManager[object]:
    return torch.autocast(device.type, torch.bfloat16) if has_bfloat16(device) else nullcontext()


def _give_up(name: str, cause: str) -> None:
    note_failure(name)
    log.warning("%s cannot be used (%s), so the processor is used instead.", GPU_NAMES[name], cause)
