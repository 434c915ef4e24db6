"""Editing joints, and what follows them. The photo is `scenes.embrace`."""

from functools import partial

import numpy as np
import pytest

from detangle_core import detangle
from detangle_core.editing import edits, joints, people
from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.joint_edits import joint_edit, poses_to_edit, template_for
from detangle_core.editing.requests import Stroke, Unpin
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Part
from detangle_core.labels.pins import HeadPin
from detangle_core.labels.poses import LIMBS, Joint, Pose
from detangle_core.labels.record import Record
from detangle_core.storage.label_file import read_record, write_record
from tests.editing import drawing
from tests.editing.drawing import block, state
from tests.fakes import EmbraceNetworks
from tests.scenes import HAND, embrace, two_people

PHOTO, _, TRUTH = embrace()
ON_HAND = (TRUTH.people == 1) & (TRUTH.parts == Part.ARM)


@pytest.fixture(scope="module")
def draft():
    """It gives the hand to person 1, rightly."""
    return detangle(PHOTO, networks=EmbraceNetworks())


@pytest.fixture
def editor(draft):
    return Editor.of(draft)


def change(editor, function, **arguments):
    return editor.apply(joint_edit("Joints", partial(function, **arguments), editor.result))


def place(editor, person, name, *joint):
    joint = Joint(*joint) if joint else None
    return change(editor, joints.placed, person=person, name=name, joint=joint)


def share_of_hand(editor, person):
    return np.mean(editor.document.labelling.people[ON_HAND] == person)


def poses(editor):
    return editor.document.record.poses


def test_accepted_joints_are_drafts_that_tell_the_solver_nothing(editor, draft):
    assert {k: p.joints for k, p in poses(editor).items()} == {
        k: p.joints for k, p in draft.drafted_poses().items()
    }
    assert not editor.document.record.has_confirmed_joints and editor.pins == draft.pins


def test_a_hand_follows_its_wrist_and_nothing_else_changes(editor):
    before = editor.document.labelling.people.copy()
    assert place(editor, 2, "left_wrist", *HAND)
    labels = editor.document.labelling
    assert share_of_hand(editor, 2) > 0.95 and labels.parts[HAND[::-1]] == Part.ARM
    assert np.count_nonzero((labels.people != before) & ~ON_HAND) < 0.2 * ON_HAND.sum()
    assert "left_wrist" not in poses(editor)[1].joints


@pytest.mark.parametrize("joint", [(160, 190), (*HAND, False), ()])
def test_a_hand_goes_back_if_its_wrist_moves_on_or_is_hidden_or_deleted(editor, joint):
    editor.apply(Stroke([HAND], 2))
    place(editor, 1, "right_wrist", *HAND)
    assert share_of_hand(editor, 1) > 0.95
    place(editor, 1, "right_wrist", *joint)
    assert share_of_hand(editor, 1) < 0.1


def test_a_near_miss_leaves_nothing_behind_once_the_wrist_is_nudged(editor):
    editor.apply(Stroke([HAND], 2))
    place(editor, 1, "right_wrist", 352, 86)
    assert editor.document.labelling.people[86, 352] == 1
    place(editor, 1, "right_wrist", 343, 95)
    assert editor.document.labelling.people[86, 352] == 0 and share_of_hand(editor, 1) > 0.95


def test_painted_and_locked_pixels_are_spared(editor):
    x, y = HAND
    edits.paint(editor.document, block(y + 5, x - 4, y + 9, x + 4), edits.Paint(1, Part.ARM))
    place(editor, 2, "left_wrist", *HAND)
    assert editor.document.labelling.people[[y, y + 7], x].tolist() == [2, 1]
    editor.document.undo()
    people.set_locked(editor.document, 1, True)
    theirs = editor.document.labelling.people == 1, poses(editor)[1]
    place(editor, 2, "left_wrist", *HAND)
    assert np.array_equal(editor.document.labelling.people == 1, theirs[0])
    assert poses(editor)[1] == theirs[1] and poses(editor)[2].joints["left_wrist"][:2] == HAND


def test_a_limb_is_given_with_its_mask_in_one_step(editor):
    before = state(editor.document.record)
    change(editor, joints.limb_given, person=1, name="left_wrist", to=2)
    assert poses(editor)[1].joints.keys() == {"left_shoulder", "right_shoulder"}
    assert list(poses(editor)[2].confirmed().joints.values()) == [(*HAND, True)]
    assert share_of_hand(editor, 2) > 0.95
    editor.document.undo()
    assert state(editor.document.record) == before


def test_a_given_limb_never_replaces_a_confirmed_one():
    theirs = Pose({"left_wrist": Joint(1, 1)})
    both = {1: Pose({"left_wrist": Joint(2, 2)}), 2: theirs}
    assert joints.limb_given(both, 1, "left_wrist", 2)[2].joints["right_wrist"] == (2, 2, True)
    both[2] = theirs.with_joints({"right_wrist": Joint(3, 3)})
    with pytest.raises(DetangleError, match="Person 2 has two confirmed arms"):
        joints.limb_given(both, 1, "left_wrist", 2)


@pytest.mark.parametrize("is_confirmed", [False, True])
def test_a_click_takes_only_drafted_joints_along(editor, is_confirmed):
    if is_confirmed:
        change(editor, lambda poses: joints.confirmed(poses, 1))
    editor.apply(Stroke([(HAND[0] + 8, HAND[1])], 2))
    assert share_of_hand(editor, 2) > 0.95
    owners = [k for k, pose in poses(editor).items() if (*HAND, True) in pose.joints.values()]
    assert owners == [1 if is_confirmed else 2] and poses(editor)[2].is_draft


def test_sides_swap_with_what_is_known_of_them():
    named = {"left_wrist": Joint(1, 1), "right_elbow": Joint(2, 2), "left_knee": Joint(3, 3)}
    before = {1: Pose(named | {"nose": Joint(4, 4)}, drafted=frozenset({"left_wrist", "nose"}))}
    arms = joints.sides_swapped(before, 1, LIMBS[0])[1]
    assert {name: joint.x for name, joint in arms.joints.items()} == {
        "right_wrist": 1,
        "left_elbow": 2,
        "left_knee": 3,
        "nose": 4,
    }
    assert arms.drafted == {"right_wrist", "nose"}
    assert "right_knee" in joints.sides_swapped(before, 1)[1].joints
    assert joints.sides_swapped(joints.sides_swapped(before, 1), 1) == before


def test_joints_follow_their_person_through_split_merge_and_delete(editor):
    document, whole = editor.document, poses(editor)[2]
    third = people.split_person(document, 2, block(130, 320, 210, 350))
    assert poses(editor)[third].joints.keys() == {"left_elbow", "left_wrist"}
    assert "left_wrist" not in poses(editor)[2].joints
    people.merge_people(document, third, into=2)
    assert poses(editor)[2] == whole and third not in poses(editor)
    people.delete_person(document, 2)
    assert people.add_person(document) == 2 and 2 not in poses(editor)


@pytest.mark.parametrize(("head_left", "owner"), [(12, 1), (22, 3)])
def test_a_split_takes_a_head_box_only_if_it_is_inside(head_left, owner):
    document, head_box = drawing.two_people(), (head_left, 12, head_left + 4, 16)
    document.update("Edit", poses={1: Pose({"left_wrist": Joint(25, 25)}, head_box)})
    people.split_person(document, 1, block(10, 20, 30, 30))
    assert [k for k, pose in document.poses().items() if pose.head_box] == [owner]
    assert document.poses()[3].joints == {"left_wrist": (25, 25, True)}


def test_a_deleted_head_comes_back_with_its_joints_whatever_was_done_since(editor, tmp_path):
    place(editor, 2, "nose", 304, 70)
    pose, deleted = poses(editor)[2], HeadPin(2, 304, 70, 22, removed=True)
    editor.apply(deleted)
    record = editor.document.record
    assert list(record.listed_poses()) == [1] and not record.has_confirmed_joints
    place(editor, 1, "nose", 180, 70)
    accept_prediction(editor.document, editor.result)
    assert people.add_person(editor.document) == 3 and editor.document.person_ids() == [1, 3]
    write_record(tmp_path / "a.json", editor.document.record)
    reopened = Editor(Document(read_record(tmp_path / "a.json")), editor.result)
    reopened.apply(Unpin(deleted))
    assert reopened.document.record.listed_poses()[2] == pose


def test_clearing_the_labels_leaves_no_joints_of_a_deleted_head(editor):
    editor.apply(HeadPin(2, 304, 70, 22, removed=True))
    people.clear_labels(editor.document)
    assert not poses(editor)


def test_a_drafted_joint_never_replaces_a_confirmed_hidden_one():
    document, wrist = drawing.two_people(), {"left_wrist": Joint(20, 20)}
    hidden = Pose({f"{side}_wrist": Joint(45, 12, False) for side in ("left", "right")})
    document.update("Edit", poses={1: Pose(wrist).as_draft(), 2: hidden})
    with joints.carrying_drafted_joints(document):
        document.write(block(15, 15, 25, 25), people=2)
    assert document.poses() == {1: Pose({}), 2: hidden}


def test_in_a_merge_a_confirmed_joint_outranks_a_drafted_one(editor):
    place(editor, 1, "left_wrist", *HAND)
    people.merge_people(editor.document, 1, into=2)
    assert poses(editor)[2].confirmed().joints == {"left_wrist": (*HAND, True)}
    assert poses(editor)[2].joints["left_shoulder"] == (334, 100, True)


def swapped_numbers():
    labels = TRUTH.copy()
    labels.people[labels.people > 0] = 3 - labels.people[labels.people > 0]
    return Document(Record(labels))


def test_labels_that_number_people_otherwise_get_the_right_drafts(draft):
    document, expected = swapped_numbers(), draft.drafted_poses()[2].as_draft()
    assert poses_to_edit(document, draft)[1] == expected
    document.update("Edit", poses={2: (own := Pose({"nose": Joint(180, 70)}))})
    accept_prediction(document, draft)
    assert document.record.poses == {1: expected, 2: own}


def test_a_pose_sets_skeletons_go_to_the_people_on_whom_they_lie():
    torso = {"left_shoulder": Joint(200, 100), "left_hip": Joint(200, 190), "neck": Joint(180, 90)}
    on_first, on_nobody = Pose(torso, own_names={"neck": "Neck"}), Pose({"nose": Joint(480, 9)})
    document = swapped_numbers()
    assert poses_to_edit(document, None, [on_first, on_nobody]) == {2: on_first, 3: on_nobody}
    document.update("Edit", poses={2: Pose.of_skeleton(on_first.skeleton())})  # as in version 2
    assert poses_to_edit(document, None, [on_first, on_nobody]) == {2: on_first}


def test_taking_a_person_takes_their_joints_and_taking_mine_brings_them_back(editor):
    document, theirs = editor.document, Pose({"nose": Joint(304, 70)})
    mine = Record(document.labelling.copy(), poses=poses(editor))
    people.take_person(document, Record(TRUTH, poses={2: theirs}), {1: 1, 2: 2}, 2)
    people.take_person(document, Record(TRUTH), {1: 1, 2: 2}, 2)
    assert poses(editor) == {1: mine.poses[1], 2: theirs}
    people.take_person(document, mine, {1: 1, 2: 2}, 2, exactly=True)
    assert poses(editor) == mine.poses


@pytest.mark.parametrize("turns", [0, 1])
def test_a_template_fits_its_person_whichever_way_they_lie(turns):
    labels = two_people()[2].map_planes(lambda plane: np.rot90(plane, turns))
    pose = template_for(2, labels, (2 * labels.shape[0], 2 * labels.shape[1]), (0, 0))
    for name, part in (("nose", Part.HEAD), ("left_hip", Part.LEG), ("right_elbow", Part.ARM)):
        pixel = int(pose.joints[name].y / 2), int(pose.joints[name].x / 2)
        assert (labels.people[pixel], labels.parts[pixel]) == (2, part)
    assert pose.is_draft
