"""`own_reader.py FORMAT FILE` prints the shapes that the format's own tool sees in FILE."""

import json
import sys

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


if __name__ == "__main__":
    shapes = {"labelme": with_labelme, "cvat": with_datumaro}[sys.argv[1]](sys.argv[2])
    print(json.dumps([(label, group, np.asarray(m).tolist()) for label, group, m in shapes]))
