"""DETR with a ResNet-50 (Carion et al., 2020), which draws a box around each person."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks.models.layers import Published, attention, standardised

BLOCKS_IN_STAGE = (3, 4, 6, 3)
WIDTH, HEADS, DEPTH = 256, 8, 6
PERSON = 1  # among COCO's classes


class Bottleneck(nn.Module):
    def __init__(self, stored: Published, is_first: bool, stride: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            stored.conv("conv1", "bn1"),
            nn.ReLU(True),
            stored.conv("conv2", "bn2", stride),
            nn.ReLU(True),
            stored.conv("conv3", "bn3"),
        )
        self.shortcut = (
            stored.conv("downsample.0", "downsample.1", stride) if is_first else nn.Identity()
        )

    def forward(self, features: Tensor) -> Tensor:
        return self.layers(features).add_(self.shortcut(features)).relu_()


class AttentionStep(nn.Module):
    def __init__(self, stored: Published, name: str) -> None:
        super().__init__()
        roles = ((stored / name).linear(f"{role}_proj") for role in ("q", "k", "v", "out"))
        self.query, self.key, self.value, self.attended = roles
        self.norm = stored.norm(f"{name}_layer_norm")

    def forward(self, tokens: Tensor, places: Tensor, seen: Tensor, seen_places: Tensor) -> Tensor:
        roles = self.query(tokens + places), self.key(seen + seen_places), self.value(seen)
        return self.norm(tokens + self.attended(attention(*roles, HEADS)))


class DetrLayer(nn.Module):
    def __init__(self, stored: Published, decodes: bool) -> None:
        super().__init__()
        self.to_own = AttentionStep(stored, "self_attn")
        self.to_photo = AttentionStep(stored, "encoder_attn") if decodes else None
        self.mixing = nn.Sequential(stored.linear("fc1"), nn.ReLU(True), stored.linear("fc2"))
        self.norm = stored.norm("final_layer_norm")

    def forward(self, tokens: Tensor, places: Tensor, *photo_and_places: Tensor) -> Tensor:
        tokens = self.to_own(tokens, places, tokens, places)
        if self.to_photo:
            tokens = self.to_photo(tokens, places, *photo_and_places)
        return self.norm(tokens + self.mixing(tokens))


class Detr(nn.Module):
    """The detector, built from the published file. It is never trained here."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        stored = Published.read(path)
        model, resnet = stored / "model", stored / "model.backbone.conv_encoder.model"
        blocks = (
            Bottleneck(
                resnet / f"layer{stage}" / index, index == 0, min(stage, 2) if index == 0 else 1
            )
            for stage, count in enumerate(BLOCKS_IN_STAGE, 1)
            for index in range(count)
        )
        stem = resnet.conv("conv1", "bn1", 2), nn.MaxPool2d(3, 2, 1), nn.ReLU(True)
        self.backbone = nn.Sequential(*stem, *blocks, model.conv("input_projection"))
        self.encoder, self.decoder = (
            nn.ModuleList(DetrLayer(model / name / i, "decoder" in name) for i in range(DEPTH))
            for name in ("encoder.layers", "decoder.layers")
        )
        self.queries = nn.Parameter(model["query_position_embeddings.weight"][None])
        self.norm = model.norm("decoder.layernorm")
        self.classes = stored.linear("class_labels_classifier")
        self.boxes = nn.ModuleList(stored.linear(f"bbox_predictor.layers.{i}") for i in range(3))
        self.eval().requires_grad_(False)

    def forward(self, photo: np.ndarray) -> Tensor:
        """A row for each of the 100 queries: x0, y0, x1 and y1 as shares of the photo's sides, and
        the probability of a person."""
        features = self.backbone(standardised(photo, self.queries.device))
        tokens = features.flatten(2).transpose(1, 2)
        places = _sine_places(*features.shape[2:]).to(tokens.device)
        for layer in self.encoder:
            tokens = layer(tokens, places)
        found = torch.zeros_like(self.queries)
        for layer in self.decoder:
            found = layer(found, self.queries, tokens, places)
        # Boxes need more precision than bfloat16 has.
        with torch.autocast("cuda" if found.is_cuda else "cpu", enabled=False):
            found = box = self.norm(found[0].float())
            for index, layer in enumerate(self.boxes):
                box = layer(functional.relu(box) if index else box)
            middle, sides = box.sigmoid().chunk(2, 1)
            chance = self.classes(found).softmax(1)[:, [PERSON]]
        return torch.cat([middle - sides / 2, middle + sides / 2, chance], 1)


def _sine_places(rows: int, columns: int) -> Tensor:
    rates = 2 * math.pi * 1e4 ** -(torch.arange(WIDTH // 4) / (WIDTH // 4))
    shares = torch.cartesian_prod(*(torch.arange(1, side + 1) / side for side in (rows, columns)))
    angles = shares[..., None] * rates
    return torch.stack([angles.sin(), angles.cos()], -1).flatten(1)[None]
