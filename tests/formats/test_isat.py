from tests.formats.scenes import SIZE, areas, read_all, square, told, write_json


def isat(images, *objects, size=SIZE):
    keys = ("category", "group", "layer", "segmentation", "iscrowd")
    info = {"description": "ISAT", "name": "a.jpg", "height": size[0], "width": size[1]}
    listed = [dict(zip(keys, each, strict=False)) for each in objects]
    content = {"info": info | {"note": "checked"}, "objects": listed}
    return write_json(images.parent / "isat/a.json", content)


def test_groups_are_people_and_higher_layers_cover_lower(images):
    file = isat(
        images,
        ("__background__", 0, 3.0, square(4, 4, 1)),
        ("person", 4, 1.0, square(2, 2, 9)),
        ("person", 4, 2.0, square(2, 20, 4)),
        ("Person", 7, 4.0, square(20, 2, 9)),
        ("head", 8, 5.0, square(20, 2, 2)),
        ("person", 9, 6.0, square(30, 20, 4), True),
        ("dog", 10, 7.0, square(14, 20, 4)),
    )
    records, report = read_all(file.parent, None, images)
    found = records["a.jpg"].labelling
    assert areas(found) == {4: 100 - 4 + 25, 7: 100}
    assert ((found.parts == 1).sum(), found.ignore.sum()) == (9, 25)
    assert records["a.jpg"].notes == "checked" and "'dog'" in told(report)


def test_labels_for_another_size_are_refused(images):
    file = isat(images, ("person", 1, 1, square(2, 2, 9)), size=(60, 80))
    records, report = read_all(file, "isat", images)
    assert not records and "80 x 60 pixels, but the photo is 40 x 30" in told(report)
