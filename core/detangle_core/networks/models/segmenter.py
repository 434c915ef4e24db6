"""Asking SAM about a photo, which is encoded once for any number of prompts."""

import threading
from functools import partial
from pathlib import Path

import numpy as np
import torch

from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.models import sam
from detangle_core.networks.models.layers import with_area
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.prompts import Prompt

PHOTO_AREA = 768 * 768  # pixels that SAM is shown of a whole photo
VIEW_AREA = 576 * 576  # ... and of a view
POINTS_ON_A_LINE = 6
WHOLE = 3  # the one of SAM's masks that is of a whole thing, and not of a part
ROUGH_LOG_ODDS = 2.0  # the most that a rough mask claims, so that SAM is free to move its edge


class Segmenter:
    def __init__(self, path: Path) -> None:
        self._encoder = RunnableNetwork(partial(sam.SamEncoder, path), is_large=True)
        self._decoder = RunnableNetwork(partial(sam.SamDecoder, path))

    def segment(self, seen: Seen, prompt: Prompt, view: Seen | None) -> list[Segment]:
        log_odds, ious = self._decoded(seen, view, prompt)
        order = (1 + np.argsort(-ious[1:], kind="stable")).tolist()
        if len(_points(prompt)[1]) > 1:
            order.insert(0, 0)
        return [Segment(_as_in(view or seen, log_odds[i]) > 0, float(ious[i])) for i in order]

    def outline(self, seen: Seen, view: Seen | None, prompt: Prompt) -> tuple[np.ndarray, float]:
        """For a prompt with a rough mask: the log odds of each pixel, and the expected IoU."""
        log_odds, ious = self._decoded(seen, view, prompt)
        return _as_in(view or seen, log_odds[WHOLE]), float(ious[WHOLE])

    def _decoded(
        self, seen: Seen, view: Seen | None, prompt: Prompt
    ) -> tuple[np.ndarray, np.ndarray]:
        shown, guess = view or seen, None
        encoding, turns = self._encoded(shown, VIEW_AREA if view else PHOTO_AREA), shown.maps.turns
        to_upright = np.linalg.matrix_power([[0, -1], [1, 0]], turns)
        to_shares = to_upright / shown.photo.shape[1::-1]
        shares, kinds = _points(prompt.moved(to_shares, 0.5 - to_upright.sum(1) / 2))
        if prompt.mask is not None:
            rough = np.ascontiguousarray(np.rot90(prompt.mask, -turns), np.float32)
            guess = ROUGH_LOG_ODDS * (2 * resize(rough, encoding.fine.shape) - 1)

        def decode(decoder: sam.SamDecoder, device: torch.device) -> sam.Masks:
            return decoder(
                sam.Encoding(*(level.to(device) for level in encoding)),
                torch.tensor(shares, dtype=torch.float32, device=device),
                torch.tensor(kinds, device=device),
                None if guess is None else torch.from_numpy(guess).to(device),
            )

        log_odds, ious = self._decoder.run(decode)
        return log_odds.numpy(), ious.numpy()

    def _encoded(self, seen: Seen, area: int) -> sam.Encoding:
        """Whoever asks while another thread is encoding the same pixels waits for its answer."""
        with seen.memory.setdefault("sam lock", threading.Lock()):
            if not seen.is_encoded:
                upright = np.ascontiguousarray(np.rot90(seen.photo, -seen.maps.turns))
                cells = with_area(upright.shape, area // sam.SIDE_MULTIPLE**2)
                shown = resize(upright, scaled_shape(cells, sam.SIDE_MULTIPLE))
                seen.memory["sam"] = self._encoder.run(lambda encoder, _: encoder(shown))
            return seen.memory["sam"]


def _as_in(seen: Seen, upright: np.ndarray) -> np.ndarray:
    """An upright map, turned and sized as the photo is."""
    return resize(np.ascontiguousarray(np.rot90(upright, seen.maps.turns)), seen.photo.shape)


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
