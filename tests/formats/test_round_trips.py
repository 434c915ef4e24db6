"""What is written comes back to the pixel, through our readers and through the formats' own."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from detangle_core.datasets.conversion import convert
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record
from detangle_core.photos import load_photo
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import SIZE, assert_same, export, read_all, read_one, tangle, write_photo
from tests.systems import WINDOWS

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")

BOTH_WAYS = ["png", "coco", "labelme", "cvat", "native"]
TEXT = ["coco", "labelme", "cvat"]


@st.composite
def labellings(draw):
    size = draw(st.tuples(st.integers(1, 7), st.integers(1, 7)))
    people = draw(arrays(np.uint16, size, elements=st.sampled_from([0, 1, 2, 254, 255, 65534])))
    parts = draw(arrays(np.uint8, size, elements=st.integers(1, 5)))
    return Labelling(people, parts * (people > 0), draw(arrays(bool, size)))


@pytest.mark.parametrize("name", [*BOTH_WAYS, "labelme-polygons"])
@settings(max_examples=15)
@given(labellings())
def test_any_labelling_comes_back_exactly(tmp_path_factory, name, labelling):
    if name == "png":  # a pixel has one value, and ignore wins
        labelling.people[labelling.ignore] = labelling.parts[labelling.ignore] = 0
    images = write_photo(tmp_path_factory.mktemp(name) / "images/a.jpg", labelling.shape).parent
    out = export(labelling, name, images)
    assert_same(read_one(out, name.removesuffix("-polygons"), images)[0], labelling)


@pytest.mark.parametrize("name", BOTH_WAYS)
def test_photos_with_one_stem_or_odd_names_keep_their_own_labels(tmp_path, name):
    markup = "&lt;x" if WINDOWS else "<x>"
    names = ["a/1.jpg", "b/1.jpg", "b/1.PNG", "1.jpg", f"照片/{markup} & 'y'.v2.jpg"]
    store = LabelStore(tmp_path / "images")
    for person, photo in enumerate(names, 1):
        labelling = Labelling.empty(SIZE)
        labelling.people[0], labelling.parts[0] = person, 2
        store.save(write_photo(store.root / photo), Record(labelling))
    assert convert(store.folder, "native", tmp_path / "out", name, images=store.root).complete
    records, _ = read_all(tmp_path / "out", name, store.root)
    assert [records[photo].labelling.person_ids() for photo in names] == [[1], [2], [3], [4], [5]]


@pytest.mark.parametrize("name", TEXT)
def test_notes_stay_text(images, name):
    notes = '</tag><b a="1">&amp; ]]> 照片\r\n=1+1'
    records, _ = read_all(export(tangle(), name, images, notes), name, images)
    assert records["a.jpg"].notes == notes


def test_a_control_character_in_a_note_does_not_break_the_xml(images):
    records, _ = read_all(export(tangle(), "cvat", images, "a\x07b"), "cvat", images)
    assert records["a.jpg"].notes == "a\ufffdb"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", TEXT)
def test_a_file_from_windows_reads_like_a_clean_one(images, name, encoding):
    out = export(tangle(), name, images)
    file = out / "a.json" if out.is_dir() else out
    slash = "\\" if name == "cvat" else "\\\\"
    text = file.read_text().replace("../images/", "").replace("a.jpg", f"C:{slash}é{slash}A.JPG")
    saved = images.parent / "saved" / f"OTHER{file.suffix.upper()}"
    saved.parent.mkdir()
    saved.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same(read_one(saved.parent, name, images)[0], tangle())


@pytest.mark.parametrize("spelling", [float, str])
def test_coco_whose_whole_numbers_are_spelled_otherwise_reads_the_same(images, spelling):
    out = export(tangle(), "coco", images)
    content = json.loads(out.read_text())
    content["annotations"] = json.loads(out.read_text(), parse_int=spelling)["annotations"]
    out.write_text(json.dumps(content))
    assert_same(read_one(out, "coco", images)[0], tangle())


def test_label_pngs_hold_the_ids_and_are_visible(images):
    out = export(tangle(), "png", images)
    for layer, ids in (("people", tangle().people), ("parts", tangle().parts)):
        image = Image.open(out / layer / "a.png")
        assert image.mode == "P"
        np.testing.assert_array_equal(image, np.where(tangle().ignore, 255, ids))
        assert np.asarray(image.convert("RGB"))[ids > 0].max(axis=1).min() > 100


def test_beyond_254_people_the_png_has_sixteen_bits(images):
    labelling = tangle()
    labelling.people[labelling.people == 4] = 255
    values = np.asarray(Image.open(export(labelling, "png", images) / "people/a.png"))
    np.testing.assert_array_equal(
        values, np.where(labelling.ignore, 65535, labelling.people.astype(int))
    )


def test_label_pngs_saved_again_in_true_colour_keep_every_person(images):
    people = np.arange(SIZE[0] * SIZE[1], dtype=np.uint16).reshape(SIZE) % 255
    labelling = Labelling(people, (people > 0).astype(np.uint8), np.zeros(SIZE, bool))
    out = export(labelling, "png", images)
    for file in out.rglob("*.png"):
        Image.open(file).convert("RGB").save(file)
    assert_same(read_one(out, "png", images)[0], labelling)


def test_pycocotools_reads_people_and_their_parts(images):
    truth = tangle()
    coco = COCO(export(truth, "coco", images))
    for annotation in coco.anns.values():
        mask = coco.annToMask(annotation) > 0
        name = coco.cats[annotation["category_id"]]["name"]
        if annotation["iscrowd"]:
            expected = truth.ignore
        elif name == "person":
            expected = truth.people == annotation["person_id"]
        else:
            person = coco.anns[annotation["parent_id"]]["person_id"]
            part = ["head", "torso", "arm", "leg"].index(name) + 1
            expected = (truth.people == person) & (truth.parts == part)
        np.testing.assert_array_equal(mask, expected)
        rows, columns = np.nonzero(expected)
        box = [columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1]
        assert (annotation["bbox"], annotation["area"]) == (box, expected.sum())
    assert len(coco.anns) == 2 + 5 + 5


def test_coco_evaluation_scores_an_export_against_itself_as_perfect(images):
    out = export(tangle(), "coco", images)
    coco = COCO(out)
    found = [
        a | {"score": 1} for a in json.loads(out.read_text())["annotations"] if not a["iscrowd"]
    ]
    evaluation = COCOeval(coco, coco.loadRes(found), "segm")
    evaluation.evaluate(), evaluation.accumulate(), evaluation.summarize()
    assert evaluation.stats[0] == pytest.approx(1)


def test_coco_evaluation_forgives_a_part_that_is_found_in_ignored_pixels(images):
    coco = COCO(export(tangle(), "coco", images))
    arms = [a | {"score": 0.5} for a in coco.anns.values() if a["category_id"] == 4]
    arms[-1]["score"] = 1  # the ignored pixels, as the surest arm
    evaluation = COCOeval(coco, coco.loadRes(arms), "segm")
    evaluation.params.catIds = [4]
    evaluation.evaluate(), evaluation.accumulate(), evaluation.summarize()
    assert (len(arms), evaluation.stats[0]) == (3, pytest.approx(1))


def test_an_overlay_colours_the_parts_and_leaves_the_rest(images):
    picture = load_photo(export(tangle(), "overlay", images) / "a.png").astype(int)
    assert (picture[5, 20] == load_photo(images / "a.jpg")[5, 20]).all()
    assert picture[2, 3].argmax() == 0  # a red head
    assert picture[26, 36].argmax() == 2  # a blue leg


def test_an_overlay_never_replaces_its_photo(tmp_path):
    store = LabelStore(tmp_path)
    store.save(photo := write_photo(tmp_path / "a.png"), Record(tangle()))
    before = photo.read_bytes()
    report = convert(store.folder, "native", tmp_path, "overlay", images=tmp_path)
    assert "would replace its photo" in report.errors[0]
    assert photo.read_bytes() == before
