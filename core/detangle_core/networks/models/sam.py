"""SAM 2.1 with the tiny Hiera encoder (Ravi et al., 2024), which outlines what is pointed at.

Both halves are built from the published file, and are never trained here.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from detangle_core.networks.models.layers import Published, attention, standardised

SIDE_MULTIPLE = 32  # of a photo's sides
MASK_STRIDE = 4
EXCLUDED, INCLUDED, TOP_LEFT, BOTTOM_RIGHT = range(4)  # the kinds of point

# For each stage of the encoder: its blocks, its heads, and the side of its windows.
STAGES = ((1, 1, 8), (2, 2, 4), (7, 4, 14), (2, 8, 7))
GLOBAL_BLOCKS = (5, 7, 9)  # which attend to the whole photo
DECODER_HEADS, DECODER_DEPTH, MASKS = 8, 2, 4


class Encoding(NamedTuple):
    """A photo's features, as (rows, columns, channels), at strides of 4, 8 and 16 pixels."""

    fine: Tensor
    middle: Tensor
    coarse: Tensor


class Masks(NamedTuple):
    """The first mask is for a prompt with one meaning. The other three read an ambiguous one."""

    log_odds: Tensor  # (MASKS, rows, columns), at `MASK_STRIDE`
    expected_ious: Tensor


class HieraBlock(nn.Module):
    """Attention within windows. A block that `shrinks` halves the rows and the columns."""

    def __init__(self, stored: Published, heads: int, window: int | None, shrinks: bool) -> None:
        super().__init__()
        self.heads, self.window = heads, window
        self.norms = nn.ModuleList(stored.norm(f"layer_norm{i}", 1e-6) for i in (1, 2))
        self.roles, self.attended = stored.linear("attn.qkv"), stored.linear("attn.proj")
        self.shortcut = stored.linear("proj") if shrinks else None
        self.widen, self.narrow = stored.linear("mlp.proj_in"), stored.linear("mlp.proj_out")

    def forward(self, tokens: Tensor) -> Tensor:
        normed = self.norms[0](tokens)
        if self.shortcut:
            tokens = _halved(self.shortcut(normed)[None])[0]
        rows, columns, _ = tokens.shape
        tokens = tokens + self.attended(self._mixed(normed)[:rows, :columns])
        return tokens + self.narrow(functional.gelu(self.widen(self.norms[1](tokens))))

    def _mixed(self, tokens: Tensor) -> Tensor:
        """The attention's output, which is padded to whole windows."""
        rows, columns, _ = tokens.shape
        high, wide = (self.window, self.window) if self.window else (rows, columns)
        padded = functional.pad(tokens, (0, 0, 0, -columns % wide, 0, -rows % high))
        windows = padded.unflatten(1, (-1, wide)).unflatten(0, (-1, high)).transpose(1, 2)
        queries, keys, values = self.roles(windows.flatten(0, 1)).chunk(3, 3)
        if self.shortcut:
            queries = _halved(queries)
        mixed = attention(
            queries.flatten(1, 2), keys.flatten(1, 2), values.flatten(1, 2), self.heads
        )
        mixed = mixed.reshape(*windows.shape[:2], *queries.shape[1:])
        return mixed.transpose(1, 2).flatten(2, 3).flatten(0, 1)


class SamEncoder(nn.Module):
    def __init__(self, path: Path) -> None:
        super().__init__()
        stored = Published.read(path)
        hiera, neck = stored / "vision_encoder.backbone", stored / "vision_encoder.neck.convs"
        self.patches = hiera.conv("patch_embed.projection", stride=MASK_STRIDE)
        self.places = nn.Parameter(hiera["pos_embed"])
        self.window_places = nn.Parameter(hiera["pos_embed_window"])
        self.stages, first = nn.ModuleList(), 0
        for stage, (count, heads, side) in enumerate(STAGES):
            blocks = []
            for index in range(first, first + count):
                shrinks = stage > 0 and index == first
                window = STAGES[stage - 1][2] if shrinks else side
                within = None if index in GLOBAL_BLOCKS else window
                blocks.append(HieraBlock(hiera / "blocks" / index, heads, within, shrinks))
            self.stages.append(nn.Sequential(*blocks))
            first += count
        self.necks = nn.ModuleList(neck.conv(str(index)) for index in (3, 2, 1, 0))
        self.narrow = nn.ModuleList(stored.conv(f"mask_decoder.conv_s{i}") for i in (0, 1))
        self.still_photo = nn.Parameter(stored["no_memory_embedding"])
        self.eval().requires_grad_(False)

    def forward(self, photo: np.ndarray) -> Encoding:
        """For a photo whose sides are multiples of `SIDE_MULTIPLE`."""
        patches = self.patches(standardised(photo, self.places.device))
        grid, side = patches.shape[2:], self.window_places.shape[2]
        places = functional.interpolate(self.places, grid, mode="bicubic")
        places = places + self.window_places.tile(grid[0] // side, grid[1] // side)
        tokens, levels = _as_tokens(patches + places), []
        for stage, neck in zip(self.stages, self.necks, strict=True):
            tokens = stage(tokens)
            levels.append(neck(_as_maps(tokens)))
        coarse = levels[2] + functional.interpolate(levels[3], scale_factor=2)
        fine, middle = (_as_tokens(self.narrow[i](levels[i])) for i in (0, 1))
        return Encoding(fine, middle, _as_tokens(coarse) + self.still_photo)


class Attention(nn.Module):
    """Attention among the prompt's few tokens, or between them and the photo's thousands.

    The projections of the photo are folded into the prompt's tokens, which halves the work.
    """

    def __init__(self, stored: Published) -> None:
        super().__init__()
        roles = (stored.linear(f"{role}_proj") for role in "qkvo")
        self.query, self.key, self.value, self.attended = roles

    def forward(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        roles = self.query(queries)[None], self.key(keys)[None], self.value(values)[None]
        return self.attended(attention(*roles, DECODER_HEADS))[0]

    def from_photo(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        """`forward` for many keys and values."""
        mixed = self._scores(self.query(queries), self.key, keys).softmax(2) @ values
        mixed = mixed @ _by_head(self.value.weight).transpose(1, 2)
        return self.attended(mixed.transpose(0, 1).flatten(1) + self.value.bias)

    def into_photo(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        """`forward` for many queries."""
        shares = self._scores(self.key(keys), self.query, queries).softmax(1)
        mixed = _by_head(self.value(values).T).transpose(1, 2) @ _by_head(self.attended.weight.T)
        return torch.addmm(self.attended.bias, shares.flatten(0, 1).T, mixed.flatten(0, 1))

    @staticmethod
    def _scores(few: Tensor, projection: nn.Linear, many: Tensor) -> Tensor:
        """(heads, few, many): each head's scaled products of `few` with `projection(many)`."""
        few = _by_head(few.T).transpose(1, 2)
        few = few * few.shape[2] ** -0.5
        folded, bias = (few @ _by_head(e) for e in (projection.weight, projection.bias[:, None]))
        scores = torch.addmm(bias.flatten(0, 1), folded.flatten(0, 1), many.T)
        return _by_head(scores)


class TwoWayLayer(nn.Module):
    """The prompt's tokens read each other and the photo, and then the photo reads them."""

    def __init__(self, stored: Published, is_first: bool) -> None:
        super().__init__()
        self.is_first = is_first
        self.to_own = Attention(stored / "self_attn")
        self.to_photo = Attention(stored / "cross_attn_token_to_image")
        self.to_tokens = Attention(stored / "cross_attn_image_to_token")
        self.mixing = _perceptron(stored / "mlp", "proj_in", "proj_out")
        self.norms = nn.ModuleList(stored.norm(f"layer_norm{i}") for i in (1, 2, 3, 4))

    def forward(
        self, tokens: Tensor, prompt: Tensor, photo: Tensor, places: Tensor
    ) -> tuple[Tensor, Tensor]:
        if self.is_first:
            tokens = self.to_own(tokens, tokens, tokens)
        else:
            tokens = tokens + self.to_own(tokens + prompt, tokens + prompt, tokens)
        tokens, placed = self.norms[0](tokens), photo + places
        tokens = self.norms[1](tokens + self.to_photo.from_photo(tokens + prompt, placed, photo))
        tokens = self.norms[2](tokens + self.mixing(tokens))
        heard = self.to_tokens.into_photo(placed, tokens + prompt, tokens)
        return tokens, self.norms[3](heard.add_(photo))


class SamDecoder(nn.Module):
    def __init__(self, path: Path) -> None:
        super().__init__()
        stored = Published.read(path)
        prompts, decoder = stored / "prompt_encoder", stored / "mask_decoder"
        self.frequencies = nn.Parameter(prompts["shared_embedding.positional_embedding"])
        self.kinds = nn.Parameter(prompts["point_embed.weight"])
        self.last_token = nn.Parameter(prompts["not_a_point_embed.weight"])
        self.no_mask = nn.Parameter(prompts["no_mask_embed.weight"])
        mask = prompts / "mask_embed"
        self.mask_convs = nn.ModuleList(mask.conv(f"conv{i}", stride=2) for i in (1, 2))
        self.mask_norms = nn.ModuleList(mask.norm(f"layer_norm{i}", 1e-6) for i in (1, 2))
        self.mask_output = mask.conv("conv3")
        outputs = ("obj_score_token", "iou_token", "mask_tokens")
        self.outputs = nn.Parameter(torch.cat([decoder[f"{name}.weight"] for name in outputs]))
        self.layers = nn.ModuleList(
            TwoWayLayer(decoder / "transformer.layers" / index, index == 0)
            for index in range(DECODER_DEPTH)
        )
        self.to_photo = Attention(decoder / "transformer.final_attn_token_to_image")
        self.norm = decoder.norm("transformer.layer_norm_final_attn")
        self.doublings = nn.ModuleList(Doubling(decoder / f"upscale_conv{i}") for i in (1, 2))
        self.middle_norm = decoder.norm("upscale_layer_norm", 1e-6)
        layers = "proj_in", "layers.0", "proj_out"
        self.kernels = nn.ModuleList(
            _perceptron(decoder / "output_hypernetworks_mlps" / index, *layers)
            for index in range(MASKS)
        )
        self.ious = _perceptron(decoder / "iou_prediction_head", *layers)
        self.eval().requires_grad_(False)

    def forward(
        self, encoding: Encoding, places: Tensor, kinds: Tensor, guess: Tensor | None = None
    ) -> Masks:
        """`places` are x and y as shares of the photo's sides, and each has one of the `kinds`.

        `guess` is the log odds of an earlier mask, at `MASK_STRIDE`.
        """
        grid = encoding.coarse.shape[:2]
        points = self._waves(places) + self.kinds[kinds]
        tokens = prompt = torch.cat([self.outputs, points, self.last_token])
        # Sums over the photo keep the precision that autocast gives the layers, which saves time.
        precision = self.ious(self.last_token).dtype
        photo = (encoding.coarse + self._mask_features(guess)).flatten(0, 1).to(precision)
        down, across = ((torch.arange(side, device=places.device) + 0.5) / side for side in grid)
        cells = self._waves(torch.cartesian_prod(down, across).flip(1)).to(precision)
        for layer in self.layers:
            tokens, photo = layer(tokens, prompt, photo, cells)
        tokens = self.norm(tokens + self.to_photo.from_photo(tokens + prompt, photo + cells, photo))
        middle = self.doublings[0](photo.unflatten(0, grid)).add_(encoding.middle)
        fine = self.doublings[1](functional.gelu(self.middle_norm(middle))).add_(encoding.fine)
        kernels = torch.stack([kernel(tokens[2 + i]) for i, kernel in enumerate(self.kernels)])
        log_odds = functional.linear(functional.gelu(fine), kernels).permute(2, 0, 1)
        return Masks(log_odds, self.ious(tokens[1]).float().sigmoid())

    def _waves(self, places: Tensor) -> Tensor:
        # Not a matrix product, which would be done in bfloat16 and blur the places.
        x, y = (2 * places[..., None] - 1).unbind(1)
        angles = 2 * math.pi * (x * self.frequencies[0] + y * self.frequencies[1])
        return torch.cat([angles.sin(), angles.cos()], 1)

    def _mask_features(self, guess: Tensor | None) -> Tensor:
        if guess is None:
            return self.no_mask
        features = guess[..., None]
        for conv, norm in zip(self.mask_convs, self.mask_norms, strict=True):
            features = functional.gelu(norm(_as_tokens(conv(_as_maps(features)))))
        return _as_tokens(self.mask_output(_as_maps(features)))


class Doubling(nn.Module):
    """A transposed 2 x 2 convolution of stride 2, as the faster matrix product that it equals."""

    def __init__(self, stored: Published) -> None:
        super().__init__()
        self.weight = nn.Parameter(stored["weight"].permute(2, 3, 1, 0).flatten(0, 2))
        self.bias = nn.Parameter(stored["bias"].repeat(4))

    def forward(self, tokens: Tensor) -> Tensor:
        cells = functional.linear(tokens, self.weight, self.bias).unflatten(2, (2, 2, -1))
        return cells.transpose(1, 2).flatten(2, 3).flatten(0, 1)


def _perceptron(stored: Published, *names: str) -> nn.Sequential:
    layers = [layer for name in names for layer in (stored.linear(name), nn.ReLU(True))]
    return nn.Sequential(*layers[:-1])


def _by_head(rows: Tensor) -> Tensor:
    return rows.unflatten(0, (DECODER_HEADS, -1))


def _halved(windows: Tensor) -> Tensor:
    """The greatest of each 2 x 2 tokens of (count, rows, columns, channels)."""
    return functional.max_pool2d(windows.permute(0, 3, 1, 2), 2).permute(0, 2, 3, 1)


def _as_tokens(maps: Tensor) -> Tensor:
    return maps[0].permute(1, 2, 0)


def _as_maps(tokens: Tensor) -> Tensor:
    return tokens.permute(2, 0, 1)[None]
