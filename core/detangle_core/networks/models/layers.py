"""Steps that several networks share, and layers that are made from a published file."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks.weights import tensors_under
from detangle_core.stored import read_tensors

IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
IMAGENET_SPREAD = np.array([0.229, 0.224, 0.225], np.float32)
MOST_ASPECT = 8  # a photo that is longer than this is stretched across


class Published:
    """Layers made from the tensors of a published file whose names start with `prefix`."""

    def __init__(self, tensors: dict[str, Tensor], prefix: str = "") -> None:
        self._tensors, self._prefix = tensors, prefix

    @classmethod
    def read(cls, path: Path) -> "Published":
        return cls(tensors_under("", read_tensors(path).arrays))

    def __truediv__(self, name: str | int) -> "Published":
        return Published(self._tensors, f"{self._prefix}{name}.")

    def __getitem__(self, name: str) -> Tensor:
        return self._tensors[self._prefix + name]

    def linear(self, *names: str, gain: Tensor | None = None) -> nn.Linear:
        """One layer that gives the outputs of these layers side by side, times `gain`."""
        weight, bias = (torch.cat([self[f"{n}.{k}"] for n in names]) for k in ("weight", "bias"))
        if gain is not None:
            weight, bias = weight * gain[:, None], bias * gain
        layer = nn.Linear(weight.shape[1], len(bias), device="meta")
        layer.load_state_dict({"weight": weight, "bias": bias}, assign=True)
        return layer

    def conv(self, name: str, norm: str = "", stride: int = 1) -> nn.Conv2d:
        """A convolution with the batch norm `norm` folded into it. Odd kernels are padded."""
        weight = self[f"{name}.weight"]
        if norm:
            gain = self[f"{norm}.weight"] * torch.rsqrt(self[f"{norm}.running_var"] + 1e-5)
            weight = weight * gain[:, None, None, None]
            bias = self[f"{norm}.bias"] - self[f"{norm}.running_mean"] * gain
        else:
            bias = self[f"{name}.bias"]
        outputs, inputs, side, _ = weight.shape
        padding = side // 2 if side % 2 else 0
        layer = nn.Conv2d(inputs, outputs, side, stride, padding, device="meta")
        layer.load_state_dict({"weight": weight, "bias": bias}, assign=True)
        return layer

    def norm(self, name: str, eps: float = 1e-5) -> nn.LayerNorm:
        layer = nn.LayerNorm(len(self[f"{name}.bias"]), eps)
        layer.load_state_dict({kind: self[f"{name}.{kind}"] for kind in ("weight", "bias")})
        return layer


def with_area(shape: tuple[int, ...], area: int) -> tuple[int, int]:
    """The shape of about this area that has the same proportions."""
    aspect = float(np.clip(shape[0] / shape[1], 1 / MOST_ASPECT, MOST_ASPECT))
    return round((area * aspect) ** 0.5), round((area / aspect) ** 0.5)


def standardised(photo: np.ndarray, device: torch.device) -> Tensor:
    """A batch of one uint8 photo, as networks that began on ImageNet expect it."""
    values = np.ascontiguousarray((photo / np.float32(255) - IMAGENET_MEAN) / IMAGENET_SPREAD)
    return torch.from_numpy(values)[None].to(device).permute(0, 3, 1, 2)


def attention(
    queries: Tensor, keys: Tensor, values: Tensor, heads: int, bias: Tensor | None = None
) -> Tensor:
    """Multi-head attention over tensors of shape (count, tokens, channels)."""
    split = [each.unflatten(2, (heads, -1)).transpose(1, 2) for each in (queries, keys, values)]
    is_slow_fused = queries.is_cpu and queries.dtype == torch.bfloat16 and not queries.requires_grad
    if is_slow_fused and bias is None and len(queries) == 1 and keys.shape[1] > 128:
        # On the processor, plain products in bfloat16 take half the time of torch's own kernel.
        each_head = zip(*(role[0] for role in split), strict=True)
        heads_mixed = [((q * q.shape[1] ** -0.5) @ k.T).softmax(1) @ v for q, k, v in each_head]
        return torch.cat(heads_mixed, 1)[None]
    mixed = functional.scaled_dot_product_attention(split[0], split[1], split[2], bias)
    return mixed.transpose(1, 2).flatten(2)


def self_attention(roles: Tensor, heads: int, bias: Tensor | None = None) -> Tensor:
    """Attention for tokens whose query, key and value lie side by side in `roles`."""
    queries, keys, values = roles.chunk(3, 2)
    return attention(queries, keys, values, heads, bias)


def doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2, mode="bilinear")


def as_input(photos: np.ndarray, device: torch.device) -> Tensor:
    """The network's input for uint8 photos of shape (count, height, width, 3)."""
    return (torch.from_numpy(photos).to(device).permute(0, 3, 1, 2).float() - 127) / 128
