"""Asking SAM about a photo, which is encoded once for any number of prompts."""

import threading
from functools import partial
from pathlib import Path

import numpy as np
import torch
from cachetools import LRUCache, cached

from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks.interface import Seen, Segment, View
from detangle_core.networks.models import sam
from detangle_core.networks.models.layers import with_area
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.prompts import Prompt

PHOTO_AREA = 768 * 768  # pixels that SAM is shown of a whole photo
VIEW_AREA = 576 * 576  # ... and of a view
REMEMBERED_VIEWS = 4  # for each photo, of about 5 MB each
POINTS_ON_A_LINE = 6


class Segmenter:
    def __init__(self, path: Path) -> None:
        self._encoder = RunnableNetwork(partial(sam.SamEncoder, path), is_large=True)
        self._decoder = RunnableNetwork(partial(sam.SamDecoder, path))
        self._encoding = threading.Condition()

    def segment(self, seen: Seen, prompt: Prompt, view: View | None) -> list[Segment]:
        shape, turns = (view.pixels if view else seen.photo).shape[:2], seen.maps.turns
        encoding = self._encoded(seen, view)
        to_upright = np.linalg.matrix_power([[0, -1], [1, 0]], turns)
        shares, kinds = _points(prompt.moved(to_upright / shape[::-1], 0.5 - to_upright.sum(1) / 2))

        def decode(decoder: sam.SamDecoder, device: torch.device) -> sam.Masks:
            return decoder(
                sam.Encoding(*(level.to(device) for level in encoding)),
                torch.tensor(shares, dtype=torch.float32, device=device),
                torch.tensor(kinds, device=device),
            )

        log_odds, ious = (each.numpy() for each in self._decoder.run(decode))
        order = (1 + np.argsort(-ious[1:], kind="stable")).tolist()
        if len(kinds) > 1:
            order.insert(0, 0)
        upright = (np.ascontiguousarray(np.rot90(log_odds[index], turns)) for index in order)
        return [
            Segment(resize(each, shape) > 0, float(ious[index]))
            for index, each in zip(order, upright, strict=True)
        ]

    def _encoded(self, seen: Seen, view: View | None) -> sam.Encoding:
        """Whoever asks while another thread is encoding the same pixels waits for its answer."""

        def encode(view: View | None) -> sam.Encoding:
            pixels, area = (view.pixels, VIEW_AREA) if view else (seen.photo, PHOTO_AREA)
            upright = np.ascontiguousarray(np.rot90(pixels, -seen.maps.turns))
            cells = with_area(upright.shape, area // sam.SIDE_MULTIPLE**2)
            shown = resize(upright, scaled_shape(cells, sam.SIDE_MULTIPLE))
            return self._encoder.run(lambda encoder, _: encoder(shown))

        if view:
            kept = seen.memory.setdefault("sam views", LRUCache(REMEMBERED_VIEWS))
        else:
            kept = seen.memory.setdefault("sam", {})
        return cached(kept, condition=self._encoding)(encode)(view)


def _points(prompt: Prompt) -> tuple[np.ndarray, list[int]]:
    """The places in a prompt, and the kind of each."""
    points = []
    if prompt.box is not None:
        points += [(prompt.box[:2], sam.TOP_LEFT), (prompt.box[2:], sam.BOTTOM_RIGHT)]
    for kind, lines in ((sam.INCLUDED, prompt.included), (sam.EXCLUDED, prompt.excluded)):
        for line in lines:
            spread = np.linspace(0, len(line) - 1, min(len(line), POINTS_ON_A_LINE))
            points += [(place, kind) for place in line[spread.round().astype(int)]]
    return np.array([place for place, _ in points], float), [kind for _, kind in points]
