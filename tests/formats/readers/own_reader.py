"""`own_reader.py FORMAT FILE` prints the shapes that the format's own tool sees in FILE."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np


def with_labelme(path):
    from labelme._label_file import read_label_file
    from labelme.utils import img_data_to_arr, shapes_to_label

    content = read_label_file(path)
    size = img_data_to_arr(content.image_data).shape
    for shape in content.shapes:
        mask, _ = shapes_to_label(size, [shape], {shape["label"]: 1})
        yield shape["label"], shape["group_id"], mask


def with_datumaro(path):
    import datumaro

    dataset = datumaro.Dataset.import_from(path, "cvat")
    labels = dataset.categories()[datumaro.AnnotationType.label]
    (item,) = dataset
    for shape in item.annotations:
        if shape.type == datumaro.AnnotationType.mask:
            yield labels[shape.label].name, shape.group, shape.image


def with_labelme_polygons(path):
    """As labelme's converter to COCO fills them, which knows no mask shapes."""
    from labelme._label_file import read_label_file
    from labelme.utils import img_data_to_arr, shape_to_mask

    content = read_label_file(path)
    size = img_data_to_arr(content.image_data).shape[:2]
    for shape in content.shapes:
        mask = shape_to_mask(size, shape["points"], shape["shape_type"])
        yield shape["label"], shape["group_id"], mask


def coco_in_datumaro(path, task="instances"):
    import datumaro

    root = Path(path).with_name("dataset")  # Datumaro insists on COCO's folders
    (root / "annotations").mkdir(parents=True)
    (root / "images/default").mkdir(parents=True)
    shutil.copy(path, root / f"annotations/{task}_default.json")
    dataset = datumaro.Dataset.import_from(str(root), f"coco_{task}")
    return dataset, dataset.categories()[datumaro.AnnotationType.label]


def with_datumaro_coco(path):
    dataset, labels = coco_in_datumaro(path)
    with Path(path).open() as stream:
        people = {a["id"]: a.get("person_id") for a in json.load(stream)["annotations"]}
    (item,) = dataset
    for shape in item.annotations:
        if hasattr(shape, "image"):
            label = "ignore" if shape.attributes["is_crowd"] else labels[shape.label].name
            yield label, people[shape.id], shape.image


def coco_to_voc(path):
    """Write the people of a COCO file to `voc` beside it, as CVAT's mask export does."""
    dataset, _ = coco_in_datumaro(path)
    people = '/item/annotation[label="person" and is_crowd="False"]'
    dataset.filter(people, filter_annotations=True)
    dataset.export(str(Path(path).with_name("voc")), "voc_segmentation", label_map="source")
    return ()


def labelme_joints(path):
    from labelme._label_file import read_label_file

    for shape in read_label_file(path).shapes:
        if shape["shape_type"] == "point":
            yield shape["label"], bool(shape["flags"].get("occluded")), shape["points"][0]


def cvat_joints(path):
    """Datumaro knows no skeletons, and sees each joint as a shape of its own."""
    import datumaro

    dataset = datumaro.Dataset.import_from(path, "cvat")
    labels = dataset.categories()[datumaro.AnnotationType.label]
    (item,) = dataset
    for shape in item.annotations:
        if shape.type == datumaro.AnnotationType.points:
            yield labels[shape.label].name, shape.attributes["occluded"], shape.points


def coco_joints(path):
    import datumaro

    dataset, _ = coco_in_datumaro(path, "person_keypoints")
    (item,) = dataset
    (shape,) = [each for each in item.annotations if each.type == datumaro.AnnotationType.points]
    names = dataset.categories()[datumaro.AnnotationType.points][shape.label].labels
    for name, state, place in zip(
        names, shape.visibility, np.reshape(shape.points, (-1, 2)), strict=True
    ):
        yield name, state == datumaro.Points.Visibility.hidden, place


READERS = {
    "coco-keypoints-joints": coco_joints,
    "labelme-joints": labelme_joints,
    "cvat-joints": cvat_joints,
    "labelme": with_labelme,
    "labelme-polygons": with_labelme_polygons,
    "cvat": with_datumaro,
    "coco": with_datumaro_coco,
    "coco-to-voc": coco_to_voc,
}

if __name__ == "__main__":
    shapes = READERS[sys.argv[1]](sys.argv[2])
    print(json.dumps([(label, group, np.asarray(m).tolist()) for label, group, m in shapes]))
