import json

import pytest

from detangle_core.cli.main import COMMANDS, main
from detangle_core.formats.native import backup_path
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import read_record
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import SIZE, assert_same, export, tangle, write_json, write_photo


@pytest.fixture
def store(tmp_path):
    return LabelStore(write_photo(tmp_path / "images/a.jpg").parent)


def convert(store, source, source_format, out, out_format, *options):
    words = [source, "--from", source_format, "--to", out_format, "--images", store.root]
    return main(["convert", *map(str, [*words, "--out", out, *options])])


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_describes_itself(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"usage: detangle {command}" in capsys.readouterr().out


def test_labels_survive_a_chain_through_every_format(store, tmp_path):
    source, name = export(tangle(), "png", store.root), "png"
    for step in ("coco", "cvat", "labelme", "png", "native"):
        out = store.folder if step == "native" else tmp_path / f"as-{step}"
        assert convert(store, source, name, out, step) == 0
        source, name = out, step
    assert_same(store.load(store.root / "a.jpg").labelling, tangle())


def test_corrections_are_replaced_only_on_request_and_leave_a_backup(store, capsys):
    photo, source = store.root / "a.jpg", export(tangle(), "coco", store.root)
    corrected = tangle()
    corrected.people[0, 0] = 9
    store.save(photo, Record(corrected, notes="mine"))
    assert convert(store, source, "coco", store.folder, "native") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert_same(store.load(photo).labelling, corrected)
    assert convert(store, source, "coco", store.folder, "native", "--overwrite", "--done") == 0
    assert_same(store.load(photo).labelling, tangle())
    assert store.summary(photo)[:2] == (Status.DONE, "mine")
    assert_same(read_record(backup_path(store, photo)).labelling, corrected)


def test_missing_photos_and_skipped_classes_are_told_and_the_rest_is_done(store, tmp_path, capsys):
    source = export(tangle(), "coco", store.root)
    content = json.loads(source.read_text())
    content["images"].append({"id": 2, "file_name": "gone.jpg"})
    content["categories"][1]["name"] = "hat"
    assert convert(store, write_json(source, content), "coco", tmp_path / "png", "png") == 1
    told = capsys.readouterr().err
    assert "gone.jpg: there is no such photo" in told
    assert "Skipped shapes of the class 'hat': 1" in told
    assert (tmp_path / "png/people/a.png").exists()


def test_a_conversion_that_reads_nothing_leaves_the_old_output(store, tmp_path):
    out = export(tangle(), "cvat", store.root)
    before = out.read_bytes()
    (tmp_path / "bad.json").write_text("{")
    assert convert(store, tmp_path / "bad.json", "coco", out, "cvat") == 1
    assert out.read_bytes() == before


def test_a_photo_with_only_a_note_is_not_exported_as_empty(store, tmp_path, capsys):
    store.save(store.root / "a.jpg", Record.empty(SIZE))
    assert convert(store, store.folder, "native", tmp_path / "png", "png") == 0
    assert "Skipped photos without labels: 1" in capsys.readouterr().err
    assert not (tmp_path / "png").exists()


def test_wrong_calls_end_with_status_2(store, tmp_path):
    source = export(tangle(), "coco", store.root)
    assert convert(store, source, "overlay", tmp_path / "x", "png") == 2
    assert convert(store, source, "coco", tmp_path / "x", "pascal-part") == 2
    assert convert(store, source, "coco", source, "coco") == 2
    assert convert(store, source, "coco", tmp_path / "x", "png", "--done") == 2
    assert convert(store, tmp_path / "gone", "coco", tmp_path / "x", "png") == 2
    assert main([]) == 2


def test_a_second_overwrite_keeps_the_first_backup(store):
    photo = store.root / "a.jpg"
    for person in (7, 8, 9):
        labelling = tangle()
        labelling.people[0, 0] = person
        source = export(labelling, "coco", store.root)
        assert convert(store, source, "coco", store.folder, "native", "--overwrite") == 0
    kept = sorted(store.folder.glob(f"{backup_path(store, photo).name}*"))
    assert [read_record(file).labelling.people[0, 0] for file in kept] == [8, 7]


@pytest.mark.parametrize(
    ("name", "source", "out"),
    [
        ("coco", "set", "set"),
        ("cvat", "set", "set/annotations.xml"),
        ("coco", "set/annotations.json", "set"),
        ("labelme", "set", "set"),
        ("labelme", "set/a.json", "set"),
        ("png", "set/people", "set"),
    ],
)
def test_a_conversion_never_replaces_its_source(store, tmp_path, name, source, out, capsys):
    store.save(store.root / "a.jpg", Record(tangle()))
    (tmp_path / "set").mkdir()
    assert convert(store, store.folder, "native", tmp_path / "set", name) == 0
    assert convert(store, tmp_path / source, name, tmp_path / out, name) == 2
    assert "would replace the source" in capsys.readouterr().err
    assert convert(store, tmp_path / source, name, tmp_path / "copy", name) == 0


def test_no_output_takes_the_place_of_a_photo_or_of_label_pngs(store, tmp_path):
    source = export(tangle(), "png", store.root)
    files = store.root / "a.jpg", source / "people/a.png"
    before = [file.read_bytes() for file in files]
    assert convert(store, source, "png", files[0], "coco") == 1
    assert convert(store, source, "png", source / "people", "overlay") == 1
    assert [file.read_bytes() for file in files] == before
    for _ in range(2):  # an earlier overlay may be replaced
        assert convert(store, source, "png", tmp_path / "pictures", "overlay") == 0
