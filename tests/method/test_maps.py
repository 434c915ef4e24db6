from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from detangle_core import DEFAULT, PAPER, DetangleError, Part, detangle, load_maps, save_maps
from detangle_core.method.maps.heads import find_heads
from detangle_core.networks import signature
from detangle_core.networks.part_maps import PartMaps, max_pooled
from tests.scenes import HEAD_RADIUS, two_people


def test_max_pooling_takes_each_classs_best_scale_and_normalises():
    coarse = np.reshape([0.6, 0.4, 0, 0, 0], (5, 1, 1))
    fine = np.tile(np.reshape([0.2, 0, 0.8, 0, 0], (5, 1, 1)), (1, 2, 2))
    pooled = max_pooled((coarse, fine), (2, 2))
    assert pooled[:, 1, 1] == pytest.approx(np.array([0.6, 0.4, 0.8, 0, 0]) / 1.8, abs=1e-6)


def test_heads_are_found_at_their_centres_with_their_scale():
    heads = find_heads(two_people()[1], PAPER.heads)
    places = np.array(sorted((head.x, head.y) for head in heads))
    assert places == pytest.approx(np.array([(180, 70), (304, 70)]), abs=1)
    assert [head.scale for head in heads] == [2, 2]


def test_without_a_radius_map_a_heads_scale_is_that_of_its_strongest_level():
    parts = two_people()[1].pooled
    maps = PartMaps(scales=(1, 0.5, 0.25), levels=(parts * 0.5, parts, parts * 0.7), pooled=parts)
    assert [head.scale for head in find_heads(maps, DEFAULT.heads)] == [2, 2]


def test_part_probabilities_alone_are_enough(tmp_path):
    photo, maps, truth = two_people()
    np.savez(tmp_path / "own.npz", parts=maps.pooled[:, ::2, ::2])
    result = detangle(photo, maps=load_maps(tmp_path / "own.npz"))
    assert [head.radius for head in result.heads] == pytest.approx([HEAD_RADIUS] * 2, abs=2)
    for person in (1, 2):
        torso = (truth.people == person) & (truth.parts == Part.TORSO)
        assert np.bincount(result.labelling.people[torso])[1:].max() > 0.9 * torso.sum()


def test_saved_maps_give_the_same_answer(tmp_path):
    photo, maps, _ = two_people()
    save_maps(maps, tmp_path / "maps.npz")
    reloaded = detangle(photo, maps=load_maps(tmp_path / "maps.npz"))
    assert np.array_equal(reloaded.labelling.people, detangle(photo, maps=maps).labelling.people)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"other": np.zeros(3)}, "no array named `parts`"),
        ({"parts": np.zeros((8, 8, 5))}, r"shape \(8, 8, 5\)"),
        ({"parts": np.full((5, 8, 8), 3.0)}, "outside 0 to 1"),
        ({"parts": np.full((5, 8, 8), np.nan)}, "not finite"),
        ({"parts": np.zeros((2, 5, 8, 8))}, "a factor for each of the 2 levels"),
        ({"parts": np.zeros((5, 8, 8)), "signatures": np.zeros((3, 8, 8))}, "`signatures`"),
        ({"parts": np.zeros((5, 8, 8)), "version": 5}, "newer Detangle"),
        ({"parts": np.zeros((5, 8, 8)), "boxes": np.zeros((2, 4))}, r"`boxes` has shape \(2, 4\)"),
        ({"parts": np.zeros((5, 8, 8)), "boxes": [[4, 0, 2, 5, 1]]}, "row 0 of `boxes`"),
        ({"parts": np.zeros((5, 8, 8)), "boxes": [[0, 0, 2, 5, 90]]}, "a score from 0 to 1"),
        ({"parts": np.array([{}], object)}, "pickle"),
    ],
)
def test_unusable_maps_are_refused_with_the_file_and_the_cause(tmp_path, arrays, cause):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(DetangleError, match=f"bad.npz.*{cause}"):
        load_maps(tmp_path / "bad.npz")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_maps_of_every_version_open_whole(version):
    maps = load_maps(Path(__file__).parents[1] / "fixtures" / f"maps-v{version}.npz")
    parts = np.arange(24).reshape(4, 6) % 5
    assert maps.scales == (1.0, 0.5)
    assert np.array_equal([level.argmax(0) for level in maps.levels], [parts, 4 - parts])
    assert np.array_equal(maps.pooled.argmax(0), parts)
    assert np.array_equal(maps.head_centres, parts == 1) and (maps.head_radius == 3).all()
    assert maps.signatures.ravel().tolist() == list(range(240))
    assert np.array_equal(maps.boxes, [[1, 0.5, 5, 4, 0.875]] if version == 3 else None)
    if version >= 2:
        (look,) = maps.looks
        assert (look.window, look.head, look.confidence) == ((0, 1, 4, 5), (2.5, 1.5), 0.75)
        assert look.own.tolist() == [[-2, 1], [3, 4]]
        assert np.array_equal(look.parts.argmax(0), parts[:2, :2])
        assert maps.turns == 3 and maps.points[1].argmax(0).ravel().tolist() == list(range(24))


def test_maps_of_another_shape_are_refused():
    photo, maps, _ = two_people()
    with pytest.raises(DetangleError, match="not the photo's shape"):
        detangle(photo, maps=replace(maps, pooled=maps.pooled.transpose(0, 2, 1)))


def test_turning_or_mirroring_signatures_keeps_them_pointing_at_the_head():
    is_head = np.zeros((6, 9), bool)
    is_head[1, 2] = True
    signatures = np.zeros((signature.CHANNELS, 6, 9), np.float32)
    signatures[signature.HEAD] = np.reshape([2.5, 1.5], (2, 1, 1))
    for moved, marker in (
        (signature.turned_right(signatures, 6), np.rot90(is_head, -1)),
        (signature.mirrored(signatures, 9), is_head[:, ::-1]),
    ):
        assert moved[signature.HEAD, 0, 0].tolist() == (np.argwhere(marker)[0, ::-1] + 0.5).tolist()
