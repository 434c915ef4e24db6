"""Files as other tools write them: other classes, ungrouped shapes, and damage."""

import copy
import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from pycocotools import mask as coco_mask
from scipy.io import loadmat, savemat

from detangle_core.errors import DetangleError
from detangle_core.formats.common.photo_names import Claim, PhotoIndex, PhotoName, match_photos
from tests.formats.scenes import (
    SIZE,
    assert_same,
    coco,
    cvat,
    export,
    labelme,
    read_all,
    read_one,
    shape,
    square,
    structs,
    tangle,
    write_json,
    write_photo,
)


def error_of(source, name, images):
    records, report = read_all(source, name, images)
    assert not records
    (message,) = report.errors + report.damage
    assert source.name in message
    return message


def test_labelme_takes_the_people_and_says_what_it_skipped(images):
    file = labelme(
        images,
        shape("left arm", square(1, 1, 3), 0),
        shape("person", square(0, 0, 10), 0),
        shape("person", square(8, 8, 10)),
        shape("Head", square(12, 12, 3)),
        shape("head", square(30, 20, 3)),
        shape("dog", square(30, 0, 5)),
        shape("person", [[20, 25]], kind="point"),
        shape("person", [[0, 0], [39, 29]], 0, "rectangle"),
        shape("_background_", square(0, 9, 1)),
    )
    found, report = read_one(file, "labelme", images)
    places = [(2, 2), (6, 6), (9, 9), (13, 13), (21, 31), (2, 32), (9, 0)]
    assert [(found.people[at], found.parts[at]) for at in places] == [
        *[(1, 3), (1, 5), (2, 5), (2, 1)],
        *[(0, 0)] * 3,
    ]
    assert report.skipped == {
        "shapes of the class 'dog'": 1,
        "points and skeletons, which are joints and no masks": 1,
        "parts that belong to no person": 1,
        "boxes around people or parts that have an outline": 1,
    }


def test_labelme_shapes_may_leave_the_photo(images):
    file = labelme(
        images,
        shape("person_2", square(-5, -5, 9)),
        shape("person_2", square(100, 100, 9)),
        shape("person", [[39, 29], [39, 24]], kind="circle"),
    )
    found, _ = read_one(file, "labelme", images)
    assert (found.people == 2).sum() == 25
    assert (found.people[27, 37], found.people[24, 34]) == (1, 0)


def test_one_bad_file_in_a_folder_does_not_stop_the_rest(images):
    out = export(tangle(), "labelme", images)
    (out / "0.json").write_text('{"shapes": [')
    write_json(out / "settings.json", {"theme": "dark"})
    write_json(out / "gone.json", {"imagePath": "gone.jpg", "shapes": []})
    records, report = read_all(out, "labelme", images)
    assert_same(records["a.jpg"].labelling, tangle())
    assert "0.json: not valid JSON" in report.errors[0]
    assert (report.missing, report.skipped) == (["gone.jpg"], {"files that are not LabelMe": 1})


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")
def test_coco_polygons_both_kinds_of_runs_and_crowds_are_read(images):
    ring = [3.2, 2.1, 20.7, 4.4, 12.0, 19.9]
    small = np.zeros(SIZE, np.uint8, order="F")
    small[5:8, 10:13] = 1
    packed = coco_mask.encode(small)
    file = coco(
        images,
        {"segmentation": {"size": SIZE, "counts": packed["counts"].decode()}},
        {"segmentation": [ring, [1, 1, 2, 2]]},
        {"segmentation": {"size": SIZE, "counts": [0, 300, 900]}, "iscrowd": 1},
        {"segmentation": [ring], "category_id": 1},
        {"bbox": [1, 1, 5, 5]},
    )
    found, report = read_one(file, "coco", images)
    triangle = coco_mask.decode(coco_mask.frPyObjects([ring], *SIZE))[..., 0]
    np.testing.assert_array_equal(found.people, np.where(small, 1, 2 * triangle))
    np.testing.assert_array_equal(found.ignore, (np.arange(40) < 10) & (triangle == 0))
    assert report.skipped == {"shapes of the class 'dog'": 1, "boxes without a mask": 1}


def test_cvat_runs_are_row_major_in_the_box_and_higher_layers_cover_lower(images):
    file = cvat(
        images,
        '<mask label="person" rle="1, 3, 2" left="4" top="2" width="3" height="2" z_order="1"/>'
        '<polygon label="person" points="0,0;10.0,0;10,10;0,10" group_id="0" z_order="0"/>'
        '<ellipse label="person" cx="25" cy="15" rx="10" ry="2" rotation="90" group_id="7"/>'
        '<box label="person" xtl="0" ytl="0" xbr="39" ybr="29"/><tag label="indoors"/>',
    )
    found, report = read_one(file, "cvat", images)
    assert found.people[2:4, 4:7].tolist() == [[1, 2, 2], [2, 1, 1]]
    assert (found.people[22, 25], found.people[15, 32]) == (7, 0)
    assert report.skipped == {"boxes without a mask": 1, "shapes of the class 'indoors'": 1}


def test_cvat_in_a_declared_code_page_is_read(tmp_path):
    images = write_photo(tmp_path / "images" / "é.jpg").parent
    text = '<?xml version="1.0" encoding="windows-1252"?><annotations><image name="é.jpg"/>'
    (tmp_path / "a.xml").write_bytes(f"{text}</annotations>".encode("cp1252"))
    assert list(read_all(tmp_path / "a.xml", "cvat", images, keep_empty=True)[0]) == ["é.jpg"]


def test_xml_entities_are_never_expanded(images):
    file = cvat(images, '<tag label="&a;"/>', '<!DOCTYPE annotations [<!ENTITY a "person">]>')
    assert "entities" in error_of(file, "cvat", images)


def test_runs_that_exceed_the_mask_are_named_with_their_values(images):
    file = cvat(images, '<mask label="person" rle="1, 9" left="0" top="0" width="3" height="2"/>')
    assert "cover 10 pixels, but a mask of 3 x 2 has 6" in error_of(file, "cvat", images)
    file = coco(images, {"segmentation": {"size": SIZE, "counts": [5, 5000]}})
    assert "annotation 1: the runs cover 5005 pixels" in error_of(file, "coco", images)


def test_absurd_sizes_are_refused_before_allocating(images):
    assert "1000000 x 1000000" in error_of(coco(images, size=(10**6, 10**6)), "coco", images)
    file = coco(images, {"segmentation": {"size": [10**6, 10**6], "counts": [0, 10**12]}})
    assert "1000000" in error_of(file, "coco", images)
    mask = f'<mask label="person" rle="0, {10**12}" left="0" top="0" width="1e6" height="1e6"/>'
    assert "does not fit" in error_of(cvat(images, mask), "cvat", images)


def test_labels_made_without_the_exif_rotation_are_explained(images):
    assert "EXIF rotation" in error_of(coco(images, size=SIZE[::-1]), "coco", images)


def test_unknown_colours_and_part_values_are_named(images):
    out = export(tangle(), "png", images)
    Image.new("L", SIZE[::-1], 9).save(out / "parts/a.png")
    assert "no part: 9" in error_of(out, "png", images)
    Image.new("RGB", SIZE[::-1], "#123456").save(out / "people/a.png")
    assert "#123456" in error_of(out, "png", images)


def test_one_label_png_brings_its_partner_and_people_alone_have_unknown_parts(images):
    out = export(tangle(), "png", images)
    assert_same(read_one(out / "parts/a.png", "png", images)[0], tangle())
    (out / "parts/a.png").unlink()
    found, _ = read_one(out, "png", images)
    np.testing.assert_array_equal(found.parts, 5 * (tangle().people > 0))


def pascal_part(images):
    def mask(rows, columns):
        pixels = np.zeros(SIZE, np.uint8)
        pixels[slice(*rows), slice(*columns)] = 1
        return pixels

    parts = structs(
        {"part_name": "llarm", "mask": mask((8, 10), (0, 10))},
        {"part_name": "lebrow", "mask": mask((0, 2), (0, 12))},
        {"part_name": "torso", "mask": mask((4, 15), (0, 10))},
    )
    lone_part = structs({"part_name": "rfoot", "mask": mask((0, 5), (20, 25))})
    objects = structs(
        {"class": "person", "mask": mask((0, 20), (0, 10)), "parts": parts},
        {"class": "cat", "mask": mask((25, 30), (0, 10)), "parts": parts},
        {"class": "person", "mask": mask((0, 5), (20, 25)), "parts": lone_part},
        {"class": "person", "mask": mask((0, 5), (30, 35))},
    )
    path = images.parent / "a.mat"
    savemat(path, {"anno": {"imname": "a", "objects": objects}}, do_compression=True)
    return path


def test_pascal_parts_are_merged_with_arms_over_the_torso(images):
    found, report = read_one(pascal_part(images), "pascal-part", images)
    places = [(1, 1), (5, 1), (9, 1), (18, 1), (1, 11), (27, 1), (1, 21), (1, 31)]
    expected = [(1, 1), (1, 2), (1, 3), (1, 5), (0, 0), (0, 0), (2, 4), (3, 5)]
    assert [(found.people[at], found.parts[at]) for at in places] == expected
    assert report.skipped == {"shapes of the class 'cat'": 1}


def test_a_matlab_file_that_would_unpack_beyond_the_limit_is_refused(images):
    path = pascal_part(images)
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<II", 15, len(packed)) + packed)
    assert "limit" in error_of(path, "pascal-part", images)


@given(st.integers(0, 500), st.integers(1, 255))
def test_a_damaged_matlab_file_is_refused_or_unharmed(tmp_path_factory, position, flip):
    images = write_photo(tmp_path_factory.mktemp("mat") / "images/a.jpg").parent
    path = pascal_part(images)
    expected, _ = read_one(path, "pascal-part", images)
    data = bytearray(path.read_bytes())
    data[position % len(data)] ^= flip
    path.write_bytes(data)
    records, report = read_all(path, "pascal-part", images)
    if records:
        assert_same(records["a.jpg"].labelling, expected)
    else:
        assert report.errors[0].startswith(str(path))


def spots(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from spots(child, (*path, key))


JUNK = [None, "", "x", -1, 0.5, 1e30, float("nan"), [], [[]], [1], {}, {"a": 1}, True, "DELETE"]


def damaged(content, data):
    content = copy.deepcopy(content)
    *way, key = data.draw(st.sampled_from(list(spots(content))))
    parent = content
    for step in way:
        parent = parent[step]
    parent[key] = data.draw(st.sampled_from(JUNK))
    if parent[key] == "DELETE":
        del parent[key]
    return content


def assert_valid_or_refused(file, name, images):
    try:
        records, report = read_all(file, name, images)
    except DetangleError as error:
        assert file.name in str(error)
        return
    assert all(file.name in message for message in report.errors)
    for record in records.values():
        assert record.shape == SIZE
        assert ((record.labelling.people > 0) == (record.labelling.parts > 0)).all()


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    images = write_photo(tmp_path_factory.mktemp("exported") / "images/a.jpg").parent
    return images, {name: export(tangle(), name, images) for name in ("coco", "labelme", "cvat")}


@pytest.mark.parametrize("name", ["coco", "labelme"])
@settings(max_examples=150)
@given(st.data())
def test_json_with_any_field_damaged_is_valid_or_refused_clearly(exported, name, data):
    images, files = exported
    content = json.loads((files[name] / "a.json" if name == "labelme" else files[name]).read_text())
    if name == "coco":
        content["annotations"][0]["segmentation"] = [[1, 1, 9, 1, 9, 9]]
    else:
        content["shapes"][0] = shape("person", square(1, 1, 5), 1)
    assert_valid_or_refused(
        write_json(images.parent / "a.json", damaged(content, data)), name, images
    )


@settings(max_examples=150)
@given(st.data())
def test_xml_with_any_attribute_damaged_is_valid_or_refused_clearly(exported, data):
    images, files = exported
    pieces = files["cvat"].read_text().split('"')
    pieces[data.draw(st.sampled_from(range(1, len(pieces), 2)))] = str(
        data.draw(st.sampled_from(JUNK))
    )
    (file := images.parent / "damaged.xml").write_text('"'.join(pieces))
    assert_valid_or_refused(file, "cvat", images)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a/1.jpg", "a/1.jpg"),
        ("D:\\set\\B\\1.JPG", "b/1.jpg"),
        ("../elsewhere/2.jpg", "2.jpg"),
        ("only", "a/only.png"),
        ("only.jpg", "a/only.png"),
        ("e\u0301.jpg", "\u00e9.jpg"),
        ("b/only.png", None),
        ("3.jpg", None),
    ],
)
def test_a_photo_is_found_by_the_name_another_tool_gave_it(tmp_path, name, expected):
    names = ["a/1.jpg", "b/1.jpg", "2.jpg", "a/only.png", "\u00e9.jpg"]
    index = PhotoIndex(tmp_path, [tmp_path / photo for photo in names])
    assert index.candidates(name) == ([tmp_path / expected] if expected else [])
    (refusal,) = match_photos([Claim(tmp_path, (PhotoName("1.jpg"),))], index).refused
    assert "could be a/1.jpg or b/1.jpg" in refusal


def test_real_pascal_part_people_match_their_masks(shared_data):
    folder = shared_data / "formats/pascal-part"
    records, report = read_all(folder, "pascal-part", folder)
    assert (len(records), report.errors) == (4, [])
    for name, record in records.items():
        objects = loadmat((folder / name).with_suffix(".mat"))["anno"][0, 0]["objects"][0]
        masks = [thing["mask"] > 0 for thing in objects if thing["class"][0] == "person"]
        np.testing.assert_array_equal(
            record.labelling.people, np.max([k * mask for k, mask in enumerate(masks, 1)], axis=0)
        )
        assert {1, 2, 3} <= set(np.unique(record.labelling.parts))


def test_real_coco_agrees_with_the_label_images_made_from_it(shared_data):
    folder = shared_data / "dev/tangled"
    records, report = read_all(folder / "coco.json", "coco", folder / "images")
    assert (len(records), report.errors) == (92, [])
    for name, record in records.items():
        truth = np.asarray(Image.open((folder / "people" / name).with_suffix(".png")))
        counted = truth != 255
        np.testing.assert_array_equal(record.labelling.people[counted] > 0, truth[counted] > 0)
