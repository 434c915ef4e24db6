"""The network that is told whom to find, and gives that person's pixels in a crop."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks import prompts
from detangle_core.networks.backbone import FEATURE_BLOCKS
from detangle_core.networks.network import DECODER_WIDTHS, PART_OF_CLASS, EncoderDecoder, doubled

CLASSES = len(PART_OF_CLASS)
PROMPT_WIDTHS = (16, 32, 64, 96)  # at strides 4, 8, 16 and 32
FINE_WIDTH = 16


class PersonOutputs(NamedTuple):
    """Logits. The maps have half the crop's size."""

    classes: Tensor  # of everybody in the crop
    own: Tensor  # that a pixel of some person is this person's
    confidence: Tensor  # the IoU that the network expects of its mask
    joints: Tensor = torch.zeros(0)  # only the full network has these, at a stride of its own

    def mask(self) -> Tensor:
        """The probability that each pixel is this person's."""
        return (1 - self.classes.softmax(1)[:, 0]) * self.own.sigmoid()


class PersonNetwork(EncoderDecoder):
    def __init__(self) -> None:
        super().__init__()
        inputs = (prompts.PROMPT_CHANNELS, *PROMPT_WIDTHS[:-1])
        self.prompt_layers = nn.ModuleList(
            nn.Conv2d(narrow, wide, 3, 2 if level else 1, 1)
            for level, (narrow, wide) in enumerate(zip(inputs, PROMPT_WIDTHS, strict=True))
        )
        self.prompt_to_backbone = nn.ModuleList(
            [nn.Conv2d(PROMPT_WIDTHS[1], 48, 1), nn.Conv2d(PROMPT_WIDTHS[2], 120, 1)]
        )
        self.prompt_to_decoder = nn.ModuleList(
            nn.Conv2d(narrow, wide, 1)
            for narrow, wide in zip(PROMPT_WIDTHS, DECODER_WIDTHS, strict=True)
        )
        outputs = CLASSES + 2
        self.output = nn.Conv2d(DECODER_WIDTHS[0], outputs, 1)
        self.coarse_output = nn.Conv2d(DECODER_WIDTHS[1], outputs, 1)
        self.fine_from_decoder = nn.Conv2d(DECODER_WIDTHS[0], FINE_WIDTH, 1)
        self.fine_from_photo = nn.Conv2d(16, FINE_WIDTH, 1)
        self.fine_layer = nn.Conv2d(FINE_WIDTH, FINE_WIDTH, 3, padding=1)
        self.fine_output = nn.Conv2d(FINE_WIDTH, CLASSES + 1, 1)

    def forward(self, photos: Tensor, prompt_maps: Tensor) -> PersonOutputs:
        return self.answer(self.photo_features(photos), prompt_maps)

    def photo_features(self, photos: Tensor) -> list[Tensor]:
        """The features at strides 2, 4 and 8, which serve any number of prompts."""
        levels = [self.backbone.run_blocks(self.backbone.run_stem(photos), 0, 0)]
        levels.append(self.backbone.run_blocks(levels[0], 1, FEATURE_BLOCKS[0]))
        return [*levels, self.backbone.next_level(levels[1], 1)]

    def answer(self, photo_features: list[Tensor], prompt_maps: Tensor) -> PersonOutputs:
        finest, *levels = photo_features
        told, features = [], prompt_maps.contiguous(memory_format=torch.channels_last)
        for layer in self.prompt_layers:
            features = functional.relu(layer(features), True)
            told.append(features)
        for level, into_backbone in enumerate(self.prompt_to_backbone, 1):
            levels.append(
                self.backbone.next_level(levels[level] + into_backbone(told[level]), level + 1)
            )
        extras = [layer(maps) for layer, maps in zip(self.prompt_to_decoder, told, strict=True)]
        features, coarse = self.decode(levels, extras)
        raw = self.output(features) + doubled(self.coarse_output(coarse))
        main, quality = raw.split((CLASSES + 1, 1), 1)

        fine = doubled(self.fine_from_decoder(features)) + self.fine_from_photo(finest / 8)
        fine = self.fine_output(functional.relu(self.fine_layer(functional.relu(fine)), True))
        main = main.contiguous(memory_format=torch.channels_last)
        classes, own = (doubled(main) + fine).float().contiguous().split((CLASSES, 1), 1)

        # The confidence is read where the person is, or where they were said to be.
        found = (1 - main[:, :CLASSES].softmax(1)[:, 0]) * main[:, CLASSES].sigmoid()
        where = found.detach().float() + prompt_maps[:, prompts.OWN_HEAD] + 1e-4
        confidence = (quality[:, 0] * where).sum((1, 2)) / where.sum((1, 2))
        return PersonOutputs(classes, own[:, 0], confidence)
