"""EfficientNet-Lite2 without its classifier, and the decoder that is put on top of it."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks.models.layers import doubled

# Kernel, stride, output channels and number of blocks of each stage.
STAGES = (
    (3, 1, 16, 1),
    (3, 2, 24, 3),
    (5, 2, 48, 3),
    (3, 2, 88, 4),
    (5, 1, 120, 4),
    (5, 2, 208, 5),
    (3, 1, 352, 1),
)
FEATURE_BLOCKS = (3, 6, 14, 20)  # the last blocks at strides 4, 8, 16 and 32
FEATURE_CHANNELS = (24, 48, 120, 352)
DECODER_WIDTHS = (48, 96, 128, 160)


class FixedDepthwise(torch.autograd.Function):
    """A depthwise convolution that is not trained. Its gradient is one more forward convolution,
    which on a processor is several times faster than torch's own backward pass."""

    @staticmethod
    def forward(
        context: Any, features: Tensor, kernel: Tensor, bias: Tensor, stride: int
    ) -> Tensor:
        context.kernel, context.stride, context.shape = kernel, stride, features.shape
        return functional.conv2d(features, kernel, bias, stride, kernel.shape[2] // 2, 1, len(bias))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, None, None]:
        gradient, stride = gradients[0], context.stride
        kernel = context.kernel.flip(2, 3).to(gradient.dtype)
        if stride > 1:
            gradient = gradient.new_empty(context.shape).to(memory_format=torch.channels_last)
            gradient.zero_()[:, :, ::stride, ::stride] = gradients[0]
        back = functional.conv2d(gradient, kernel, None, 1, kernel.shape[2] // 2, 1, len(kernel))
        return back, None, None, None


class ConvNorm(nn.Module):
    """A convolution and its batch norm, which costs nothing while its statistics are fixed."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        kernel: int = 1,
        *,
        stride: int = 1,
        dilation: int = 1,
        groups: int = 1,
    ) -> None:
        super().__init__()
        padding = dilation * (kernel // 2)
        self.conv = nn.Conv2d(inputs, outputs, kernel, stride, padding, dilation, groups, False)
        self.norm = nn.BatchNorm2d(outputs, eps=1e-3, momentum=0.03)

    def forward(self, features: Tensor) -> Tensor:
        norm = self.norm
        if norm.training:
            return norm(self.conv(features))
        assert norm.running_var is not None and norm.running_mean is not None
        gain = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
        conv = self.conv
        kernel, bias = conv.weight * gain[:, None, None, None], norm.bias - norm.running_mean * gain
        if conv.groups > 1 and features.requires_grad and not kernel.requires_grad:
            return FixedDepthwise.apply(features, kernel, bias, conv.stride[0])
        return functional.conv2d(
            features, kernel, bias, conv.stride, conv.padding, conv.dilation, conv.groups
        )


class InvertedResidual(nn.Module):
    def __init__(self, inputs: int, outputs: int, kernel: int, stride: int, widen: int) -> None:
        super().__init__()
        wide = inputs * widen
        self.expand = ConvNorm(inputs, wide) if widen > 1 else None
        self.depthwise = ConvNorm(wide, wide, kernel, stride=stride, groups=wide)
        self.project = ConvNorm(wide, outputs)
        self.has_shortcut = stride == 1 and inputs == outputs

    def forward(self, features: Tensor) -> Tensor:
        wide = functional.relu6(self.expand(features), True) if self.expand else features
        narrow = self.project(functional.relu6(self.depthwise(wide), True))
        return narrow + features if self.has_shortcut else narrow


class Backbone(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.stem = ConvNorm(3, 32, 3, stride=2)
        blocks: list[InvertedResidual] = []
        inputs = 32
        for kernel, stride, outputs, count in STAGES:
            for index in range(count):
                step, widen = stride if index == 0 else 1, 6 if blocks else 1
                blocks.append(InvertedResidual(inputs, outputs, kernel, step, widen))
                inputs = outputs
        self.blocks = nn.ModuleList(blocks)

    def forward(self, photos: Tensor) -> list[Tensor]:
        levels = [self.run_blocks(self.run_stem(photos), 0, FEATURE_BLOCKS[0])]
        for level in range(1, len(FEATURE_BLOCKS)):
            levels.append(self.next_level(levels[-1], level))
        return levels

    def run_stem(self, photos: Tensor) -> Tensor:
        return functional.relu6(self.stem(photos), True)

    def run_blocks(self, features: Tensor, first: int, last: int) -> Tensor:
        for index in range(first, last + 1):
            features = self.blocks[index](features)
        return features

    def next_level(self, features: Tensor, level: int) -> Tensor:
        """The features of a level, from those of the level before."""
        return self.run_blocks(features, FEATURE_BLOCKS[level - 1] + 1, FEATURE_BLOCKS[level])


class Refine(nn.Module):
    def __init__(self, channels: int, dilation: int = 1) -> None:
        super().__init__()
        self.layer = ConvNorm(channels, channels, 3, dilation=dilation)

    def forward(self, features: Tensor) -> Tensor:
        return features + functional.relu(self.layer(features), True)


class EncoderDecoder(nn.Module):
    """The backbone and a top-down decoder, which the photo and person networks both have."""

    def __init__(self) -> None:
        super().__init__()
        self.backbone = Backbone()
        widths = DECODER_WIDTHS
        self.lateral = nn.ModuleList(map(ConvNorm, FEATURE_CHANNELS, widths))
        self.narrow = nn.ModuleList(map(ConvNorm, widths[1:], widths))
        self.refine = nn.ModuleList(
            nn.Sequential(*(Refine(width, dilation) for dilation in dilations))
            for width, dilations in zip(widths, ((1,), (1,), (1, 2, 1), (1, 2)), strict=True)
        )

    def decode(
        self, levels: list[Tensor], extras: list[Tensor] | None = None
    ) -> tuple[Tensor, Tensor]:
        """The features at strides 4 and 8. `extras` are added to the levels on the way."""
        sideways = [layer(level) for layer, level in zip(self.lateral, levels, strict=True)]
        if extras:
            sideways = [level + extra for level, extra in zip(sideways, extras, strict=True)]
        features = coarse = self.refine[3](sideways[3])
        for level in (2, 1, 0):
            coarse = features
            features = self.refine[level](sideways[level] + doubled(self.narrow[level](coarse)))
        return features, coarse
