"""Masks as other tools layer, group, name and store them."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.formats.common.own_classes import attributes_of
from detangle_core.formats.png import png_bytes
from detangle_core.photos import load_photo, load_thumbnail
from tests.formats.scenes import (
    areas,
    blocks,
    cvat,
    in_blocks,
    labelme,
    read_all,
    read_one,
    shape,
    square,
    told,
    write_json,
    write_mask,
    write_photo,
)


def drawn(name, images, *shapes):
    """A file of (label, points, group), from back to front."""
    if name == "labelme":
        return labelme(images, *(shape(*each) for each in shapes))
    layered = list(enumerate(shapes))[::-1]
    if name == "isat":
        objects = [
            {"category": label, "segmentation": points, "group": group, "layer": layer}
            for layer, (label, points, group) in layered
        ]
        return write_json(images.parent / "a.json", {"info": {}, "objects": objects})
    polygons = (
        f'<polygon label="{label}" points="{";".join(f"{x},{y}" for x, y in points)}" '
        f'group_id="{group}" z_order="{layer}"/>'
        for layer, (label, points, group) in layered
    )
    return cvat(images, "".join(polygons))


@pytest.mark.parametrize("name", ["labelme", "isat", "cvat"])
def test_only_an_object_in_front_takes_a_persons_pixels(images, name):
    file = drawn(
        name,
        images,
        ("sofa", square(0, 0, 8), 2),
        ("person", square(0, 0, 19), 1),
        ("cushion", square(15, 15, 9), 3),
        ("hat", square(10, 0, 3), 4),
        ("bag", square(0, 10, 3), 1),
        ("room", square(0, 0, 29), 5),
    )
    found, report = read_one(file, name, images)
    assert areas(found) == {1: 20 * 20 - 5 * 5} and not found.parts[17, 17]
    assert "--map cushion=skip leaves the people whole" in told(report)
    assert areas(read_one(file, name, images, {"cushion": "skip"})[0]) == {1: 20 * 20}


def test_an_object_in_the_same_layer_takes_nothing(images):
    body = '<polygon label="person" points="0,0;9,0;9,9;0,9"/>'
    body += '<polygon label="dog" points="5,5;19,5;19,19;5,19"/><polygon label="cat" points="x"/>'
    found, report = read_one(cvat(images, body), "cvat", images)
    assert areas(found) == {1: 100} and not report.lost


@pytest.mark.parametrize("name", ["labelme", "isat", "cvat"])
def test_a_part_with_a_group_of_its_own_belongs_to_the_person_below(images, name):
    shapes = [("person", square(0, 0, 9), 1), ("head", square(0, 0, 3), 2)]
    shapes += [("person", square(20, 0, 9), 3), ("arm", square(20, 0, 3), 4)]
    found, _ = read_one(drawn(name, images, *shapes), name, images)
    assert areas(found) == {1: 100, 3: 100} and found.parts[1, [1, 21]].tolist() == [1, 3]


def test_someone_who_has_only_parts_keeps_an_arm_that_lies_on_another(images):
    shapes = [("person", square(0, 0, 9), 1), ("arm", square(0, 0, 3), 2)]
    file = drawn("cvat", images, *shapes, ("head", square(20, 0, 3), 2))
    found, report = read_one(file, "cvat", images)
    assert areas(found) == {1: 84, 2: 32} and "only parts" in told(report)


def test_cvats_own_occluded_flag_is_an_attribute(images):
    body = '<polygon label="person" occluded="{}" points="{x},0;{x},9;19,9"/>'
    file = cvat(images, body.format(1, x=0) + body.format(0, x=39))
    records, _ = read_all(file, "cvat", images, keep_classes=True)
    assert attributes_of(records["a.jpg"]) == {1: {"occluded": True}}
    assert "occluded" in read_all(file, "cvat", images)[1].keepable


def test_a_polygon_in_shares_may_reach_beyond_the_edge(images):
    file = labelme(images, shape("person", [[0, 0.5], [0.5, 0.5], [0.5, 1.2], [0, 1.2]]))
    assert areas(read_one(file, "labelme", images)[0]) == {1: 21 * 15}


@pytest.mark.parametrize("corner", [[30, 25], [4, 5], [0, 0]])
def test_a_labelme_mask_stays_at_its_first_corner(images, corner):
    data = base64.b64encode(png_bytes(Image.new("1", (6, 10), 1))).decode()
    file = labelme(images, shape("person", [[2, 5], corner], 1, "mask") | {"mask": data})
    found, report = read_one(file, "labelme", images)
    assert (found.people == blocks(1)).all() and "dragged" in told(report)


@pytest.mark.parametrize("name", ["png", "person-masks"])
@pytest.mark.parametrize("folder", ["00{}", "person_{}", "obj{}"])
@pytest.mark.parametrize("video", ["", "clip"])
def test_a_folder_for_each_person(tmp_path, name, folder, video):
    for stem in ("0", "1", "2"):
        write_photo(tmp_path / "frames" / video / f"{stem}.jpg")
        for person, mask in ((1, blocks(1, 0)), (7, blocks(0, 7))):
            write_mask(tmp_path / "masks" / video / folder.format(person) / f"{stem}.png", mask)
    records, report = read_all(tmp_path / "masks", name, tmp_path / "frames")
    assert [in_blocks(each.labelling.people, 2) for each in records.values()] == [[1, 7]] * 3
    assert report.complete


def test_results_that_name_their_photo_go_there_whatever_their_id(images):
    listed = [{"id": 1, "file_name": "2.jpg"}, {"id": 2, "file_name": "1.jpg"}]
    content = {"images": listed, "annotations": [], "categories": [{"id": 1, "name": "person"}]}
    truth = write_json(images.parent / "truth.json", content)
    results = []
    for number in (1, 2):
        write_photo(images / f"{number}.jpg")
        outline = [np.ravel(square(0, 0, 5 * number)).tolist()]
        results.append({"image_id": number, "category_id": 1, "segmentation": outline})
    file = write_json(images.parent / "results.json", results)
    assert "file_name" in told(read_all(file, "coco-results", images, ids_from=truth)[1])
    write_json(file, [each | {"file_name": f"{each['image_id']}.jpg"} for each in results])
    records, _ = read_all(file, "coco-results", images, ids_from=truth)
    found = {name: areas(each.labelling) for name, each in records.items()}
    assert found == {"1.jpg": {1: 25}, "2.jpg": {1: 100}}


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_blocks": 1}])
def test_a_jpeg_needs_no_end_marker_but_all_of_its_pixels(tmp_path, options):
    stream, path = io.BytesIO(), tmp_path / "a.jpg"
    pixels = np.random.default_rng(0).integers(0, 256, (16, 32, 3), np.uint8)
    Image.fromarray(pixels).save(stream, "JPEG", **options)
    data, whole = stream.getvalue(), np.asarray(Image.open(stream))
    path.write_bytes(data[:-2])
    assert (load_photo(path) == whole).all() and load_thumbnail(path, 8).shape == (4, 8, 3)
    markers = [n for n in range(1, len(data) - 2) if data[n] == 255]
    for end in {*markers, *range(100, len(data) - 8, 23)}:
        path.write_bytes(data[:end])
        with pytest.raises(DetangleError, match="damaged"):
            load_photo(path)


def test_a_class_in_the_name_of_a_mask_is_kept(images):
    masks = images.parent / "masks"
    write_mask(masks / "a_1.png", blocks(255, 255, 255))
    write_mask(masks / "a_1_badge.png", blocks(0, 255))
    write_mask(masks / "a_1_coat.png", blocks(255, 255))
    records, _ = read_all(masks, "person-masks", images, keep_classes=True)
    found = records["a.jpg"].labelling
    names = [None, *found.class_set.names]
    assert [names[number] for number in in_blocks(found.classes, 3)] == ["coat", "badge", None]
    assert in_blocks(found.people, 3) == [1, 1, 1]
