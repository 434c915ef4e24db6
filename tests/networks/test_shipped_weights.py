"""The shipped weights, on the built-in sample."""

import numpy as np
import pytest
import safetensors.numpy

from detangle_core import DEFAULT, PAPER, DetangleError, Part, detangle
from detangle_core.networks.weights import shipped_weights
from detangle_core.sample import sample_photo

ONE_PASS = DEFAULT.with_value("pyramid.scale_count", 1).with_value("pyramid.largest_scale", 0.7)
FACES, CHESTS = [(130, 248), (150, 436)], [(330, 200), (330, 490)]


@pytest.mark.parametrize("turns", range(4))
def test_the_sample_is_detangled_whichever_way_up_it_is(turns):
    labels = detangle(np.rot90(sample_photo(), turns), ONE_PASS).full_labelling()
    people, parts = np.rot90(labels.people, -turns), np.rot90(labels.parts, -turns)
    assert [parts[place] for place in FACES + CHESTS] == [Part.HEAD] * 2 + [Part.TORSO] * 2
    assert [people[place] for place in FACES] == [people[place] for place in CHESTS]
    assert people[FACES[0]] != people[FACES[1]]


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (300, 200)])
def test_a_blank_photo_of_any_shape_has_no_people(shape):
    result = detangle(np.full((*shape, 3), 180, np.uint8), ONE_PASS)
    assert result.notes == ("No people were found.",)
    assert result.full_labelling().shape == shape


def test_the_papers_shipped_network_finds_the_samples_faces():
    parameters = PAPER.with_value("pyramid.network", "paper")
    result = detangle(sample_photo(), parameters, method="connected")
    places = [tuple(round(length / result.scale) for length in face) for face in FACES]
    assert [result.part_map[place] for place in places] == [Part.HEAD] * 2
    assert (result.part_map == Part.HEAD).mean() < 0.15


def test_the_weights_are_small_enough_to_ship():
    assert sum(path.stat().st_size for path in shipped_weights().parent.iterdir()) <= 40e6


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        (None, "not written by `detangle train`"),
        ({"format": "detangle-weights", "version": "4"}, "newer Detangle"),
        ({"format": "detangle-weights", "version": "1"}, "do not fit"),
    ],
)
def test_foreign_weights_are_refused(tmp_path, metadata, cause):
    safetensors.numpy.save_file({"a": np.zeros(2)}, tmp_path / "w.safetensors", metadata)
    with pytest.raises(DetangleError, match=f"w.safetensors.*{cause}"):
        detangle(sample_photo(), weights=tmp_path / "w.safetensors")


def test_the_default_preset_finds_just_the_samples_two_people():
    assert detangle(sample_photo()).labelling.person_ids() == [1, 2]
