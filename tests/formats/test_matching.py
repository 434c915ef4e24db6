"""Labels reach the right photo, or none."""

import shutil

import pytest

from detangle_core.labels.record import Record
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import (
    areas,
    read_all,
    shape,
    square,
    tangle,
    told,
    write_json,
    write_photo,
)

ROBOFLOW = ".rf.0123456789abcdef0123456789abcdef"


def owners(source, name, images, **options):
    """The first person of each photo that gets labels, and what the user is told."""
    records, report = read_all(source, name, images, **options)
    return {key: min(areas(record.labelling)) for key, record in records.items()}, told(report)


def cvat_for(tmp_path, photos, *entries):
    """Entry k, a name or a (subset, name), shows person k."""
    for photo in photos:
        write_photo(tmp_path / "photos" / photo)
    images = [
        f'<image name="{name}" subset="{subset}">'
        f'<polygon label="person" group_id="{k}" points="2,2;9,2;9,9"/></image>'
        for k, entry in enumerate(entries, 1)
        for subset, name in [("", entry) if isinstance(entry, str) else entry]
    ]
    (tmp_path / "in.xml").write_text(f"<annotations>{''.join(images)}</annotations>", "utf-8")
    return tmp_path / "in.xml"


@pytest.mark.parametrize(
    ("name", "photo"),
    [
        ("/data/upload/3/0a1b2c3d-a.jpg", "day/a.jpg"),
        ("images/0a1b2c3d__a.jpg", "a.jpg"),
        ("images/0a1b2c3d-my_photo_1.jpg", "my photo (1).jpg"),
        ("caf%C3%A9%201.jpg", "café 1.jpg"),
        ("/data/local-files/?d=day%5Ca.jpg", "day/a.jpg"),
        ("https://example.org/set/a.jpg?token=1", "a.jpg"),
        (f"a-1_jpg{ROBOFLOW}.jpg", "a 1.jpg"),
        ("a.jpg", "0a1b2c3d-a.jpg"),
        ("100%25.jpg", "100%25.jpg"),
    ],
)
def test_a_photo_is_found_under_the_name_that_a_tool_made_of_it(tmp_path, name, photo):
    file = cvat_for(tmp_path, [photo, "100%.jpg", "b.jpg"], name)
    found, words = owners(file, "cvat", tmp_path / "photos")
    assert found == {photo: 1}
    assert ("another name" in words) == (name != photo)


@pytest.mark.parametrize(
    ("photos", "entries", "words"),
    [
        (["a.jpg"], ["a.jpg", "a.jpg"], "twice"),
        (["a.jpg"], ["0a1b2c3d-a.jpg", "ffff0000-a.jpg"], "twice"),
        (["a.jpg"], [("Train", "a.jpg"), ("Test", "a.jpg")], "twice"),
        (["x/a.jpg", "y/a.jpg"], ["0a1b2c3d-a.jpg"], "could be x/a.jpg or y/a.jpg"),
        (["Test/a.jpg"], [("Train", "a.jpg")], "Train/a.jpg: there is no such photo"),
        (["ffff0000-a.jpg"], ["0a1b2c3d-a.jpg"], "no such photo"),
        (["beach.jpg"], ["20240101-beach.jpg"], "no such photo"),
        (["photo_12.jpg"], ["photo_012.jpg"], "it may be photo_12.jpg"),
    ],
)
def test_labels_go_nowhere_if_their_photo_is_in_doubt(tmp_path, photos, entries, words):
    found, said = owners(cvat_for(tmp_path, photos, *entries), "cvat", tmp_path / "photos")
    assert found == {} and words in said


@pytest.mark.parametrize(
    "entries", [[("Train", "a.jpg"), ("Day 2", "a.jpg")], ["train/a.jpg", "day 2/a.jpg"]]
)
def test_the_subset_picks_the_folder(tmp_path, entries):
    file = cvat_for(tmp_path, ["Train/a.jpg", "Day 2/a.jpg"], *entries)
    assert owners(file, "cvat", tmp_path / "photos")[0] == {"Train/a.jpg": 1, "Day 2/a.jpg": 2}
    assert owners(file, "cvat", tmp_path / "photos/Day 2")[0] == {"a.jpg": 2}


def test_coco_images_that_share_an_id_get_nothing(images):
    write_photo(images / "b.jpg")
    content = {
        "images": [{"id": 1, "file_name": name} for name in ("a.jpg", "b.jpg")],
        "categories": [{"id": 1, "name": "person"}],
        "annotations": [{"image_id": 1, "category_id": 1, "segmentation": [[2, 2, 9, 2, 9, 9]]}],
    }
    found, words = owners(write_json(images / "in.json", content), "coco", images)
    assert found == {} and "shares the id 1" in words


@pytest.mark.parametrize(
    ("file", "stated", "photo"),
    [
        ("1.json", "2.jpg", None),
        ("day/1.json", "../1.jpg", None),
        ("1.json", "old name.jpg", "1.jpg"),
        ("notes.json", "2.jpg", "2.jpg"),
        ("day/1.json", "1.jpg", "day/1.jpg"),
    ],
)
def test_a_labelme_file_whose_two_names_disagree_is_refused(tmp_path, file, stated, photo):
    for name in ("1.jpg", "2.jpg", "day/1.jpg"):
        write_photo(tmp_path / name)
    write_json(tmp_path / file, {"imagePath": stated, "shapes": [shape("person", square(2, 2, 8))]})
    for source in (tmp_path, tmp_path / file):
        found, words = owners(source, "labelme", tmp_path)
        assert found == ({photo: 1} if photo else {})
        assert ("Neither gets" in words) == (photo is None)


@pytest.fixture
def labelled(tmp_path):
    """Two photos that differ in their last byte, with person 1 in a.jpg and 2 in b.jpg."""
    store = LabelStore(tmp_path)
    for person, name in enumerate(("a.jpg", "b.jpg"), 1):
        photo, labelling = write_photo(tmp_path / name), tangle()
        photo.write_bytes(photo.read_bytes() + bytes([person]))
        labelling.people[labelling.people > 0] = person
        store.save(photo, Record(labelling))
    return tmp_path


def test_labels_follow_photos_that_were_renamed_or_swapped(labelled):
    (labelled / "a.jpg").rename(labelled / "c.jpg")
    found, words = owners(labelled, "native", labelled)
    assert found == {"b.jpg": 2, "c.jpg": 1} and "a.jpg is c.jpg" in words
    (labelled / "b.jpg").rename(labelled / "a.jpg")
    (labelled / "c.jpg").rename(labelled / "b.jpg")
    assert owners(labelled, "native", labelled)[0] == {"a.jpg": 2, "b.jpg": 1}


def test_labels_left_behind_by_a_rename_give_way_to_newer_ones(labelled):
    LabelStore(labelled).save((labelled / "b.jpg").rename(labelled / "c.jpg"), Record(tangle()))
    records, report = read_all(labelled, "native", labelled)
    assert records["c.jpg"].labelling.person_ids() == [1, 4] and report.complete


def test_labels_do_not_choose_between_two_copies(labelled):
    shutil.copy((labelled / "a.jpg").rename(labelled / "c.jpg"), labelled / "d.jpg")
    found, words = owners(labelled, "native", labelled)
    assert found == {"b.jpg": 2} and "c.jpg and d.jpg" in words


def test_a_replaced_photo_gets_its_old_labels_only_on_request(labelled):
    write_photo(labelled / "a.jpg")
    found, words = owners(labelled, "native", labelled)
    assert found == {"b.jpg": 2} and "a.jpg: has changed since" in words
    assert owners(labelled, "native", labelled, keep_changed=True)[0] == {"a.jpg": 1, "b.jpg": 2}
