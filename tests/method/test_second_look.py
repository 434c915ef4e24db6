"""The person network in the pipeline, with the shipped weights on the built-in sample."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
from PIL import Image

from detangle_core import DEFAULT, DetangleError, Part, detangle, load_maps, save_maps
from detangle_core.labels.pins import HeadPin, Pins, pins_from_json, pins_to_json, seed_pins
from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.pipeline import repin, without_gaps
from detangle_core.networks.weights import shipped_weights
from detangle_core.sample import sample_photo
from tests.scenes import drawn_people

PHOTO = sample_photo()
LEFT_HEAD, RIGHT_HEAD = (205, 75, 290, 185), (393, 95, 478, 205)


@pytest.fixture(scope="module")
def draft():
    return detangle(PHOTO)


def agreement(one, other):
    return ((one == other) & (one > 0)).sum() / ((one > 0) | (other > 0)).sum()


def test_the_looks_change_the_evidence_and_the_program_is_still_solved(draft):
    plain = detangle(PHOTO, DEFAULT.with_value("second_look.most", 0), previous=draft)
    assert "maps" not in plain.seconds and not plain.maps.looks
    assert len(draft.maps.looks) >= 2
    assert not np.allclose(draft.scene.owner_log_odds, plain.scene.owner_log_odds)
    assert [problem.name for problem in draft.assembly.problems] == ["torso", "arm", "leg"]


def test_a_sideways_photo_is_looked_at_upright(draft):
    sideways = detangle(np.rot90(PHOTO))
    assert len(sideways.maps.looks) >= 2
    for look, turned in zip(draft.maps.looks[:2], sideways.maps.looks[:2], strict=True):
        masks = [np.zeros(each.maps.shape, bool) for each in (draft, sideways)]
        masks[0][look.window.slices], masks[1][turned.window.slices] = (
            each.mask() > 0.5 for each in (look, turned)
        )
        assert agreement(masks[0], np.rot90(masks[1], -1)) > 0.93


def test_saved_maps_keep_the_looks_and_need_torch_only_for_outlines(draft, tmp_path):
    save_maps(draft.maps, tmp_path / "maps.npz")
    Image.fromarray(PHOTO).save(tmp_path / "photo.png")
    program = (
        "import sys, numpy, detangle_core as d\n"
        "result = d.detangle('photo.png', maps=d.load_maps('maps.npz'))\n"
        "assert 'torch' not in sys.modules\n"
        "numpy.save('people.npy', result.full_labelling().people)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert np.array_equal(np.load(tmp_path / "people.npy"), draft.full_labelling().people)


def test_a_look_outside_the_maps_is_refused(draft, tmp_path):
    look = draft.maps.looks[0]
    astray = replace(look, window=look.window.shifted(5000, 0))
    save_maps(replace(draft.maps, looks=(astray,)), tmp_path / "maps.npz")
    with pytest.raises(DetangleError, match=r"maps\.npz.*row 0 of `looks`"):
        load_maps(tmp_path / "maps.npz")


def test_weights_of_version_1_work_with_the_shipped_person_network(draft, tmp_path):
    tensors = safetensors.numpy.load_file(shipped_weights())
    tensors["output.bias"] = tensors["output.bias"] + np.eye(23, dtype=np.float32)[2] * 3
    header = {"format": "detangle-weights", "version": "1"}
    safetensors.numpy.save_file(tensors, tmp_path / "more-torso.safetensors", header)
    result = detangle(PHOTO, weights=tmp_path / "more-torso.safetensors")
    changed, shipped = (each.maps.before_looks[Part.TORSO].mean() for each in (result, draft))
    assert changed > 1.2 * shipped
    assert len(result.maps.looks) >= 2 and len(result.labelling.person_ids()) == 2


def test_renumbering_people_asks_the_network_nothing(draft):
    heads = tuple(
        HeadPin(10 - head.person, *(draft.scale * np.array([head.x, head.y, head.radius])))
        for head in draft.heads
        if head.person in draft.labelling.person_ids()
    )
    renumbered = repin(draft, Pins(heads=heads, only_pinned_heads=True))
    assert renumbered.maps.looks == draft.maps.looks  # they compare by identity
    assert renumbered.labelling.person_ids() == [8, 9]


def test_skeletons_number_the_people_and_someone_left_out_is_still_found(draft):
    for box, face, other in (
        (LEFT_HEAD, (130, 248), (150, 436)),
        (RIGHT_HEAD, (150, 436), (130, 248)),
    ):
        labels = repin(draft, seed_pins([Pose({}, box)])).full_labelling()
        assert labels.people[face] == 1 and labels.people[other] > 1
        assert len(labels.person_ids()) == 2


def test_a_skeleton_without_a_face_takes_the_head_above_its_shoulders(draft):
    shoulders = {"left_shoulder": Joint(520, 250), "right_shoulder": Joint(365, 250)}
    labels = repin(draft, seed_pins([Pose(shoulders)])).full_labelling()
    assert labels.people[150, 436] == labels.people[330, 490] == 1
    assert len(labels.person_ids()) == 2


def test_a_hidden_face_leaves_the_face_in_front_of_it_to_its_owner(draft):
    def face(visible):
        eyes = {"left_eye": Joint(268, 120, visible), "right_eye": Joint(228, 120, visible)}
        return Pose({"left_shoulder": Joint(320, 230, visible), **eyes})

    people = repin(draft, seed_pins([face(False), face(True)])).full_labelling().people
    assert (people[110:150, 230:266] == 2).all()


def test_an_arm_follows_its_skeleton_across_someone_else(draft):
    arm = {
        "right_shoulder": Joint(365, 250),
        "right_elbow": Joint(300, 310),
        "right_wrist": Joint(215, 330),
    }
    poses = [Pose({}, LEFT_HEAD), Pose(arm, RIGHT_HEAD)]
    people = repin(draft, seed_pins(poses)).full_labelling().people
    assert [people[320, 258], people[327, 228], people[130, 248]] == [2, 2, 1]
    assert people[334, 198] == 2  # the hand, beyond the last joint


def test_a_candidate_whom_the_second_look_rejects_is_no_person(draft):
    sure, other = draft.maps.looks[:2]
    for confidence, count in ((0.5, 2), (0.05, 1)):
        maps = replace(draft.maps.unmerged(), looks=(sure, replace(other, confidence=confidence)))
        assert len(detangle(PHOTO, maps=maps).labelling.person_ids()) == count


def test_skeletons_and_numbering_survive_json():
    pins = replace(seed_pins([Pose({"left_knee": Joint(3, 4, False)})]), order=(3, 1), poses={})
    assert pins_from_json(pins_to_json(pins)) == pins


def test_gaps_in_the_numbers_can_be_closed():
    photo, maps, _ = drawn_people([180, 304])
    centres = maps.head_centres.copy()
    centres[380, 20] = 0.95  # the surest head, but nobody's
    signatures = maps.signatures.copy()
    signatures[:, 350:, :60] += 9
    result = detangle(photo, maps=replace(maps, head_centres=centres, signatures=signatures))
    assert result.labelling.person_ids() == [2, 3]
    closed = without_gaps(result).labelling.people
    assert np.array_equal(closed, result.labelling.without_gaps().people)
