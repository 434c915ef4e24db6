import numpy as np
import pytest
from scipy.spatial.distance import cdist

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Joint, Pose
from detangle_core.proxemics.features import (
    FAR,
    PART_PAIRS,
    find_bodies,
    pair_features,
    swapped,
)
from detangle_core.proxemics.forest import load_forest
from detangle_core.proxemics.pairs import find_pairs
from tests.scenes import HEAD_RADIUS, drawn_people


def features(labelling):
    return pair_features(*find_bodies(labelling).values())


def changed(labelling, change):
    return Labelling(*map(change, (labelling.people, labelling.parts, labelling.ignore)))


@pytest.fixture(scope="module")
def apart():
    return drawn_people([130, 330])[2]


def test_distances_agree_with_brute_force_over_pixels(apart):
    small = changed(apart, lambda plane: plane[::4, ::4])
    found = features(small)
    radius = np.sqrt((small.parts == Part.HEAD).sum() / 2 / np.pi)
    for place, parts in enumerate(PART_PAIRS):
        pixels = [(small.people == k + 1) & (small.parts == part) for k, part in enumerate(parts)]
        distances = cdist(*map(np.argwhere, pixels)) / radius
        assert found[2 * place : 2 * place + 2] == pytest.approx(
            [distances.min(), distances.max()], abs=1e-3
        )
    assert features(apart)[18:21] == pytest.approx([200 / HEAD_RADIUS, 0, 0], abs=0.05)


@pytest.mark.parametrize("change", [np.fliplr, lambda plane: plane.repeat(3, 0).repeat(3, 1)])
def test_features_do_not_depend_on_mirroring_or_size(apart, change):
    assert features(changed(apart, change)) == pytest.approx(features(apart), abs=0.15)


def test_swapping_features_is_swapping_people(apart):
    lopsided = apart.copy()
    lopsided.parts[(apart.people == 2) & (apart.parts == Part.ARM)] = Part.LEG
    first, second = find_bodies(lopsided).values()
    assert np.array_equal(
        swapped(pair_features(first, second)[None])[0], pair_features(second, first)
    )
    assert pair_features(first, second)[2 * PART_PAIRS.index((Part.HEAD, Part.ARM))] == FAR


def test_people_without_a_head_are_still_scored():
    (pair,) = find_pairs(drawn_people([180, 304], without=[Part.HEAD])[2], load_forest())
    assert len(pair.scores) == 6


def test_the_shipped_model_tells_touching_from_distant_people():
    (near,), (far,) = (
        find_pairs(drawn_people(columns)[2], load_forest()) for columns in ([180, 290], [110, 380])
    )
    assert max(far.scores.values()) < 0.1 < 0.3 < max(near.scores.values())
    assert far.gaps[0].parts == (Part.ARM, Part.ARM)
    assert (far.gaps[0].end - far.gaps[0].start).real == pytest.approx(270 - 2 * 62, abs=2)


def test_people_without_parts_can_be_labelled_but_not_scored():
    truth = drawn_people([180, 304])[2]
    truth.parts[truth.people > 0] = Part.UNKNOWN
    (pair,) = find_pairs(truth, load_forest(), {(1, 2): frozenset({"hand-hand"})})
    assert (pair.scores, pair.touches) == ({}, {"hand-hand"})


def arms(x, **others):
    """Hanging arms for the person whose head is in column `x`."""
    joints = {
        f"{side}_{name}": Joint(x + sign * across, y)
        for side, sign in (("left", 1), ("right", -1))
        for name, across, y in (("shoulder", 36, 100), ("elbow", 49, 140), ("wrist", 49, 175))
    }
    return Pose({name: joint for name, joint in (joints | others).items() if joint})


def test_joints_tell_a_hand_on_a_shoulder_where_the_masks_cannot():
    masks, around = drawn_people([180, 290])[2], {"left_wrist": Joint(326, 96), "left_elbow": None}
    (hanging,), (reaching,) = (
        find_pairs(masks, load_forest(), poses={1: arms(180, **joints), 2: arms(290)})
        for joints in ({}, around)
    )
    assert reaching.scores["hand-shoulder"] > 2 * hanging.scores["hand-shoulder"]
    assert max(reaching.scores, key=reaching.scores.get) == "hand-shoulder"


def test_the_features_of_joints_do_not_depend_on_mirroring_or_the_order(apart):
    poses = {1: arms(130, left_wrist=Joint(300, 120)), 2: arms(330, right_elbow=None)}
    first, second = find_bodies(apart, poses).values()
    found, last = pair_features(first, second), apart.shape[1] - 1
    assert np.array_equal(swapped(found[None])[0], pair_features(second, first))
    flipped = {
        person: Pose({name: Joint(last - x, y) for name, (x, y, _) in pose.joints.items()})
        for person, pose in poses.items()
    }
    mirrored = pair_features(*find_bodies(changed(apart, np.fliplr), flipped).values())
    assert mirrored == pytest.approx(found, abs=0.15) and (found != features(apart)).sum() > 20
