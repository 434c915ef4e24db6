"""What lies on a hidden bone is someone else's."""

import numpy as np

from detangle_core import detangle
from detangle_core.labels.pins import seed_pins
from detangle_core.labels.poses import Joint, Pose
from tests.fakes import FakeNetworks
from tests.scenes import two_people

PHOTO, _, TRUTH = two_people()
LEFT_HEAD, RIGHT_HEAD = (158, 48, 202, 92), (282, 48, 326, 92)
ON_LEG = np.s_[245:255, 280:292]  # of the second person


class DrawnToHiddenBones(FakeNetworks):
    """As real networks do, they lean towards giving the second person's thigh to the first."""

    def ask(self, seen, request):
        look = super().ask(seen, request)
        scale = np.divide(look.window.shape, look.own.shape)
        rows, columns = np.indices(look.own.shape) * scale[:, None, None]
        on_thigh = np.hypot(rows + look.window.top - 250, columns + look.window.left - 286) < 18
        look.own[on_thigh] = 3 if request.own.head[0] < 240 else -1
        return look


def people_with(arm):
    shoulders = {"left_shoulder": Joint(210, 100), "right_shoulder": Joint(150, 100)}
    pins = seed_pins([Pose(shoulders | arm, LEFT_HEAD), Pose({}, RIGHT_HEAD)])
    return detangle(PHOTO, networks=DrawnToHiddenBones(), pins=pins).labelling.people


def test_legs_in_front_of_a_hidden_forearm_are_not_its_owners():
    elbow = {"left_elbow": Joint(270, 250, False)}
    assert (people_with(elbow | {"left_wrist": Joint(300, 250)})[ON_LEG] == 1).any()
    assert (people_with(elbow | {"left_wrist": Joint(300, 250, False)})[ON_LEG] == 2).all()


def test_an_arm_behind_ones_own_back_takes_nothing_from_the_torso():
    behind = {"left_elbow": Joint(200, 150, False), "left_wrist": Joint(170, 170, False)}
    assert (people_with(behind)[110:190, 150:210] == 1).all()


def test_the_networks_are_denied_a_hidden_forearm_unless_the_own_torso_hides_it():
    def request_with(elbow, wrist):
        joints = {"left_shoulder": Joint(210, 100), "right_shoulder": Joint(150, 100)}
        joints |= {"left_elbow": Joint(*elbow, False), "left_wrist": Joint(*wrist, False)}
        networks = FakeNetworks()
        detangle(PHOTO, networks=networks, pins=seed_pins([Pose(joints, LEFT_HEAD)]))
        return next(each.own for each in networks.requests if each.own.skeleton is not None)

    behind_another = request_with((270, 250), (300, 250))
    places = np.concatenate(behind_another.excluded)
    assert (places.min(0).tolist(), places.max(0).tolist()) == ([270, 250], [300, 250])
    assert request_with((200, 150), (170, 170)).excluded == ()
