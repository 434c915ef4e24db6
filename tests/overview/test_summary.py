import errno
import json
import os
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from pycocotools import mask as coco_mask
from scipy import ndimage

from detangle_core.cli.main import main
from detangle_core.datasets.overview.census import (
    SMALLEST_PIECE,
    Census,
    file_keys,
    load_census,
    measure_people,
    save_census,
)
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record
from detangle_core.storage.store import LabelStore
from tests.overview.sets import CLASSES, MARKUP, files_below, people, write_set

FIXTURES = Path(__file__).parents[1] / "fixtures"
NAMES = [f"{number}.png" for number in range(1, 6)]


@pytest.fixture
def store(tmp_path):
    return write_set(tmp_path / "photos")


@pytest.fixture
def summary(capsys):
    def run(folder, code=0):
        assert main(["summary", str(folder), "--json"]) == code
        out, run.errors = capsys.readouterr()
        return json.loads(out)

    return run


def coco_areas(*files):
    areas = Counter()
    for person in (each for file in files for each in json.loads(file.read_text())["people"]):
        areas.update({part: int(coco_mask.area(mask)) for part, mask in person["parts"].items()})
    return areas


def test_the_figures_of_a_set_and_nothing_is_written(store, summary):
    before = files_below(store.root)
    found = summary(store.root)
    assert (found["photos"], found["people"], found["open_comments"]) == (5, 6, 1)
    assert found["statuses"] == {
        "unlabelled": 1,
        "in-progress": 1,
        "done": 2,
        "flagged": 0,
        "approved": 1,
        "sent-back": 0,
    }
    assert found["people_per_photo"] == {"0": 1, "1": 1, "2": 1, "3": 1}
    assert Counter(found["parts"]) == coco_areas(*store.folder.glob("*.png.json"))
    assert found["classes"] == {"hat": 320, "bag": 300}
    assert found["authors"] == {MARKUP: 1, "first": 2}
    assert +Counter(found["corrected"]) == {"Not at all": 1, "2 to 10%": 1}
    assert [tuple(each.values()) for each in found["outliers"]] == [
        ("No head", "2.png", 2),
        ("Three or more arms", "3.png", 1),
        ("Done, with nobody", "4.png", None),
    ]
    assert summary(store.folder) == found
    assert files_below(store.root) == before


def test_the_text_names_the_outliers_photos_and_cannot_steer_the_terminal(store, capsys):
    store.save(store.root / "5.png", Record(people(1), author="\x1b[2J"))
    assert main(["summary", str(store.root)]) == 0
    out = capsys.readouterr().out
    assert out.startswith("5 photos, 3 done, 7 people") and "\x1b" not in out
    assert ["No", "head", "1", "2.png"] in map(str.split, out.splitlines())


def test_a_version_1_file_is_counted_even_without_its_photo(tmp_path, summary):
    file = Path(shutil.copy(FIXTURES / "sample-v1.png.json", tmp_path))
    stored, found = json.loads(file.read_text()), summary(tmp_path)
    assert found["photos"] == found["statuses"][stored["status"]] == 1
    assert found["people"] == sum(bool(person["parts"]) for person in stored["people"]) > 0
    assert Counter(found["parts"]) == coco_areas(file)


def test_a_renamed_photo_keeps_its_labels_and_a_deleted_one_loses_them(store, summary):
    (store.root / "2.png").rename(store.root / "two.png")
    (store.root / "3.png").unlink()
    found = summary(store.root)
    assert (found["photos"], found["people"]) == (4, 3)
    assert found["outliers"][0] == {"kind": "No head", "photo": "two.png", "person": 2}


def test_classes_go_by_the_folders_present_set(store, summary):
    hat, bag = CLASSES.classes
    merged = ClassSet((replace(hat, name="things"),), removed=(replace(bag, merged_into="hat"),))
    store.change_classes(lambda _: merged)
    assert summary(store.root)["classes"] == {"things": 620}
    store.classes_path.write_text("{")
    assert summary(store.root, code=1)["classes"] == {"hat": 320, "bag": 300}
    assert "classes.json: not valid JSON" in summary.errors


def test_a_damaged_file_is_named_and_the_rest_are_counted(store, summary):
    path = store.path_for(Path("3.png"))
    path.write_bytes(path.read_bytes()[:-200])
    found = summary(store.root, code=1)
    assert (found["statuses"]["in-progress"], found["statuses"]["flagged"]) == (0, 1)
    assert found["people"] == 3 and "3.png.json: not valid JSON" in summary.errors
    assert {"kind": "Unreadable label file", "photo": "3.png", "person": None} in found["outliers"]


def test_photos_that_swapped_names_keep_their_labels(store, summary):
    one, two = (store.root / name for name in NAMES[:2])
    first, second = one.read_bytes(), two.read_bytes()
    one.write_bytes(second)
    two.write_bytes(first)
    assert summary(store.root)["outliers"][0] == {"kind": "No head", "photo": "1.png", "person": 2}


@pytest.mark.parametrize("length", [0, None], ids=["damaged", "replaced"])
def test_a_photo_that_changed_is_not_done(store, summary, length):
    (store.root / "2.png").write_bytes(((store.root / "5.png").read_bytes() + b"new")[:length])
    store.change(Path("2.png"), lambda record: replace(record, notes="saved after the change"))
    found = summary(store.root, code=1)
    assert (found["statuses"]["done"], found["statuses"]["flagged"]) == (1, 1)
    assert {"kind": "Changed since labelled", "photo": "2.png", "person": None} in found["outliers"]
    assert "2.png has changed" in summary.errors


def test_an_absurd_number_of_comments_is_damage(store, summary):
    path = store.path_for(Path("3.png"))
    path.write_text(path.read_text().replace('"open_comments": 1', f'"open_comments": {10**400}'))
    assert summary(store.root, code=1)["open_comments"] == 0
    assert '3.png.json: damaged label file: "open_comments"' in summary.errors


def test_a_labels_folder_that_cannot_be_read_is_an_error(store, capsys, monkeypatch):
    def scandir(path, real=os.scandir):
        if Path(path) == store.folder:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    assert main(["summary", str(store.root)]) == 1
    out, errors = capsys.readouterr()
    assert not out and "detangle-labels: cannot be read: Permission denied" in errors


def test_people_without_any_parts_lack_no_head(tmp_path, summary):
    Image.new("RGB", (160, 120)).save(tmp_path / "a.png")
    labelling = people(2)
    labelling.parts[labelling.people > 0] = Part.UNKNOWN
    LabelStore(tmp_path).save(tmp_path / "a.png", Record(labelling))
    found = summary(tmp_path)
    assert (found["people"], found["outliers"]) == (2, [])


def test_an_empty_folder_has_no_photos_and_a_missing_one_is_a_wrong_call(tmp_path, summary, capsys):
    assert summary(tmp_path)["photos"] == 0
    assert main(["summary", str(tmp_path / "gone")]) == 2
    assert "gone: no such folder" in capsys.readouterr().err


@given(
    arrays(np.uint16, (9, 7), elements=st.sampled_from([0, 1, 2, 65534])),
    arrays(np.uint8, (9, 7), elements=st.integers(1, 4)),
)
def test_areas_and_pieces_agree_with_scipy(owners, parts):
    labelling = Labelling(owners, parts * (owners > 0), owners < 0)
    rows = measure_people(labelling)
    assert rows["person"].tolist() == sorted(set(owners.ravel()) - {0})
    for row in rows:
        for part in range(1, len(Part)):
            mask = (owners == row["person"]) & (parts == part)
            sizes = np.bincount(ndimage.label(mask, np.ones((3, 3)))[0].ravel())[1:]
            assert row["pixels"][part] == mask.sum()
            assert row["pieces"][part] == (sizes >= SMALLEST_PIECE * sizes.max(initial=0)).sum()


def test_the_cache_spares_only_unchanged_files_and_may_be_damaged(store, tmp_path):
    cache = tmp_path / "cache.npz"
    whole = Census(file_keys(store, NAMES)).continued(store, NAMES)
    save_census(whole, cache)
    store.save(store.root / "3.png", Record(people(1)))
    census = load_census(cache).for_files(file_keys(store, NAMES))
    assert census.waiting.tolist() == [2] and census.painted == whole.painted
    assert len(census.continued(store, NAMES).people) == 4
    cache.write_bytes(cache.read_bytes()[:300])
    assert load_census(cache).for_files(file_keys(store, NAMES)).waiting.tolist() == [0, 1, 2, 3]
