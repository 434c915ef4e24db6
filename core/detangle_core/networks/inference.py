"""A trained network, rearranged to give the same answers in less time."""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor, nn

from detangle_core.networks.backbone import ConvNorm, InvertedResidual
from detangle_core.networks.devices import has_bfloat16


class PackedConv(nn.Module):
    """A convolution whose kernel is already in oneDNN's own layout and precision.

    A plain one converts its kernel on every call, which on a small crop is a quarter of the time.
    """

    def __init__(self, conv: nn.Conv2d, precision: torch.dtype, then_relu6: bool = False) -> None:
        super().__init__()
        assert conv.bias is not None
        self._geometry = conv.padding, conv.stride, conv.dilation, conv.groups
        self._kernel = torch.ops.mkldnn._reorder_convolution_weight(
            conv.weight.to(precision), *self._geometry, [1, conv.in_channels, 16, 16]
        )
        self._bias = conv.bias.to(precision)
        self._activation = ("hardtanh", [0.0, 6.0], "") if then_relu6 else ("none", [], "")

    def forward(self, features: Tensor) -> Tensor:
        features = features.to(self._bias.dtype, memory_format=torch.channels_last)
        return torch.ops.mkldnn._convolution_pointwise(
            features, self._kernel, self._bias, *self._geometry, *self._activation
        )


class PackedBlock(nn.Module):
    """An `InvertedResidual` whose activations take no pass of their own."""

    def __init__(self, block: InvertedResidual, precision: torch.dtype) -> None:
        super().__init__()
        widening = filter(None, (block.expand, block.depthwise))
        self._layers = nn.Sequential(
            *(PackedConv(_folded(layer), precision, then_relu6=True) for layer in widening),
            PackedConv(_folded(block.project), precision),
        )
        self._has_shortcut = block.has_shortcut

    def forward(self, features: Tensor) -> Tensor:
        narrow = self._layers(features)
        return narrow.add_(features) if self._has_shortcut else narrow


def for_inference(network: nn.Module, device: torch.device) -> nn.Module:
    """Changes the network, which cannot be trained or saved afterwards."""
    network.requires_grad_(False)
    network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
    precision = torch.bfloat16 if has_bfloat16(device) else torch.float32
    _replace_layers(network, precision if device.type == "cpu" and _can_pack(precision) else None)
    return network


def _replace_layers(parent: nn.Module, packed_as: torch.dtype | None) -> None:
    for name, child in parent.named_children():
        if isinstance(child, InvertedResidual) and packed_as:
            setattr(parent, name, PackedBlock(child, packed_as))
        elif isinstance(child, ConvNorm):
            conv = _folded(child)
            setattr(parent, name, PackedConv(conv, packed_as) if packed_as else conv)
        else:
            _replace_layers(child, packed_as)


def _folded(layer: ConvNorm) -> nn.Conv2d:
    return nn.utils.fuse_conv_bn_eval(layer.conv, layer.norm)


@cache
def _can_pack(precision: torch.dtype) -> bool:
    """These operators belong to torch's compiler and are not public, so they are tried first."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return False
    conv = nn.Conv2d(1, 1, 1).requires_grad_(False)
    for tensor in conv.parameters():
        tensor.fill_(1)
    try:
        answer = PackedConv(conv, precision, then_relu6=True)(torch.tensor([[[[1.0, 9.0]]]]))
    except (AttributeError, RuntimeError, TypeError):
        return False
    return answer.flatten().tolist() == [2, 6]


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
