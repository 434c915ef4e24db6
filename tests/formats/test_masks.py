"""Masks as other tools and the public sets write them."""

import re

import numpy as np
import pytest
from PIL import Image, ImageFilter

from tests.formats.scenes import (
    areas,
    blocks,
    in_blocks,
    read_all,
    read_one,
    told,
    write_mask,
    write_photo,
    write_text,
)


def plain(images, values, mapping=None, folder="masks"):
    file = write_mask(images.parent / folder / "a.png", values)
    records, report = read_all(file.parent, "png", images, mapping)
    return (records["a.jpg"].labelling if records else None), told(report)


WHITE = blocks(255, 255)


@pytest.mark.parametrize("folder", ["masks", "set/people"])
@pytest.mark.parametrize(
    "values",
    [
        WHITE,
        np.dstack([WHITE] * 3),
        WHITE.astype(np.uint16) * 257,
        np.dstack([0 * WHITE] * 3 + [WHITE]),
    ],
    ids=["grey", "rgb", "16 bits", "alpha"],
)
def test_a_black_and_white_mask_is_one_person(images, values, folder):
    found, words = plain(images, values, folder=folder)
    assert (areas(found), found.ignore.any()) == ({1: 120}, False)
    assert "white of black and white masks" in words


def test_white_is_ignore_on_request_or_among_numbered_masks(images):
    assert plain(images, WHITE, {"255": "ignore"})[0].ignore.sum() == 120
    write_photo(images / "b.jpg")
    write_mask(images.parent / "masks/b.png", blocks(1, 2, 255))
    assert plain(images, WHITE)[0].ignore.sum() == 120


@pytest.mark.parametrize("radius", [0.5, 1, 2])
def test_a_soft_edge_is_cut_at_half_its_height(images, radius):
    soft = np.array(Image.fromarray(blocks(255, 255, 255)).filter(ImageFilter.GaussianBlur(radius)))
    found, words = plain(images, soft)
    np.testing.assert_array_equal(found.people, soft >= soft.max() / 2)
    assert "soft edges" in words and not found.ignore.any()
    np.testing.assert_array_equal(plain(images, soft, {"9-255": "person"})[0].people, soft >= 9)


def test_a_soft_mask_is_known_also_behind_a_palette(images):
    soft = Image.fromarray(WHITE).filter(ImageFilter.GaussianBlur(0.5))
    soft.convert("RGB").quantize(32).save(file := images.parent / "a.png")
    np.testing.assert_array_equal(read_one(file, "png", images)[0].people, WHITE > 0)


@pytest.mark.parametrize(
    ("values", "cause", "mapping", "people", "parts"),
    [
        (blocks(6, 15), "look like classes", {"15": "person"}, [0, 1], [0, 5]),
        (blocks(6, 15), "look like classes", {"*": "person"}, [6, 15], [5, 5]),
        (blocks(2, 13, 5), "classes", {"2-13": "head", "5": "torso"}, [1] * 3, [1, 1, 2]),
        (blocks(128, 255), "greys 128, 255", {"1-255": "person"}, [128, 255], [5, 5]),
        (blocks(128, 255), "greys", {"255": "person", "1-254": "ignore"}, [0, 1], [0, 5]),
        (blocks((1, 0, 0), (2, 0, 0)), "#020000", {"*": "person"}, [1, 2], [5, 5]),
        (255 - blocks(255), "around the border", {"0": "person"}, [1, 0], [5, 0]),
        (blocks((200, 0, 9), (0, 9, 9)), "#c80009", {"#C80009": "person"}, [1, 0], [5, 0]),
    ],
)
def test_a_doubtful_mask_is_refused_until_it_is_mapped(
    images, values, cause, mapping, people, parts
):
    found, words = plain(images, values)
    assert found is None and cause in words and "--map" in words
    found, _ = plain(images, values, mapping)
    assert [in_blocks(plane, len(people)) for plane in (found.people, found.parts)] == [
        people,
        parts,
    ]


def test_a_grey_picture_is_no_soft_mask(images):
    found, words = plain(images, np.random.default_rng(0).integers(0, 256, WHITE.shape, np.uint8))
    assert found is None and "shades of grey" in words


def test_two_masks_for_one_photo_give_it_none(images):
    write_mask(images.parent / "masks/a_mask.png", blocks(0, 1))
    found, words = plain(images, blocks(1))
    assert found is None and "both label a.jpg" in words


def test_white_in_a_file_of_mhp_is_its_person(images):
    file = write_mask(images.parent / "a_02_02.png", WHITE)
    assert areas(read_one(file, "mhp", images)[0]) == {2: 120}


def test_numbers_outside_a_people_folder_are_taken_with_a_word(images):
    found, words = plain(images, blocks(1, 4, 255))
    assert (areas(found), found.ignore.sum()) == ({1: 60, 4: 60}, 60)
    assert "pixel values such as 1, 4" in words
    assert plain(images, blocks(1, 2), folder="classes")[0] is None
    assert plain(images, blocks(1, 4), folder="set/people")[1] == ""
    assert "6, 15 as people" in plain(images, blocks(6, 15), folder="set/people")[1]


def test_parts_in_another_numbering_are_mapped_beside_their_people(images):
    write_mask(images.parent / "set/parts/a.png", blocks(1, 6))
    assert "no part: 6" in plain(images, blocks(1, 2), folder="set/people")[1]
    found, _ = plain(images, blocks(1, 2), {"1": "arm", "6": "leg"}, "set/people")
    assert (in_blocks(found.people, 2), in_blocks(found.parts, 2)) == ([1, 2], [3, 4])


def test_another_numbering_of_parts_is_refused_for_the_whole_folder(images):
    write_photo(images / "b.jpg")
    write_mask(images.parent / "parts/a.png", blocks(1, 2))
    write_mask(images.parent / "parts/b.png", blocks(1, 6))
    records, report = read_all(images.parent, "png", images)
    assert not records and "no part: 6" in told(report)


@pytest.mark.parametrize("name", ["png", "voc"])
@pytest.mark.parametrize("source", ["", "SegmentationObject", "SegmentationClass/a.png"])
def test_voc_objects_are_people_only_if_their_class_is(tmp_path, name, source):
    for stem, classes in (("a", (15, 6, 15, 255)), ("bus", (6, 6, 6, 255))):
        write_photo(tmp_path / f"JPEGImages/{stem}.jpg")
        write_mask(tmp_path / f"SegmentationObject/{stem}.png", blocks(1, 2, 3, 255))
        write_mask(tmp_path / f"SegmentationClass/{stem}.png", blocks(*classes))
    found, report = read_one(tmp_path / source, name, tmp_path)
    assert in_blocks(found.people, 4) == [1, 0, 2, 0]
    assert in_blocks(found.ignore, 4) == [False, False, False, True]
    assert "class 'bus'" in told(report)


def test_voc_objects_without_their_classes_are_refused(images):
    found, words = plain(images, blocks(1, 2), folder="SegmentationObject")
    assert found is None and "may be of any class" in words
    found, _ = plain(images, blocks(1, 2), {"*": "person"}, "SegmentationObject")
    assert areas(found) == {1: 60, 2: 60}


def test_voc_folders_from_cvat_use_their_own_colours_and_classes(images):
    folder = images.parent / "export"
    write_mask(folder / "SegmentationObject/a.png", blocks((128, 0, 0), (0, 128, 0)))
    write_mask(folder / "SegmentationClass/a.png", blocks((192, 128, 128), (9, 80, 200)))
    (folder / "labelmap.txt").write_text(
        "# label:color_rgb:parts:actions\nbackground:0,0,0::\ncar:192,128,128::\nkid:9,80,200::\n"
    )
    found, report = read_one(folder, "voc", images)
    assert in_blocks(found.people, 2) == [0, 1] and "'car'" in told(report)


@pytest.mark.parametrize("name", ["png", "cihp"])
def test_cihp_gives_people_and_parts_for_each_split(tmp_path, name):
    for split, people in (("Training", (1, 1, 2, 2, 2)), ("Validation", (3, 3, 3, 3, 1))):
        write_photo(tmp_path / split / "Images/1.jpg")
        write_mask(tmp_path / split / "Human_ids/1.png", blocks(*people))
        write_mask(tmp_path / split / "Category_ids/1.png", blocks(2, 5, 14, 9, 6))
    records, report = read_all(tmp_path, name, tmp_path)
    assert report.complete
    assert in_blocks(records["Validation/Images/1.jpg"].labelling.people, 5) == [3, 3, 3, 3, 1]
    found = records["Training/Images/1.jpg"].labelling
    assert (in_blocks(found.people, 5), in_blocks(found.parts, 5)) == (
        [1, 1, 2, 2, 2],
        [1, 2, 3, 4, 5],
    )


@pytest.mark.parametrize("name", ["png", "mhp"])
@pytest.mark.parametrize(
    ("folder", "head", "arm", "leg"),
    [("parsing_annos", (3, 0, 0), (5, 0, 0), (17, 0, 0)), ("annotations", 11, 14, 6)],
    ids=["version 2", "version 1"],
)
def test_mhp_gathers_a_file_per_person(images, name, folder, head, arm, leg):
    nobody = np.multiply(head, 0)
    write_mask(images.parent / folder / "a_03_01.png", blocks(head, arm))
    write_mask(images.parent / folder / "a_03_03.png", blocks(nobody, nobody, leg))
    found, report = read_one(images.parent / folder, name, images)
    assert (in_blocks(found.people, 3), in_blocks(found.parts, 3)) == ([1, 1, 3], [1, 3, 4])
    assert report.skipped == {"people whose file is missing": 1}


def test_a_mask_named_by_its_date_is_not_taken_for_mhp(tmp_path):
    write_photo(tmp_path / "images/2020_12_05.jpg")
    write_mask(tmp_path / "masks/2020_12_05.png", blocks(1, 2))
    assert areas(read_one(tmp_path / "masks", "png", tmp_path / "images")[0]) == {1: 60, 2: 60}


@pytest.mark.parametrize(
    ("name", "photos", "masks"),
    [("penn-fudan", "PNGImages", "PedMasks"), ("png", "PNGImages", "PedMasks"), ("png", "", "")],
)
def test_masks_with_a_suffix_find_their_photos_and_are_none_themselves(
    tmp_path, name, photos, masks
):
    write_photo(tmp_path / photos / "Ped1.png")
    write_mask(tmp_path / masks / "Ped1_mask.png", blocks(1, 2))
    records, _ = read_all(tmp_path, name, tmp_path)
    assert {key.split("/")[-1]: areas(r.labelling) for key, r in records.items()} == {
        "Ped1.png": {1: 60, 2: 60}
    }


FIRST, SECOND = blocks(255), blocks(0, 255, 255)


@pytest.mark.parametrize(
    "files",
    [
        ("a_1", "a_2"),
        ("a_object0", "a_object1"),
        ("A-Person-03", "A-Person-11"),
        ("a (1)", "a (2)"),
        ("a_1_mask", "a_2_mask"),
        ("a/0", "a/1"),
        ("a/a_1", "a/a_2"),
        ("a.jpg/mask_1", "a.jpg/mask_2"),
        ("a/masks/1", "a/masks/2"),
    ],
)
def test_a_mask_per_person_is_gathered_for_its_photo_alone(images, files):
    for name in ("0.jpg", "1.jpg", "2.jpg"):
        write_photo(images / name)
    for name, values in zip(files, (FIRST, SECOND), strict=True):
        write_mask(images.parent / f"masks/{name}.png", values)
    records, report = read_all(images.parent / "masks", None, images)
    assert report.complete and list(records) == ["a.jpg"]
    assert list(areas(records["a.jpg"].labelling).values()) == [60, 120]


def test_the_class_in_a_masks_name_counts(images):
    for name, values in (("person_1", SECOND), ("dog_2", FIRST), ("head_3", blocks(0, 255))):
        write_mask(images.parent / f"dog/a_{name}.png", values)
    found, report = read_one(images.parent / "dog", "png", images)
    assert in_blocks(found.parts, 3) == [0, 1, 5] and "'dog'" in told(report)


def test_the_people_of_a_missing_photo_go_to_no_other(tmp_path):
    for number, values in enumerate((FIRST, SECOND)):
        write_photo(tmp_path / f"photos/{number}.jpg")
        write_mask(tmp_path / f"masks/7/{number}.png", values)
    records, report = read_all(tmp_path / "masks", "png", tmp_path / "photos")
    assert not records and report.missing == ["7"]
    write_photo(tmp_path / "photos/7.jpg")
    records, report = read_all(tmp_path / "masks/7", "png", tmp_path / "photos")
    assert not records and "--from person-masks" in told(report)
    write_text(tmp_path / "masks/7/metadata.csv", "id,area,predicted_iou\n0,60,0.5\n1,120,0.9\n")
    records, _ = read_all(tmp_path / "masks/7", "png", tmp_path / "photos")
    assert {name: r.confidences for name, r in records.items()} == {"7.jpg": {1: 0.5, 2: 0.9}}


def test_a_numbered_mask_belongs_to_the_photo_of_its_own_name_unless_that_is_in_doubt(images):
    masks = write_mask(images.parent / "masks/a_1.png", FIRST).parent
    write_photo(images / "a_1.jpg")
    assert list(read_all(masks, "png", images)[0]) == ["a_1.jpg"]
    write_mask(masks / "a_2.png", SECOND)
    records, report = read_all(masks, "png", images)
    assert not records and "mask of a_1.jpg, or of one person" in told(report)
    assert areas(read_one(masks, "person-masks", images)[0]) == {1: 60, 2: 120}


@pytest.mark.parametrize(
    "text",
    [
        "Pixel Value, Class\n0, background\n1, ball\n2, person\n",
        '\ufeffMy classes\r\n\r\n"class";"pixel value"\r\n"Person";2.0\r\n;\r\n"ball";1\r\n',
        "1\tball\n2\tperson",
    ],
)
def test_roboflows_list_names_the_values_of_its_masks(tmp_path, text):
    write_photo(tmp_path / "train/a.jpg")
    write_mask(tmp_path / "train/a_mask.png", blocks(1, 2))
    (tmp_path / "train/_Classes.CSV").write_bytes(text.encode())
    found, report = read_one(tmp_path, None, tmp_path)
    assert in_blocks(found.people, 2) == [0, 1]
    assert "_Classes.CSV" in told(report) and "'ball'" in told(report)


@pytest.mark.parametrize(
    ("name", "values", "parts"),
    [
        ("atr", (2, 11, 4, 6, 12, 14), [1, 1, 2, 4, 4, 3]),
        ("cihp", (2, 13, 5, 9, 10, 14), [1, 1, 2, 4, 5, 3]),
        ("pascal-person-part", (1, 2, 3, 4, 5, 6), [1, 2, 3, 3, 4, 4]),
    ],
)
@pytest.mark.parametrize("folder", ["parsing", "set/parts"])
def test_only_the_numbering_that_fits_is_offered_and_it_works(images, name, values, parts, folder):
    found, words = plain(images, blocks(*values), folder=folder)
    assert found is None and re.findall(r"--from ([\w-]+)", words) == [name]
    assert in_blocks(read_one(images.parent / folder, name, images)[0].parts, 6) == parts


def test_a_numbering_that_does_not_fit_is_refused_or_questioned(images):
    maps = write_mask(images.parent / "maps/a.png", blocks(2, 11, 4)).parent
    records, report = read_all(maps, "pascal-person-part", images)
    assert not records and "--from atr" in told(report)
    assert "--from atr" in told(read_one(maps, "cihp", images)[1])


def test_class_10_is_the_torso_only_in_cihp(images):
    file = write_mask(images.parent / "Category_ids/a.png", blocks(13, 10))
    assert in_blocks(read_one(file.parent, "cihp", images)[0].parts, 2) == [1, 2]


def voc(images, objects, classes, colours):
    folder = images.parent / "export"
    write_mask(folder / "SegmentationObject/a.png", blocks(*objects))
    write_mask(folder / "SegmentationClass/a.png", blocks(*(colours[name] for name in classes)))
    rows = [f"{name}:{','.join(map(str, colour))}::" for name, colour in colours.items()]
    write_text(folder / "labelmap.txt", "\n".join(rows))
    return read_one(folder, None, images)[0]


@pytest.mark.parametrize(
    ("objects", "classes", "people", "parts"),
    [
        ([1, 2, 3, 0, 4, 5], "hand arm person background person head", "111022", "335051"),
        ([1, 1, 1, 2, 2], "head head person arm head", "11122", "11531"),
        ([1, 0, 2, 3], "person background head arm", "1022", "5013"),
    ],
    ids=["cut out", "grouped", "wholly covered"],
)
def test_parts_in_flat_masks_join_their_person(images, objects, classes, people, parts):
    names = ["background", "person", "head", "arm", "hand"]
    colours = {name: (50 * number, 0, 9 * number) for number, name in enumerate(names)}
    found = voc(images, objects, classes.split(), colours)
    for plane, expected in ((found.people, people), (found.parts, parts)):
        assert in_blocks(plane, len(objects)) == list(map(int, expected))


@pytest.mark.parametrize("colour", [(255, 255, 255), (224, 224, 192)])
def test_a_class_may_have_the_colour_of_the_void(images, colour):
    found = voc(images, [1, 2], ["person"] * 2, {"background": (0, 0, 0), "person": colour})
    assert areas(found) == {1: 60, 2: 60}


def test_older_labelme_keeps_its_masks_beside_numpy_arrays(images):
    folder = images.parent / "set"
    for layer, values in (("Object", (1, 2, 3)), ("Class", (2, 1, 2))):
        write_mask(folder / f"Segmentation{layer}PNG/a.png", blocks(*values))
        (folder / f"Segmentation{layer}").mkdir()
        np.save(folder / f"Segmentation{layer}/a.npy", blocks(*values))
    write_text(folder / "class_names.txt", "_background_\ndog\nperson")
    assert in_blocks(read_one(folder, None, images)[0].people, 3) == [1, 0, 2]
