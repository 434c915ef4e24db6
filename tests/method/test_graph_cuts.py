import itertools
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from detangle_core import PAPER, Part
from detangle_core.method.maps.graph_cuts import cut_foreground, cut_parts
from detangle_core.method.maps.heads import Head
from detangle_core.networks.part_maps import PartMaps

seeds = st.integers(0, 10_000)
smoothness = st.sampled_from([0.05, 0.2, 0.5])


def maps_of(probabilities):
    probabilities = np.asarray(probabilities, np.float32)
    return PartMaps(scales=(1.0,), levels=(probabilities,), pooled=probabilities)


def random_maps(seed, shape, concentration):
    return maps_of(np.random.default_rng(seed).dirichlet(concentration, shape).transpose(2, 0, 1))


def energy(labels, costs, inside, weight):
    unary = np.take_along_axis(costs, labels[None], 0)[0][inside].sum()
    down = (labels[1:] != labels[:-1]) & inside[1:] & inside[:-1]
    across = (labels[:, 1:] != labels[:, :-1]) & inside[:, 1:] & inside[:, :-1]
    return unary + weight * (down.sum() + across.sum())


def every_mask(shape):
    for bits in itertools.product((False, True), repeat=shape[0] * shape[1]):
        yield np.reshape(bits, shape)


@given(seeds, smoothness)
def test_the_foreground_cut_matches_brute_force(seed, weight):
    maps = random_maps(seed, (3, 3), [0.6, 0.15, 0.15, 0.15, 0.15])
    costs, everywhere = np.stack([maps.foreground, maps.pooled[0]]), np.ones((3, 3), bool)
    found = cut_foreground(maps, replace(PAPER.cuts, smoothness=weight))
    best = min(energy(mask.astype(int), costs, everywhere, weight) for mask in every_mask((3, 3)))
    assert energy(found.astype(int), costs, everywhere, weight) <= best + 1e-5


@given(seeds, smoothness)
def test_scipy_cuts_as_pymaxflow_does(seed, weight):
    maps = random_maps(seed, (12, 15), [0.6, 0.3, 0.3, 0.3, 0.3])
    settings = replace(PAPER.cuts, smoothness=weight, range_penalty=0)

    def part_map():
        return cut_parts(maps, cut_foreground(maps, settings), (), settings)

    with patch("detangle_core.method.maps.graph_cuts.maxflow", None):
        by_scipy = part_map()
    assert np.array_equal(by_scipy, part_map())


@given(seeds, smoothness)
def test_no_expansion_move_improves_the_part_map(seed, weight):
    maps = random_maps(seed, (2, 4), [0.1, 0.4, 0.4, 0.4, 0.4])
    inside = np.random.default_rng(seed).random((2, 4)) < 0.85
    parts = cut_parts(maps, inside, (), replace(PAPER.cuts, smoothness=weight, range_penalty=0))
    assert np.array_equal(parts > 0, inside)
    parts, costs = parts.astype(int), 1 - maps.pooled
    moves = (np.where(mask, alpha, parts) for alpha in range(1, 5) for mask in every_mask((2, 4)))
    best = min(energy(move, costs, inside, weight) for move in moves)
    assert energy(parts, costs, inside, weight) <= best + 1e-5


def test_an_arm_beyond_every_heads_reach_becomes_the_next_best_part():
    maps = maps_of(np.tile(np.reshape([0, 0, 0, 0.6, 0.4], (5, 1, 1)), (1, 4, 300)))
    head = Head(person=1, x=0, y=2, radius=11, confidence=1)
    parts = cut_parts(maps, np.ones((4, 300), bool), (head,), PAPER.cuts)
    assert (parts[:, :99] == Part.ARM).all()
    assert (parts[:, 101:] == Part.LEG).all()
