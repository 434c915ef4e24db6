"""Each term and constraint of the posed programs, worked out again from the regions' masks."""

from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest
from scipy import ndimage
from scipy.special import expit

from detangle_core import DEFAULT, PAPER, Part, detangle
from detangle_core.method.maps.graph_cuts import cut_parts
from detangle_core.solver import energy
from tests.scenes import SHAPE, drawn_people

# The reference person: the mean and the most area of each part, and its reach.
REFERENCE = {"torso": (809, 2510, 104), "arm": (596, 1535, 100), "leg": (804, 3579, 181)}
ROWS, COLUMNS = np.indices(SHAPE) + 0.5


def scene():
    """Three people with heads of two sizes, striped clothes, and a pyramid whose levels differ."""
    photo, maps, _ = drawn_people([90, 214, 420])
    photo[150:175, :, 1] //= 3
    radius = np.where(COLUMNS < 300, 22, 13).astype(np.float32)
    faint = (0.6 * maps.pooled + 0.08).astype(np.float32)
    return photo, replace(maps, scales=(1.0, 0.5), levels=(maps.pooled, faint), head_radius=radius)


def solved(parameters):
    photo, maps = scene()
    quick = parameters.with_value("solver.nodes", 30).with_value("regions.most_per_part", 25)
    return detangle(photo, quick.with_value("regions.proposal_levels", 3), maps=maps)


@pytest.fixture(scope="module")
def paper():
    return solved(PAPER)


@pytest.fixture(scope="module")
def default():
    return solved(DEFAULT)


def table(result, problem, value):
    """`value(mask, head)` for each region and person of a problem."""
    heads = {head.person: head for head in result.heads}
    masks = [result.pool.mask(region) for region in problem.regions]
    return np.array([[value(mask, heads[person]) for person in problem.people] for mask in masks])


def from_centre(head):
    return np.hypot(ROWS - head.y, COLUMNS - head.x)


def gaps(result, problem):
    """The pixels from each region to each head, or in the second round to each head and torso."""
    away = {}
    for head in result.heads:
        trunk = (from_centre(head) <= head.radius) & (result.scene.part_map > 0)
        if problem.name != "torso":
            torsos = (result.assembly.owner == head.person) & (result.pool.part == Part.TORSO)
            for region in np.flatnonzero(torsos):
                trunk |= result.pool.mask(region)
        away[head.person] = ndimage.distance_transform_edt(~trunk)
    return table(result, problem, lambda mask, head: away[head.person][mask].min())


def beyond_reach(result, problem):
    reach = REFERENCE[problem.name][2]
    far = {head.person: from_centre(head) > reach * head.radius / 11 for head in result.heads}
    return table(result, problem, lambda mask, head: far[head.person][mask].mean())


def scales(result, problem):
    return table(result, problem, lambda _, head: head.radius / 11)


def areas(result, problem):
    return table(result, problem, lambda mask, _: mask.sum())


def assert_term(found, expected, rel=1e-4):
    assert np.any(expected), "the scene must bring this term into play"
    assert found == pytest.approx(expected, rel=rel, abs=1e-6)


@pytest.mark.parametrize("round_", range(3))
def test_the_paper_presets_terms_are_the_printed_ones(paper, round_):
    problem = paper.assembly.problems[round_]
    part, terms = Part[problem.name.upper()], problem.terms
    level = {22: paper.maps.levels[1], 13: paper.maps.levels[0]}
    unlike = table(paper, problem, lambda mask, h: 1 - level[round(h.radius)][part][mask].mean())
    assert_term(terms["appearance"], 200 * unlike)
    assert_term(terms["range"], 100 * beyond_reach(paper, problem))
    # The program's distance transform is an approximation.
    assert_term(terms["distance"], 100 * gaps(paper, problem) / scales(paper, problem), rel=0.05)
    assert (terms["region"] == 40).all()
    whole = (paper.scene.part_map == part).sum()
    assert_term(terms["cover"], -2e5 * areas(paper, problem) / whole)
    assert not terms["ownership"].any()
    assert problem.program.cost == pytest.approx(sum(terms.values()))


@pytest.mark.parametrize("round_", range(3))
def test_the_default_presets_terms_grow_with_area(default, round_):
    problem = default.assembly.problems[round_]
    part, terms, costs = Part[problem.name.upper()], problem.terms, DEFAULT.costs
    share = areas(default, problem) / np.prod(SHAPE)
    unlike = table(default, problem, lambda mask, _: 1 - default.maps.pooled[part][mask].mean())
    heights = gaps(default, problem) / (150 * scales(default, problem))
    odds = dict(zip(default.heads, default.scene.owner_log_odds, strict=True))
    unowned = table(default, problem, lambda mask, head: 1 - expit(odds[head][mask]).mean())
    assert_term(terms["appearance"], costs.alpha * share * unlike)
    assert_term(terms["range"], costs.beta * share * beyond_reach(default, problem))
    assert_term(terms["distance"], costs.gamma * share * heights, rel=0.05)
    assert_term(terms["ownership"], costs.omega * share * unowned, rel=1e-3)
    assert_term(terms["cover"], -costs.pi * share)


def test_a_head_costs_its_doubt_and_earns_the_body_that_it_alone_explains(paper, default):
    area = (drawn_people([90])[2].people > 0).mean()
    for result, xi in ((paper, 500), (default, DEFAULT.costs.xi * (1 + area / 0.01))):
        doubts = np.array([1 - head.confidence for head in result.heads])
        assert_term(result.assembly.problems[0].person_terms["head doubt"], xi * doubts, rel=0.05)
    torsos, truth = default.assembly.problems[0], drawn_people([90])[2]
    body = np.isin(truth.parts, [Part.HEAD, Part.ARM, Part.LEG]).mean()
    assert_term(torsos.person_terms["own body"], [-DEFAULT.costs.kappa * body] * 3, rel=0.05)
    assert torsos.program.person_cost == pytest.approx(sum(torsos.person_terms.values()))
    assert not paper.assembly.problems[0].person_terms["own body"].any()


@pytest.mark.parametrize("round_", range(3))
def test_sizes_are_in_the_reference_persons_pixels(paper, round_):
    problem = paper.assembly.problems[round_]
    program, (usual, most, _) = problem.program, REFERENCE[problem.name]
    sizes = areas(paper, problem) / scales(paper, problem) ** 2
    assert_term(program.size, sizes)
    assert (program.size_limit == most).all()
    owner = problem.solution.owner
    totals = [sizes[owner == column, column].sum() for column in range(len(problem.people))]
    charged = energy(program, owner, problem.solution.selected).total
    charged -= program.cost[owner >= 0, owner[owner >= 0]].sum()
    charged -= program.person_cost[problem.solution.selected].sum()
    assert charged == pytest.approx(np.abs(np.subtract(totals, usual)).sum(), rel=1e-4)


def test_only_default_excuses_a_rejected_head_its_torso(paper, default):
    for result, charge in ((paper, 809), (default, 0)):
        program = result.assembly.problems[0].program
        nobody = np.full(len(program.cost), -1), np.zeros(3, bool)
        assert energy(program, *nobody).total == pytest.approx(3 * charge)


def pairs_where(result, problem, related):
    masks = [result.pool.mask(region) for region in problem.regions]
    pairs = [[i, j] for i, j in combinations(range(len(masks)), 2) if related(masks[i], masks[j])]
    assert 0 < len(pairs) < len(masks) * (len(masks) - 1) / 2
    return pairs


def test_regions_that_overlap_by_more_than_a_fifth_exclude_each_other(paper, default):
    for result, whole in (
        (paper, lambda one, other: (one | other).sum()),
        (default, lambda one, other: min(one.sum(), other.sum())),
    ):
        problem = result.assembly.problems[0]
        expected = pairs_where(result, problem, lambda a, b, w=whole: (a & b).sum() / w(a, b) > 0.2)
        assert problem.program.overlaps.tolist() == expected


def test_regions_of_different_chromaticity_cannot_be_one_part(paper, default):
    lit = paper.photo + 1.0
    shares = lit[..., :2] / lit.sum(2, keepdims=True)

    def differ(*masks):
        one, other = (np.histogramdd(shares[m], 4, [(0, 1)] * 2)[0] / m.sum() for m in masks)
        return np.abs(one - other).sum() > 0.5

    problem = paper.assembly.problems[0]
    assert problem.program.colour_clashes.tolist() == pairs_where(paper, problem, differ)
    assert not len(default.assembly.problems[0].program.colour_clashes)


def test_people_are_chosen_only_in_the_first_round(paper):
    torsos, *limbs = (problem.program.person_fixed for problem in paper.assembly.problems)
    assert (torsos != 1).all() and all((fixed == 1).all() for fixed in limbs)


def test_arm_pixels_beyond_every_heads_reach_become_another_part(paper):
    foreground, head = paper.scene.foreground, paper.heads[0]
    is_arm = cv2.erode((paper.scene.part_map == Part.ARM).view(np.uint8), np.ones((7, 7))) > 0
    arms = cut_parts(paper.maps, foreground, (head,), PAPER.cuts) == Part.ARM
    reach = from_centre(head) / (100 * head.radius / 11)
    assert arms[is_arm & (reach < 0.97)].all()
    assert (is_arm & (reach > 1.03)).any() and not arms[reach > 1.03].any()


def test_the_paper_preset_keeps_scales_within_its_pyramid_and_trusts_heads_by_the_head_map():
    photo, maps = scene()
    centres = maps.head_centres.copy()
    centres[150, 90] = 0.8  # on a torso
    maps = replace(maps, head_centres=centres, head_radius=np.where(COLUMNS < 300, 40.0, 5.0))
    quick = PAPER.with_value("solver.nodes", 1)
    assert sorted(head.scale for head in detangle(photo, quick, maps=maps).heads) == [1, 2, 2]
    assert len(detangle(photo, maps=maps).heads) == 4


def test_greedy_lets_the_cheapest_person_take_a_whole_body_before_the_next():
    photo, maps, truth = drawn_people([180, 304])
    blind = DEFAULT.with_value("costs.omega", 0)
    assembled = detangle(photo, blind, maps=maps)
    greedy = detangle(photo, blind, method="greedy", previous=assembled)
    for part in (Part.TORSO, Part.LEG):
        for result, people in ((assembled, 2), (greedy, 1)):
            owners = result.labelling.people[truth.parts == part]
            assert (np.bincount(owners) > 0.1 * owners.size).sum() == people
    assert len(set(greedy.assembly.owner.tolist()) - {0}) == 1
