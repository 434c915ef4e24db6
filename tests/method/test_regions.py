import numpy as np
import pytest

from detangle_core import DEFAULT, Part
from detangle_core.method.regions.pool import build_pool, colour_distances, overlaps
from detangle_core.method.regions.proposals import propose
from tests.scenes import two_people


@pytest.fixture(scope="module")
def scene():
    photo, _, truth = two_people()
    photo = photo + np.random.default_rng(0).integers(0, 20, photo.shape, np.uint8)
    pool = build_pool(truth.parts, propose(photo, 16), DEFAULT.regions, truth.people)
    return photo, truth, pool, np.array([pool.mask(region) for region in range(len(pool))])


def test_regions_are_distinct_and_lie_within_one_part(scene):
    _, truth, pool, masks = scene
    assert len({mask.tobytes() for mask in masks}) == len(pool)
    assert all(
        (truth.parts[mask] == part).all() for mask, part in zip(masks, pool.part, strict=True)
    )


def test_touching_arms_are_offered_both_joined_and_apart(scene):
    _, truth, pool, masks = scene
    arms = masks[pool.part == Part.ARM]
    owners = [set(np.unique(truth.people[mask])) for mask in arms if mask[140, 230]]
    assert {1, 2} in owners
    assert {1} in owners


def test_region_statistics_match_those_counted_from_the_masks(scene):
    photo, _, pool, masks = scene
    chosen = np.arange(0, len(pool), 9)
    flat = masks[chosen].reshape(len(chosen), -1).astype(np.float32)
    both, area = flat @ flat.T, flat.sum(1)
    assert overlaps(pool, chosen, False) == pytest.approx(both / (area[:, None] + area - both))
    assert overlaps(pool, chosen, True) == pytest.approx(both / np.minimum.outer(area, area))
    red = photo[..., 0]
    assert pool.mean(pool.values(red)) == pytest.approx([red[mask].mean() for mask in masks])
    assert pool.least(pool.values(red)).tolist() == [red[mask].min() for mask in masks]
    first, last = (
        np.histogramdd(photo[masks[region]], 4, [(0, 256)] * 3)[0] / masks[region].sum()
        for region in chosen[[0, -1]]
    )
    distances = colour_distances(pool, chosen, photo, "rgb")
    assert distances[0, -1] == pytest.approx(np.abs(first - last).sum())


def test_the_regions_at_a_pixel_come_smallest_first(scene):
    _, _, pool, masks = scene
    found = pool.at(180, 150)
    assert set(found) == set(np.flatnonzero(masks[:, 150, 180]))
    assert (np.diff(pool.area[found]) >= 0).all()
    assert pool.at(-1, 5) == pool.at(2, 2) == []
