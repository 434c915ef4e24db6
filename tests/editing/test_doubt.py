from dataclasses import replace

import numpy as np
import pytest

from detangle_core import detangle
from detangle_core.labels.labelling import Labelling
from detangle_core.method.doubt import confidences_of, doubtful_places, sureness
from tests.scenes import two_people


@pytest.fixture(scope="module")
def clear():
    photo, maps, _ = two_people()
    return detangle(photo, maps=maps)


def test_an_arm_that_two_people_claim_is_doubtful_until_it_is_pinned(clear):
    arm = np.zeros(clear.labelling.shape, bool)
    arm[100:180, 245:262] = True
    scene = replace(clear.scene, owner_log_odds=np.where(arm, 4, clear.scene.owner_log_odds))
    contested = replace(clear, scene=scene)
    assert not doubtful_places(clear).any()
    assert doubtful_places(contested)[arm].all() and not doubtful_places(contested)[:, :230].any()
    assert sureness(contested) < sureness(clear)
    assert 0 < sum(confidences_of(contested).values()) < sum(confidences_of(clear).values()) <= 2
    marks = replace(scene.marks, given=clear.labelling.people * arm)
    assert not doubtful_places(replace(clear, scene=replace(scene, marks=marks)))[arm].any()


def test_a_person_who_was_missed_is_doubtful(clear):
    labels = clear.labelling.copy()
    labels.people[:, 242:] = 0
    missed = replace(clear, labelling=labels)
    assert doubtful_places(missed)[150, 304] and sureness(missed) < 0.6 < sureness(clear)
    assert sureness(replace(clear, labelling=Labelling.empty(labels.shape))) == 0
