"""Random crops for the photo network, with people pasted over one another to make tangles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from detangle_core.training import example as ex
from detangle_core.training.augmenting import (
    cut_out,
    log_uniform,
    pasted,
    random_linear,
    recoloured,
    warp,
)

PASTE_CHANCE = 0.4
TURN_CHANCE = 0.06  # enough to learn which way is up; photos are turned upright before use


def random_crop(
    draw: Callable[[], ex.Example], side: int, random: np.random.Generator
) -> tuple[ex.Example, int]:
    """A square crop, and the number of quarter turns to the left that it was given."""
    turns = int(random.integers(1, 4)) if random.random() < TURN_CHANCE else 0
    example = draw()
    longest = max(example.photo.shape[:2])
    centre = np.array(example.photo.shape[1::-1]) * random.uniform(0.3, 0.7, 2)
    zoom = log_uniform(random, 0.5, 1.1) * 500 / longest
    if example.people and random.random() < 0.9:
        sizes = np.array([person.size for person in example.people])
        chosen = random.choice(len(sizes), p=sizes / sizes.sum())
        box, zoom = example.people[chosen].box, log_uniform(random, 65, 190) / sizes[chosen]
        zoom = float(np.clip(zoom, 1.1 * side / longest, 1.5 * 500 / longest))
        centre = (box[:2] + box[2:]) / 2 + random.normal(0, 0.12 * side / zoom, 2)
    # Keep the crop on the photo where it can be, since padding teaches nothing.
    extent = np.array(example.photo.shape[1::-1])
    reach = np.minimum(0.46 * side / zoom, extent / 2)
    centre = np.clip(centre, reach, extent - reach)
    crop = _warp(example, centre, np.full(2, side / 2), zoom, turns, side, random)
    if random.random() < (PASTE_CHANCE if len(crop.people) < 3 else PASTE_CHANCE / 3):
        for _ in range(random.integers(1, 3)):
            crop = _paste(crop, draw, turns, random)
    return replace(crop, photo=recoloured(crop.photo, random)), turns


def _warp(
    example: ex.Example,
    source: np.ndarray,
    target: np.ndarray,
    zoom: float,
    turns: int,
    side: int,
    random: np.random.Generator,
) -> ex.Example:
    """Move `source` to `target` with a random tilt, stretch and mirror."""
    linear = random_linear(zoom, random, turns)
    return warp(example, linear, target - linear @ source, (side, side))


def _paste(
    crop: ex.Example, draw: Callable[[], ex.Example], turns: int, random: np.random.Generator
) -> ex.Example:
    """Put someone from another photo beside one of the crop's people, in front or behind."""
    hosts = [person for person in crop.people if person.size > 45]
    guest = next(filter(None, (cut_out(draw(), random) for _ in range(6))), None)
    if not hosts or guest is None or len(crop.people) >= ex.MOST_PEOPLE:
        return crop
    host, visitor = hosts[random.integers(len(hosts))], guest.people[0]
    assert visitor.head is not None
    host_head = host.head
    if host_head is None:
        host_head = np.array([host.box[::2].mean(), host.box[1], host.size / 6])
    zoom = min(host_head[2] / visitor.head[2] * log_uniform(random, 0.75, 1.3), 2.0)
    aside = random.choice([-1, 1]) * random.uniform(1.2, 4.5), random.normal(0.3, 1.3)
    target = host_head[:2] + host_head[2] * np.array(aside)
    guest = _warp(guest, visitor.head[:2], target, zoom, turns, len(crop.photo), random)

    cover = guest.owners > 0
    if random.random() < 0.45 and not (crop.classes == ex.ANYTHING).any():
        cover &= crop.classes == ex.BACKGROUND
    return crop if cover.sum() < 300 else pasted(crop, guest, cover)
