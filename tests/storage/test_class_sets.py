"""A folder's set of classes, and what changing it does to the labels."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detangle_core.editing.classes import fill_classes
from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_core.labels import class_edits
from detangle_core.labels.class_file import load_classes, read_classes, write_classes
from detangle_core.labels.class_set import Attribute, AttributeKind, ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import class_colours
from detangle_core.labels.record import Record
from detangle_core.storage.label_file import read_record
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import paint_block, state
from tests.storage.test_never_lose_work import PHOTO, room

__all__ = ["room"]
FIXTURES = Path(__file__).parents[1] / "fixtures"
HAIR, HAT, SKIN = THREE = LabelClass("hair", Part.HEAD), LabelClass("hat"), LabelClass("skin")
BY_HAND = """{"format": "detangle-classes", "version": 1,
 "classes": [{"name": "hair", "part": "head"}, {"name": "skin", "colour": "#e0a080"}],
 "attributes": [{"name": "age", "kind": "choice", "choices": ["child", "adult"]}]}"""


def stocked(folder, classes=THREE):
    """A store whose photo has one pixel of each class."""
    store, shape = LabelStore(folder), (1, len(classes))
    class_set = store.change_classes(lambda _: ClassSet(tuple(classes)))
    ones, numbers = np.ones(shape, np.uint8), np.arange(1, shape[1] + 1, dtype=np.uint16)[None]
    labelling = Labelling(ones.astype(np.uint16), ones, ones == 0, numbers, class_set)
    store.save(PHOTO, Record(labelling, attributes={1: {"age": "adult"}}))
    return store


def shown(store):
    labelling = store.load(PHOTO).labelling.in_classes(store.classes())
    return [["", *labelling.class_set.names][number] for number in labelling.classes[0]]


def change(store, edit, item, **arguments):
    return store.change_classes(partial(edit, item=item, **arguments))


def test_no_change_to_the_set_rewrites_a_label_file_and_each_can_be_taken_back(tmp_path):
    store = stocked(tmp_path)
    written = store.path_for(PHOTO).read_bytes()
    for edit, item, arguments, expected in (
        (class_edits.moved, SKIN, {"places": -2}, ["hair", "hat", "skin"]),
        (class_edits.changed, HAIR, {"name": "fur"}, ["fur", "hat", "skin"]),
        (class_edits.changed, HAT, {"name": "hair"}, ["fur", "hair", "skin"]),
        (class_edits.merged, HAT, {"into": HAIR}, ["fur", "fur", "skin"]),
        (class_edits.merged, HAIR, {"into": SKIN}, ["skin", "skin", "skin"]),
        (class_edits.deleted, SKIN, {}, ["", "", ""]),
        (class_edits.added, SKIN, {}, ["", "", ""]),
        (class_edits.restored, HAIR, {}, ["fur", "fur", ""]),
        (class_edits.restored, SKIN, {}, ["fur", "fur", "skin 2"]),
        (class_edits.restored, HAT, {}, ["fur", "hair", "skin 2"]),
    ):
        change(store, edit, item, **arguments)
        assert shown(store) == expected
    assert store.path_for(PHOTO).read_bytes() == written and store.labelled() == [PHOTO]


def test_editing_a_photo_keeps_the_pixels_of_a_deleted_class(room):
    room.store.change_classes(lambda _: ClassSet(THREE))
    documents, document = room.open()
    paint_block(document, 0, 0, 1, 2, label_class=HAT)
    documents.close()
    change(room.store, class_edits.deleted, HAT)
    documents, document = room.open()
    paint_block(document, 0, 1, 1, 3, label_class=SKIN)
    documents.close()
    change(room.store, class_edits.restored, HAT)
    assert shown(room.store)[:4] == ["hat", "skin", "skin", ""]


def test_undo_survives_leaving_a_photo_whose_file_numbers_classes_differently(room):
    documents, document = room.open()
    states = []
    for each in THREE:
        states.append(state(document.record))
        paint_block(document, 0, 0, 9, 9, label_class=each)
    documents.release(document)
    again = documents.open(PHOTO, document.shape)
    assert again is not document
    for expected in reversed(states):
        again.undo()
        assert state(again.record) == expected


def test_a_second_window_changes_the_set_as_it_is_now(tmp_path):
    first, second = stocked(tmp_path), LabelStore(tmp_path)
    change(first, class_edits.changed, HAIR, name="fur")
    change(first, class_edits.deleted, SKIN)
    assert change(second, class_edits.moved, HAIR, places=1).names == ["hat", "fur"]
    with pytest.raises(DetangleError, match="'skin' was changed in another window"):
        change(second, class_edits.merged, HAT, into=SKIN)
    with pytest.raises(DetangleError, match="two classes have the name 'fur'"):
        change(second, class_edits.changed, HAT, name="fur")
    with pytest.raises(DetangleError, match="another program is writing it"):
        first.change_classes(lambda _: change(second, class_edits.deleted, HAT))
    assert shown(first) == ["fur", "hat", ""]


def test_classes_that_the_set_has_lost_keep_their_pixels_and_names(tmp_path):
    store = stocked(tmp_path)
    store.classes_path.write_text(BY_HAND)
    assert shown(store) == ["hair", "hat", "skin"]
    store.classes_path.unlink()
    assert shown(store) == ["hair", "hat", "skin"]


def test_two_classes_that_were_painted_under_one_name_stay_apart_without_the_set(tmp_path):
    store = stocked(tmp_path)
    path = store.path_for(PHOTO)
    path.write_text(path.read_text().replace('"name": "hat"', '"name": "hair"'))
    store.classes_path.unlink()
    assert shown(store) == ["hair", "hair 2", "skin"]


def test_a_renamed_attribute_keeps_its_values_and_a_deleted_one_hides_them(tmp_path):
    store, age = stocked(tmp_path), Attribute("age", AttributeKind.TEXT)
    values = store.load(PHOTO).attributes[1]
    change(store, class_edits.added, age)
    assert change(store, class_edits.changed, age, name="Alter").named(values) == {"Alter": "adult"}
    change(store, class_edits.deleted, age)
    assert change(store, class_edits.added, Attribute("age")).named(values) == {}
    assert change(store, class_edits.restored, age).named(values) == {"Alter": "adult"}


NAMES = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1).filter(str.strip)


@settings(max_examples=5)
@given(st.sets(NAMES, min_size=20))
def test_any_name_and_hundreds_of_classes_survive(tmp_path_factory, odd):
    names = sorted({*odd, "<b>x</b>", "=1+1", "../a", *map(str, range(300))})
    store = stocked(tmp_path_factory.mktemp("photos"), list(map(LabelClass, names)))
    assert shown(store) == names and len(set(class_colours(store.classes()))) == len(names)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "newer Detangle"),
        ("detangle-classes", "other", "not a set of classes"),
        ('"skin"', '"hair"', "two classes have the name 'hair'"),
        ('"skin"', '" "', "a name is empty"),
        ('"skin"', '"a\\nb"', "line break"),
        ('"skin"', "7", 'class 2: "name" must be text, but it is 7'),
        ('"head"', '"tail"', "class 1: the part is 'tail'"),
        ("#e0a080", "pink", "class 2: the colour is 'pink'"),
        ('"choice"', '"number"', "attribute 1: the kind is 'number'"),
        ('["child", "adult"]', "[]", "'age' has no choices"),
        ('"version": 1', '"version": 1, "removed": [{"name": "a", "merged_into": "a"}]', "missing"),
        ("]}]}", "", "not valid JSON"),
        ('"part"', '"parts"', 'class 1: .*"parts".*"part"'),
        ('"colour"', '"Color"', 'class 2: .*"Color"'),
        ('"attributes"', '"atributes"', '"atributes".*"attributes"'),
        ('"classes"', '"clases"', '"clases".*"classes"'),
    ],
)
def test_a_damaged_set_is_named_with_its_fault_and_never_overwritten(tmp_path, old, new, cause):
    store = stocked(tmp_path)
    store.classes_path.write_text(damaged := BY_HAND.replace(old, new))
    with pytest.raises(DetangleError, match=rf"classes\.json: .*{cause}"):
        change(store, class_edits.added, HAT)
    assert store.classes_path.read_text() == damaged
    assert store.load(PHOTO).labelling.class_set.names == ["hair", "hat", "skin"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file["classes"].append(file["classes"][0] | {"id": "x"}), "overlaps"),
        (lambda file: file["classes"][0].update(name=""), "has no name"),
        (lambda file: file["classes"][1].pop("mask"), "class 'hat': a mask has size"),
        (lambda file: file["people"][0].update(attributes={"age": [7]}), "'age' must be text"),
    ],
)
def test_faulty_classes_in_a_label_file_are_named(tmp_path, spoil, cause):
    path = stocked(tmp_path).path_for(PHOTO)
    spoil(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))
    with pytest.raises(DetangleError, match=rf"a\.jpg\.json.*{cause}"):
        read_record(path)


def test_a_set_is_loaded_by_its_name_or_from_a_file(tmp_path):
    write_classes(tmp_path / "mine.json", load_classes("lip"))
    assert load_classes(tmp_path / "mine.json").names[12] == "face"
    with pytest.raises(DetangleError, match=r"limb: no such file.*limbs, sides, lip"):
        load_classes("limb")


def test_version_1_of_the_set_and_version_2_of_the_labels_still_open():
    class_set = read_classes(FIXTURES / "classes-v1.json")
    record = read_record(FIXTURES / "classes-v2.png.json")
    assert class_set.classes[0] == LabelClass("髪", Part.HEAD, (224, 160, 128), "6", "hair")
    assert record.labelling.in_classes(class_set).classes.tolist() == [[1, 1, 2, 0]]
    assert class_set.named(record.attributes[1]) == {"age": "adult", "seated": True}


def test_browsing_a_version_1_file_rewrites_nothing(room):
    room.store.change_classes(lambda _: ClassSet(THREE))
    room.path.write_bytes(old := (FIXTURES / "sample-v1.png.json").read_bytes())
    documents, document = room.open(shape=(440, 680))
    assert document.person_ids() == [1, 2]
    documents.close()
    assert room.path.read_bytes() == old


def test_keys_that_the_user_added_to_the_file_outlast_changes_to_the_set(tmp_path):
    store, content = stocked(tmp_path), json.loads(BY_HAND) | {"project": "Dancers"}
    content["classes"][0]["note"] = "Beards too"
    content["attributes"][0]["asked"] = [2024]
    store.classes_path.write_text(json.dumps(content))
    store.change_classes(lambda own: class_edits.changed(own, HAIR, name="fur"))
    change(store, class_edits.deleted, HAIR)
    content = json.loads(store.classes_path.read_text())
    assert content["project"] == "Dancers" and content["attributes"][0]["asked"] == [2024]
    assert content["removed"] == [
        {"name": "fur", "part": "head", "id": "hair", "note": "Beards too"}
    ]


def test_drafting_missing_classes_spares_a_deleted_class():
    everybody = np.ones((8, 8), np.uint16)
    plain = Labelling(everybody, everybody.astype(np.uint8), everybody == 0)
    hair = np.triu(everybody)
    document = Document(Record(replace(plain, classes=hair.copy(), class_set=ClassSet((HAIR,)))))
    document.folder_classes = class_edits.deleted(ClassSet(THREE), HAIR)
    fill_classes(document, replace(plain, classes=everybody, class_set=ClassSet((SKIN,))))
    restored = document.labelling.in_classes(class_edits.restored(document.folder_classes, HAIR))
    names = np.array(["", *restored.class_set.names])[restored.classes]
    assert np.array_equal(names, np.where(hair, "hair", "skin"))
