"""A user's classes and attributes in other tools' files, and those tools' own classes here."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from pycocotools.coco import COCO

from detangle_core.cli.main import main
from detangle_core.datasets.conversion import convert
from detangle_core.datasets.sources import ReadChoices
from detangle_core.labels.class_file import LIP
from detangle_core.labels.class_set import Attribute, AttributeKind, ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record
from detangle_core.photos import list_photos
from detangle_core.storage.store import LabelStore
from tests.formats import scenes
from tests.formats.scenes import SIZE, blocks, in_blocks, shape, square, tangle, told, write_mask

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")

WITH_ATTRIBUTES = ["png", "coco", "labelme", "labelme-polygons", "cvat", "native"]
ODD = [
    "hair",
    "head",
    "head (class)",
    "person 2",
    "=1+1",
    '<b a="1">&amp;',
    "no",
    "- x: #y",
    "头发",
]
ATTRIBUTES = (
    Attribute("occluded"),
    Attribute("<age>", AttributeKind.CHOICE, ("child", "true")),
    Attribute("said", AttributeKind.TEXT),
)
VALUES = {1: {"occluded": True, "<age>": "true"}, 4: {"said": " </a> & 照片\r\n=1"}}


def painted(names):
    """A folder's set, and `tangle` with its classes all over the people and the background."""
    class_set = ClassSet(tuple(map(LabelClass, names)), ATTRIBUTES)
    classes = (np.arange(SIZE[0] * SIZE[1]) // 3 % (len(names) + 1)).reshape(SIZE)
    return replace(tangle(), classes=classes.astype(np.uint16), class_set=class_set)


def saved(images, labelling):
    store = LabelStore(images)
    store.change_classes(lambda _: labelling.class_set)
    store.save(images / "a.jpg", Record(labelling, attributes=VALUES))
    return store


def exported(store, name, **options):
    out = store.root.parent / f"as-{name}"
    report = convert(
        store.folder, "native", out, name, images=store.root, choices=ReadChoices(**options)
    )
    assert report.complete, told(report)
    return out, report


def imported(source, name, images, overwrite=False, **options):
    """The record as the window would show it, and the folder's set."""
    store, choices = LabelStore(images, images.parent / "imported"), ReadChoices(**options)
    report = convert(
        source, name, store.folder, "native", images=images, choices=choices, overwrite=overwrite
    )
    assert report.written, told(report)
    record = store.load(images / "a.jpg")
    return replace(record, labelling=record.labelling.in_classes(store.classes())), store.classes()


def names_in(labelling):
    return np.array(["", *labelling.class_set.names], object)[labelling.classes]


@pytest.mark.parametrize("names", [ODD, [f"c{n}" for n in range(300)]], ids=["odd", "hundreds"])
@pytest.mark.parametrize("name", [*WITH_ATTRIBUTES, "yolo"])
def test_classes_and_attributes_come_back(images, name, names):
    labelling = painted(names)
    out, report = exported(saved(images, labelling), name)
    record, class_set = imported(out, name.removesuffix("-polygons"), images)
    assert class_set.classes == labelling.class_set.classes
    assert (record.labelling.classes == labelling.classes).all()
    assert (record.labelling.parts == labelling.parts).all()
    if name == "yolo":
        assert "YOLO has no attributes" in told(report)
    else:
        assert (record.attributes, class_set.attributes) == (VALUES, ATTRIBUTES)


@pytest.mark.parametrize("name", ["coco", "labelme", "cvat", "yolo"])
@settings(max_examples=8)
@given(
    st.lists(
        st.text(st.characters(min_codepoint=32, exclude_categories=["Cs"]), max_size=6).filter(
            str.strip
        )
        | st.sampled_from(["notes", "ignore", "1", "\x85a", "\uffffa"]),
        min_size=1,
        max_size=3,
        unique=True,
    )
)
def test_any_name_comes_back(tmp_path_factory, name, names):
    images = scenes.write_photo(tmp_path_factory.mktemp(name) / "images/a.jpg").parent
    record, _ = imported(exported(saved(images, painted(names)), name)[0], name, images)
    assert (names_in(record.labelling) == names_in(painted(names))).all()


@pytest.mark.parametrize("spelling", [int, float])
def test_the_first_export_with_classes_opens_whole(images, spelling):
    text = (Path(__file__).parents[1] / "fixtures/classes-v1.coco.json").read_text()
    content = json.loads(text)
    content["detangle_classes"]["version"] = spelling(1)
    record, class_set = imported(
        scenes.write_json(images.parent / "a.json", content), "coco", images
    )
    assert class_set == ClassSet((LabelClass("hair", Part.HEAD), LabelClass("café")), ATTRIBUTES)
    assert (record.labelling.classes == tangle().parts % 3).all() and record.attributes == VALUES


def test_other_readers_find_the_classes_as_text(images):
    labelling = painted(ODD)
    store, labels = saved(images, labelling), ["hair", "head (class)", "head (class) (class)"]
    labels += ODD[3:]
    coco = COCO(exported(store, "coco")[0])
    for number, label in enumerate(labels, 1):
        found = coco.loadAnns(coco.getAnnIds(catIds=coco.getCatIds([label]), iscrowd=False))
        assert (sum(map(coco.annToMask, found)) == (labelling.classes == number)).all()
    described = (exported(store, "yolo")[0] / "own-classes/data.yaml").read_text("utf-8")
    assert list(yaml.safe_load(described)["names"].values()) == labels
    xml = ElementTree.parse(exported(store, "cvat")[0])
    assert {mask.get("label") for mask in xml.iter("mask")} >= set(labels)
    out = exported(store, "png")[0]
    assert (np.array(Image.open(out / "classes/a.png")) == labelling.classes).all()
    assert list_photos(out) == []


def test_an_export_applies_the_sets_renamings_merges_and_deletions(images):
    labelling = painted(["a", "b", "c"])
    store = saved(images, labelling)
    gone = LabelClass("b", merged_into="a"), LabelClass("c")
    store.change_classes(lambda _: ClassSet((LabelClass("new", id="a"),), removed=gone))
    record, class_set = imported(exported(store, "coco")[0], "coco", images)
    assert class_set.names == ["new"]
    assert (record.labelling.classes == np.isin(labelling.classes, [1, 2])).all()


def test_a_second_export_into_a_folder_keeps_the_meaning_of_the_first(images):
    out, _ = exported(saved(images, painted(["a", "b"])), "png")
    (out / "classes/a.png").rename(out / "classes/earlier.png")
    exported(saved(images, later := painted(["b", "c"])), "png")
    record, class_set = imported(out, "png", images)
    assert class_set.names == ["a", "b", "c"]
    assert (names_in(record.labelling) == names_in(later)).all()


def test_an_import_joins_the_folders_set_by_name_and_replaces_no_classes_unasked(images):
    out, _ = exported(store := saved(images, painted(["a", "b"])), "coco")
    saved(images, mine := painted(["b", "x"]))
    report = convert(out, "coco", store.folder, "native", images=images)
    assert "holds other labels" in told(report) and store.classes() == mine.class_set
    convert(out, "coco", store.folder, "native", images=images, overwrite=True)
    assert store.classes().names == ["b", "x", "a"]
    assert (names_in(store.load(images / "a.jpg").labelling) == names_in(painted("ab"))).all()


def test_results_say_what_they_cannot_hold(images):
    truth, _ = exported(saved(images, painted(["a"])), "coco")
    out, report = exported(saved(images, painted(["a", "b"])), "coco-results", ids_from=truth)
    assert "no category are left out" in told(report) and "no attributes" in told(report)
    record, _ = imported(out, "coco-results", images, ids_from=truth)
    assert (record.labelling.classes == (painted("ab").classes == 1)).all()


def test_the_command_offers_to_keep_the_classes_of_a_parsing_set(images, capsys):
    source = write_mask(images.parent / "lip/a.png", blocks(2, 13, 7, 19)).parent
    command = ["convert", str(source), "--from", "cihp", "--images", str(images), "--dry-run"]
    assert main(command) == 0 and "--keep-classes" in capsys.readouterr().err
    assert not imported(source, "cihp", images)[1]
    record, class_set = imported(source, "cihp", images, keep_classes=True, overwrite=True)
    assert class_set == LIP
    assert in_blocks(record.labelling.classes, 4) == [2, 13, 7, 19]
    assert in_blocks(record.labelling.parts, 4) == [Part.HEAD, Part.HEAD, Part.TORSO, Part.LEG]


def test_each_person_of_mhp_keeps_their_classes(images):
    write_mask(images.parent / "mhp/a_02_01.png", blocks(3, 4))
    source = write_mask(images.parent / "mhp/a_02_02.png", blocks(0, 0, 58)).parent
    record, class_set = imported(source, "mhp", images, keep_classes=True)
    assert in_blocks(names_in(record.labelling), 3) == ["face", "hair", "lower-clothes"]
    assert in_blocks(record.labelling.people, 3) == [1, 1, 2] and len(class_set.classes) == 58


def test_shapes_of_other_tools_keep_their_classes_and_flags(images):
    source = scenes.labelme(
        images,
        shape("man", square(0, 0, 20), 1) | {"flags": {"seated": True, "hidden": False}},
        shape("Left hand", square(2, 2, 3), 1),
        shape("arm", square(2, 10, 3), 1),
        shape("bag", square(18, 18, 8)),
    )
    record, class_set = imported(source, "labelme", images, keep_classes=True)
    assert class_set.classes == (LabelClass("Left hand", Part.ARM), LabelClass("bag"))
    assert record.labelling.classes[[3, 11, 19, 25], [3, 3, 19, 25]].tolist() == [1, 0, 2, 2]
    assert record.attributes == {1: {"seated": True}}


def test_attributes_survive_a_file_that_cvat_has_written_anew(images):
    out, _ = exported(saved(images, painted(["coat"])), "cvat")
    xml = ElementTree.parse(out)
    xml.find("meta").remove(xml.find("meta/detangle_classes"))
    xml.write(out)
    record, class_set = imported(out, "cvat", images, keep_classes=True)
    assert class_set.attributes == ATTRIBUTES and record.attributes[1] == VALUES[1]
    assert (record.labelling.classes == painted(["coat"]).classes).all()


@pytest.mark.parametrize("damage", ["value", "list"])
def test_a_damaged_map_of_classes_is_named(images, damage, capsys):
    out, _ = exported(saved(images, painted(["a"])), "png")
    if damage == "value":
        write_mask(out / "classes/a.png", blocks(7))
    else:
        (out / "classes.json").write_text(json.dumps({"format": "detangle-classes"}))
    assert main(["convert", str(out), "--images", str(images), "--dry-run"]) != 0
    cause = "a.png: holds values beyond" if damage == "value" else 'classes.json: "version" must'
    assert cause in capsys.readouterr().err
