import json
import shutil

import pytest
from PIL import Image
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from detangle_core.cli.main import COMMANDS, main
from detangle_core.datasets.label_import import backup_path
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import read_record
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import (
    SIZE,
    assert_same,
    blocks,
    coco,
    export,
    labelme,
    shape,
    square,
    tangle,
    write_json,
    write_mask,
    write_photo,
)
from tests.formats.test_isat import isat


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
    assert "Skipped shapes of the class 'hat': 2" in told
    assert (tmp_path / "png/people/a.png").exists()


def test_a_conversion_that_reads_nothing_leaves_the_old_output(store, tmp_path):
    out = export(tangle(), "cvat", store.root)
    before = out.read_bytes()
    (tmp_path / "bad.json").write_text("{")
    assert convert(store, tmp_path / "bad.json", "coco", out, "cvat") == 1
    assert out.read_bytes() == before


def test_a_photo_with_only_a_note_is_not_exported_as_empty(store, tmp_path, capsys):
    store.save(store.root / "a.jpg", Record.empty(SIZE))
    assert convert(store, store.folder, "native", tmp_path / "png", "png") == 1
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
        ("yolo", "set/labels", "set"),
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


@pytest.mark.parametrize("annotations", [[], [{"bbox": [2, 2, 9, 9]}], [{"category_id": 1}]])
def test_a_photo_that_gave_nothing_is_not_written_and_replaces_nothing(store, annotations, capsys):
    source, photo = coco(store.root, *annotations), store.root / "a.jpg"
    assert convert(store, source, "coco", store.folder, "native", "--done") == 1
    assert "nothing was taken" in capsys.readouterr().err
    assert not store.folder.exists()
    store.save(photo, Record(tangle()))
    for options in ([], ["--keep-empty"]):
        assert convert(store, source, "coco", store.folder, "native", "--overwrite", *options) == 1
    assert_same(store.load(photo).labelling, tangle())


def test_a_photo_without_people_is_written_on_request(store):
    assert convert(store, coco(store.root), "coco", store.folder, "native", "--keep-empty") == 0
    assert store.load(store.root / "a.jpg").labelling.person_ids() == []


def test_a_dry_run_detects_the_format_prints_the_account_and_writes_nothing(store, capsys):
    drawn = [shape(label, square(12 * i, 2, 9)) for i, label in enumerate(["dancer", "dog"])]
    source = labelme(store.root, *drawn)
    before = sorted(store.root.parent.rglob("*"))
    words = ["convert", str(source), "--images", str(store.root), "--dry-run"]
    assert main([*words, "--map", "dancer=person", "--map", "dancr=arm"]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "dancer -> person: 1",
        "dog -> skip: 1",
        "Taken as pixels: 1 shape",
        "Skipped shapes of the class 'dog': 1 (a.jpg). --map dog=person takes them as people",
        "Would write the labels of 1 photo.",
    ]
    assert "as LabelMe" in err and "--map dancr: nothing" in err
    assert main([*words, "--map=*=person", "--to", "native", "--out", str(store.folder)]) == 0
    assert main(words) == 1
    assert main([*words, "--map", "dancer=hat"]) == main(words[:-1]) == 2
    assert sorted(store.root.parent.rglob("*")) == before


def test_exports_warn_where_their_readers_would_go_wrong(store, tmp_path, capsys):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", SIZE).save(store.root / "a.jpg", exif=exif)
    store.save(store.root / "a.jpg", Record(tangle()))
    for name, words in {"coco": "EXIF", "cvat": "frame", "yolo": "no ignored pixels"}.items():
        assert convert(store, store.folder, "native", tmp_path / name, name) == 0
        assert words in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")
@pytest.mark.parametrize("name", ["coco", "coco-results"])
def test_cocoeval_scores_predictions_that_have_the_ids_of_the_truth(store, tmp_path, name):
    truth = coco(
        store.root, {"segmentation": [[2, 2, 12, 2, 12, 22, 2, 22]], "iscrowd": 0, "area": 200}
    )
    assert convert(store, truth, "coco", tmp_path / "found", "png") == 0
    shutil.copy(tmp_path / "found/people/a.png", tmp_path / "found/people/0.png")
    write_photo(store.root / "0.jpg")  # which the truth does not have
    out = tmp_path / "found.json"
    assert convert(store, tmp_path / "found", "png", out, name, "--ids-from", truth) == 1
    expected = COCO(truth)
    found = COCO(out) if name == "coco" else expected.loadRes(str(out))
    evaluation = COCOeval(expected, found, "segm")
    evaluation.evaluate(), evaluation.accumulate(), evaluation.summarize()
    assert evaluation.stats[0] == pytest.approx(1)


def test_the_output_of_a_run_has_scores_and_ground_truth_has_none(store, tmp_path):
    source, out = export(tangle(), "png", store.root), tmp_path / "out.json"
    for scored in (False, True):
        assert convert(store, source, "png", out, "coco") == 0
        assert {"score" in a for a in json.loads(out.read_text())["annotations"]} == {scored}
        (source / "report.jsonl").touch()


def test_the_labels_of_a_renamed_photo_are_not_replaced_unasked(store, capsys):
    store.save(store.root / "a.jpg", Record(tangle()))
    (store.root / "a.jpg").rename(store.root / "b.jpg")
    source = write_json(store.root / "b.json", {"shapes": [shape("person", square(2, 2, 9))]})
    assert convert(store, source, "labelme", store.folder, "native") == 1
    assert "--overwrite" in capsys.readouterr().err


def test_a_source_is_not_replaced_by_another_format_with_the_same_files(store, tmp_path, capsys):
    maps = write_mask(tmp_path / "set/parts/a.png", blocks(1, 6)).parent.parent
    assert convert(store, maps, "pascal-person-part", maps, "png") == 2
    drawn = isat(store.root, ("person", 1, 1, square(2, 2, 9))).parent
    assert convert(store, drawn, "isat", drawn, "labelme") == 2
    assert capsys.readouterr().err.count("would replace the source") == 2
