"""The network that is told whom to find in a crop, with its inputs and its answer as a look."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.labels.resampling import resize
from detangle_core.networks import prompts
from detangle_core.networks.looks import Look, LookRequest
from detangle_core.networks.models.backbone import DECODER_WIDTHS, FEATURE_BLOCKS, EncoderDecoder
from detangle_core.networks.models.layers import doubled
from detangle_core.networks.models.photo import PART_OF_CLASS, part_probabilities
from detangle_core.networks.prompts import Prompt, draw_prompts

CLASSES = len(PART_OF_CLASS)
PROMPT_WIDTHS = (16, 32, 64, 96)  # at strides 4, 8, 16 and 32
FINE_WIDTH = 16


class PersonOutputs(NamedTuple):
    """The logits for one person. The maps have half the crop's size."""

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


class ShownCrop(NamedTuple):
    """A crop that is resized, upright, and mirrored if that is asked. Prompts are in its pixels."""

    pixels: np.ndarray
    own: Prompt
    others: list[Prompt]
    prompt_maps: np.ndarray
    linear: np.ndarray  # a place p of the photo is at linear @ p + shift
    shift: np.ndarray


def as_shown(photo: np.ndarray, request: LookRequest) -> ShownCrop:
    """A network's inputs for a request."""
    crop, step = request.crop, -1 if request.mirrored else 1
    window = crop.window

    def shown(pixels: np.ndarray) -> np.ndarray:
        return np.rot90(pixels, -crop.turns)[:, ::step]

    upright = shown(resize(photo[window.slices], crop.shape))
    # Resizing, turning and mirroring all keep the window's middle in the middle.
    linear = np.diag([step, 1]) @ np.linalg.matrix_power([[0, -1], [1, 0]], crop.turns)
    linear = linear * np.divide(crop.shape, window.shape)[::-1]
    middle = np.array([window.left + window.right, window.top + window.bottom]) / 2
    shift = np.array(upright.shape[1::-1]) / 2 - linear @ middle
    own, *others = (prompt.moved(linear, shift) for prompt in (request.own, *request.others))
    so_far = None if request.mask_so_far is None else shown(request.mask_so_far[window.slices])
    prompt_maps = draw_prompts(own, others, upright.shape[:2], so_far)
    return ShownCrop(np.ascontiguousarray(upright), own, others, prompt_maps, linear, shift)


def as_look(outputs: PersonOutputs, request: LookRequest) -> Look:
    """The outputs for the crop `as_shown`, turned back to lie as the photo does."""
    crop, step = request.crop, -1 if request.mirrored else 1

    def as_in_photo(maps: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.rot90(maps[0, ..., ::step], crop.turns, (-2, -1)))

    return Look(
        window=crop.window,
        parts=as_in_photo(part_probabilities(outputs.classes)),
        own=as_in_photo(outputs.own.clamp(-12, 12).numpy()),
        confidence=float(outputs.confidence.sigmoid()),
        lower=as_in_photo(outputs.classes[:, 3:].softmax(1)[:, 1::2].sum(1).numpy()),
    )
