import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from pycocotools import mask as coco_mask

from detangle_core.editing.document import Document
from detangle_core.editing.pin_edits import store_pins
from detangle_core.errors import DetangleError
from detangle_core.labels import rle
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.pins import NO_PINS, HeadPin, Pins, RegionPin
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import read_record, write_record
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import state, two_people

SHAPES = array_shapes(min_dims=2, max_dims=2, max_side=70)


@given(arrays(bool, SHAPES))
def test_masks_are_encoded_as_pycocotools_does_and_decode_exactly(mask):
    theirs = coco_mask.encode(np.asfortranarray(mask, np.uint8))
    assert rle.encode(mask) == {"size": theirs["size"], "counts": theirs["counts"].decode()}
    assert np.array_equal(rle.decode(theirs), mask)


def test_plain_counts_run_down_the_columns():
    assert rle.decode({"size": [2, 3], "counts": [1, 2, 3]}).tolist() == [[0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("encoded", "cause"),
    [
        ({"size": [2, 3], "counts": [1, 9]}, "cover 10 pixels"),
        ({"size": [2, 3], "counts": [8, -2]}, "run of -2"),
        ({"size": [2, 3], "counts": "1é"}, "not COCO"),
        ({"size": [2, 3], "counts": None}, "must be text"),
        ({"size": [10**6, 10**6], "counts": [1]}, "limit of 200 megapixels"),
        ("mask", "size"),
    ],
)
def test_an_unsound_mask_is_refused_with_its_values(encoded, cause):
    with pytest.raises(ValueError, match=cause):
        rle.decode(encoded)


@given(SHAPES, st.integers(0, 99), st.text())
def test_a_record_survives_its_file(tmp_path_factory, shape, seed, notes):
    random = np.random.default_rng(seed)
    people = random.choice(np.array([0, 1, 300, 65534], np.uint16), shape)
    parts = random.integers(1, 6, shape, np.uint8) * (people > 0)
    record = Record(
        Labelling(people, parts, (people == 0) & (random.random(shape) < 0.3)),
        status=list(Status)[seed % 4],
        notes=notes,
        touch={(1, 300): frozenset({"hand-hand"}), (1, 7): frozenset()},
        from_prediction=True,
        pins=Pins((RegionPin(1.5, 2, 300),), (HeadPin(1, 3, 4, 5), HeadPin(7, 6, 7, 8))),
        poses={1: Pose({"right_knee": Joint(0, 0.1, False)}), 7: Pose({})},
        by_hand=random.random(shape) < 0.5,
        people=frozenset({7}),
        locked=frozenset({7}),
    )
    store = LabelStore(tmp_path_factory.mktemp("photos"))
    store.save(Path("照片.jpg"), record)
    assert state(store.load(Path("照片.jpg"))) == state(record)
    assert store.summary(Path("照片.jpg"))[:2] == (record.status, notes)


def test_a_version_1_file_still_opens():
    record = read_record(Path(__file__).parents[1] / "fixtures" / "sample-v1.png.json")
    labelling, pins = record.labelling, record.pins
    areas = [np.bincount(labelling.parts[labelling.people == k])[1:].tolist() for k in (1, 2)]
    assert areas == [[19948, 52333, 16236], [16943, 40581, 12440]]
    assert (record.shape, labelling.people[120, 250], labelling.people[140, 440]) == (
        (440, 680),
        1,
        2,
    )
    assert (labelling.ignore.sum(), record.by_hand.sum()) == (534, 1418)
    assert (record.status, record.from_prediction, record.locked) == (Status.DONE, True, {2})
    assert record.notes == "Model-labelled, in the window."
    assert record.touch == {(1, 2): {"shoulder-shoulder"}}
    assert [(pin.person, pin.give) for pin in pins.regions] == [(1, True), (2, False), (1, True)]
    assert [pin.person for pin in pins.heads] == [1, 2]


def with_stored_pins(path, pins):
    write_record(path, two_people().record)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"pins": pins}))
    return read_record(path)


def saved_pins(path, record):
    write_record(path, record)
    return json.loads(path.read_text())["pins"]


def test_a_stored_skeleton_is_read_as_named_joints_and_saved_as_a_pose(tmp_path):
    joints = np.zeros((2, 7, 3))
    joints[0, 2], joints[1, 6] = (1.25, 2, 2), (3, 4.1, 1)
    head = {"person": 2, "x": 5.0, "y": 6.0, "radius": 7.0, "removed": False, "hidden": True}
    heads = [head | {"joints": joints.tolist()}]
    stored = {"regions": [], "heads": heads, "only_pinned_heads": False, "reserved": 2}
    record = with_stored_pins(tmp_path / "a.json", stored)
    named = {"left_wrist": Joint(1.25, 2), "right_ankle": Joint(3, 4.1, visible=False)}
    assert record.poses == {2: Pose(named)}
    assert saved_pins(tmp_path / "a.json", record) == stored | {"heads": [head]}
    assert read_record(tmp_path / "a.json").poses == record.poses


def test_damaged_pins_are_not_used_but_stay_in_the_file_until_there_are_new_ones(tmp_path):
    path, stored = tmp_path / "a.json", {"regions": [{"x": 1, "y": 2, "person": 0}], "own": 1}
    document = Document(with_stored_pins(path, stored))
    assert document.record.pins == NO_PINS
    assert "there can be no person 0" in document.record.damaged_pins.cause
    store_pins(document, NO_PINS)
    assert saved_pins(path, document.record) == stored
    store_pins(document, Pins(reserved=3))
    assert saved_pins(path, document.record)["reserved"] == 3
    document.undo()
    assert saved_pins(path, document.record) == stored


def test_photos_with_one_name_keep_separate_labels(tmp_path):
    store = LabelStore(tmp_path)
    names = [Path("a/1.jpg"), Path("a/1.png"), Path("b/1.jpg")]
    for name in names:
        store.save(tmp_path / name, Record(Labelling.empty((2, 2)), notes=str(name)))
    assert store.labelled() == names
    assert [store.load(name).notes for name in names] == list(map(str, names))
    assert (tmp_path / "detangle-labels/a/1.jpg.json").is_file()


def test_labels_are_never_written_outside_their_folder(tmp_path):
    with pytest.raises(DetangleError, match="outside"):
        LabelStore(tmp_path).save(Path("../up.jpg"), Record.empty((2, 2)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("indent", [None, 2])
def test_a_file_saved_again_by_an_editor_reads_the_same(tmp_path, encoding, indent):
    store, record = LabelStore(tmp_path), two_people().record
    store.save(Path("a.jpg"), record)
    path = store.path_for(Path("a.jpg"))
    text = json.dumps(json.loads(path.read_text()), indent=indent, sort_keys=True)
    path.write_text(text, encoding, newline="\r\n")
    assert state(store.load(Path("a.jpg"))) == state(record)
    assert store.status(Path("a.jpg")) is Status.IN_PROGRESS


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 3', '"version": 4', "newer Detangle"),
        ('"detangle-labels"', '"other"', "not a Detangle label file"),
        ('"in-progress"', '"finished"', "'finished'"),
        ('"torso"', '"tail"', "person 1 has a part 'tail'"),
        ('"id": 2', '"id": 70000', "70000"),
        ('"size": [40, 60], "from', '"size": [90000, 90000], "from', "megapixels"),
        ('"size": [40, 60], "from', '"size": [60, 40], "from', r"person 1, torso.*\[40, 60\]"),
        ('"touch": []', '"touch": [{"people": [1], "classes": []}]', "two people"),
        ('"pins": null}', "", "not valid JSON"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, old, new, cause):
    path = tmp_path / "a.jpg.json"
    write_record(path, two_people().record)
    path.write_text(faulty := path.read_text().replace(old, new))
    with pytest.raises(DetangleError, match=rf"a\.jpg\.json.*{cause}"):
        read_record(path)
    with pytest.raises(DetangleError, match=cause):
        LabelStore(tmp_path, tmp_path).save(Path("a.jpg"), Record.empty((2, 2)))
    assert path.read_text() == faulty
