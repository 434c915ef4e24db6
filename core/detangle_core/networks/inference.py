"""A trained network, rearranged to give the same answers in less time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController
from torch import nn

from detangle_core.networks.backbone import ConvNorm
from detangle_core.networks.devices import has_bfloat16


def for_inference(network: nn.Module, device: torch.device) -> nn.Module:
    """Changes the network, which cannot be trained or saved afterwards."""
    network.requires_grad_(False)
    network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
    _fold_norms(network, torch.bfloat16 if has_bfloat16(device) else torch.float32)
    return network


def _fold_norms(parent: nn.Module, precision: torch.dtype) -> None:
    """The kernels get their precision once, which autocast would give them on every call."""
    for name, child in parent.named_children():
        if isinstance(child, ConvNorm):
            setattr(parent, name, nn.utils.fuse_conv_bn_eval(child.conv, child.norm).to(precision))
        else:
            _fold_norms(child, precision)


@contextmanager
def half_of_the_threads() -> Iterator[None]:
    """Each layer waits for its slowest thread, so one busy core would hold all the others up.

    A number in OMP_NUM_THREADS is a share already, from the user, `--jobs` or Dask, and stands.
    """
    threads = torch.get_num_threads()
    wanted = threads if os.environ.get("OMP_NUM_THREADS") else max(1, threads // 2)
    # Unlike torch's own setter, this keeps the compiled kernels and touches no other thread.
    with _openmp().limit(limits=wanted):
        is_unmoved = torch.get_num_threads() != wanted  # not every build of torch uses OpenMP
        if is_unmoved:
            torch.set_num_threads(wanted)
        try:
            yield
        finally:
            if is_unmoved:
                torch.set_num_threads(threads)


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")
