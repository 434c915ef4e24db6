"""Exports that are repeated, split, or unable to keep a character."""

from dataclasses import replace

import pytest
import yaml

from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.cli.test_convert import convert
from tests.formats.scenes import read_all, tangle, write_photo


def labelled(folder, count):
    store = LabelStore(folder / "photos")
    for number in range(count):
        store.save(write_photo(store.root / f"{number}.jpg"), Record(tangle(), Status.APPROVED))
    return store


def sides(folder):
    described = yaml.safe_load((folder / "data.yaml").read_text())
    return [set((folder / described[side]).read_text().splitlines()) for side in ("train", "val")]


@pytest.mark.parametrize("name", ["png", "labelme", "yolo", "overlay"])
def test_labels_that_an_export_no_longer_has_are_named(tmp_path, capsys, name):
    store = labelled(tmp_path, 2)
    arguments = store, store.folder, "native", tmp_path / "out", name, "--status", "approved"
    assert convert(*arguments) == convert(*arguments) == 0
    assert "earlier labels" not in capsys.readouterr().err
    store.save(store.root / "1.jpg", Record(tangle(), Status.SENT_BACK))
    convert(*arguments)
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "earlier labels" in line]
    assert "1." in line and "0." not in line


def test_a_photo_stays_on_its_side_of_a_split_as_the_set_grows(tmp_path, capsys):
    def split(count, out, *options):
        store = labelled(tmp_path, count)
        assert convert(store, store.folder, "native", tmp_path / out, "yolo", *options) == 0
        return capsys.readouterr().err

    assert "validates on its training photos" in split(20, "small")
    split(20, "small", "--split", "0.2")
    split(50, "large", "--split", "0.2")
    (train, val), (more_train, more_val) = sides(tmp_path / "small"), sides(tmp_path / "large")
    assert sorted([*train, *val]) == sorted(f"./images/{number}.jpg" for number in range(20))
    assert train < more_train and val < more_val and 5 <= len(more_val) <= 15
    assert sides(tmp_path / "large/body-parts") == [more_train, more_val]
    records, report = read_all(tmp_path / "large", "yolo", tmp_path / "photos")
    assert len(records) == 50 and report.complete and not report.skipped


def test_a_split_leaves_no_side_empty_and_needs_a_share_and_yolo(tmp_path):
    store, out = labelled(tmp_path, 2), tmp_path / "out"
    for share in ("0.001", "0.999"):
        assert convert(store, store.folder, "native", out, "yolo", "--split", share) == 0
        assert [len(side) for side in sides(out)] == [1, 1]
    for name, share in (("yolo", "20"), ("yolo", "nan"), ("png", "0.2")):
        assert convert(store, store.folder, "native", out, name, "--split", share) == 2


def with_class(store, name, notes=""):
    labelling = tangle()
    class_set = store.change_classes(lambda _: ClassSet((LabelClass(name),)))
    labelling = replace(labelling, classes=labelling.people.clip(0, 1), class_set=class_set)
    store.save(store.root / "0.jpg", Record(labelling, notes=notes))


@pytest.mark.parametrize("name", ["a\x85b", "a\u2028b", "a\x7f\ufeffb", "帽子 🎩"])
def test_yolo_keeps_rare_characters_in_class_names(tmp_path, name):
    with_class(store := labelled(tmp_path, 1), name)
    convert(store, store.folder, "native", tmp_path / "out", "yolo", "--split", "0.2")
    assert yaml.safe_load((tmp_path / "out/own-classes/data.yaml").read_bytes())["names"] == {
        0: name
    }


@pytest.mark.parametrize(
    ("form", "name", "notes", "said"),
    [("cvat", "hat", "a\x07b", "control characters"), ("yolo", "a\uffffb", "", "U+FFFF")],
)
def test_a_character_that_must_change_is_told(tmp_path, capsys, form, name, notes, said):
    with_class(store := labelled(tmp_path, 1), name, notes)
    convert(store, store.folder, "native", tmp_path / "out", form)
    assert said in capsys.readouterr().err
