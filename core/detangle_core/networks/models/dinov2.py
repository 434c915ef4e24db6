"""DINOv2-small (Oquab et al., 2023), whose features know body parts and clothes."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks.models.layers import Published, self_attention, standardised

PATCH = 14  # pixels along the side of a token
WIDTH, HEADS, DEPTH = 384, 6, 12
KEPT_LAYERS = (6, 9, 12)
TOKEN_CHANNELS = WIDTH * len(KEPT_LAYERS)


class TransformerLayer(nn.Module):
    def __init__(self, stored: Published) -> None:
        super().__init__()
        self.norms = nn.ModuleList(stored.norm(name, 1e-6) for name in ("norm1", "norm2"))
        self.roles = (stored / "attention.attention").linear("query", "key", "value")
        self.attended = stored.linear("attention.output.dense", gain=stored["layer_scale1.lambda1"])
        self.widen = stored.linear("mlp.fc1")
        self.narrow = stored.linear("mlp.fc2", gain=stored["layer_scale2.lambda1"])

    def forward(self, tokens: Tensor) -> Tensor:
        tokens = tokens + self.attended(self_attention(self.roles(self.norms[0](tokens)), HEADS))
        return tokens + self.narrow(functional.gelu(self.widen(self.norms[1](tokens))))


class Dinov2(nn.Module):
    """The encoder, built from the published file. It is never trained here."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        stored = Published.read(path)
        self.patches = stored.conv("embeddings.patch_embeddings.projection", stride=PATCH)
        places = stored["embeddings.position_embeddings"]
        side = math.isqrt(places.shape[1])
        self.first_token = nn.Parameter(stored["embeddings.cls_token"] + places[:, :1])
        self.places = nn.Parameter(places[:, 1:].unflatten(1, (side, side)).permute(0, 3, 1, 2))
        self.layers = nn.ModuleList(
            TransformerLayer(stored / "encoder.layer" / index) for index in range(DEPTH)
        )
        self.eval().requires_grad_(False)

    def forward(self, photo: np.ndarray) -> Tensor:
        """(rows, columns, TOKEN_CHANNELS) for a photo whose sides are multiples of `PATCH`.

        Each kept layer's features have a mean of 0 and a variance of 1 in each token.
        """
        patches = self.patches(standardised(photo, self.places.device))
        grid = patches.shape[2:]
        patches = patches + functional.interpolate(self.places, grid, mode="bicubic")
        tokens, kept = torch.cat([self.first_token, patches.flatten(2).transpose(1, 2)], 1), []
        for number, layer in enumerate(self.layers, 1):
            tokens = layer(tokens)
            if number in KEPT_LAYERS:
                kept.append(functional.layer_norm(tokens[0, 1:], (WIDTH,), eps=1e-6))
        return torch.cat(kept, 1).unflatten(0, grid)
