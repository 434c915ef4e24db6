"""Examples from Clothing Co-Parsing: the fine outline of one standing person in each photo."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common.matlab import read_matlab
from detangle_core.labels.resampling import resize, resize_labels, scaled_shape
from detangle_core.photos import load_photo
from detangle_core.training import example as ex

# The parts that each garment may cover. Any other may be on any part.
GARMENTS = {
    ex.ANYTHING: "null bag purse wallet",
    ex.HEAD: "glasses hair hat sunglasses",
    ex.LEG: "jeans leggings pants stockings tights",
    ex.LEG | ex.TORSO: "belt shorts skirt",
    ex.LOWER_LEG: "boots clogs flats heels loafers pumps sandals shoes sneakers socks wedges",
    ex.TORSO | ex.ARM: "blazer blouse shirt sweater sweatshirt t-shirt top vest",
    ex.TORSO | ex.ARM | ex.LEG: "cape cardigan coat dress jacket jumper romper suit",
}
HEAD_RADIUS = 0.068  # of the person's height
CLEAR_MARGIN = 7  # pixels around the person that are taken to hold no bystander


def read_clothing(photo_path: Path, mask_path: Path, names_path: Path) -> ex.Example:
    photo = load_photo(photo_path)
    garments = np.asarray(read_matlab(mask_path).get("groundtruth", ()), np.uint8)
    if garments.shape != photo.shape[:2]:
        raise DetangleError(f"{mask_path}: `groundtruth` is not a mask of {photo_path}")
    shape = scaled_shape(photo.shape, min(1, ex.LONGEST_EDGE / max(photo.shape[:2])))
    photo, garments = resize(photo, shape), resize_labels(garments, shape)
    classes = _classes_of_garments(names_path)[garments]
    body = classes != ex.ANYTHING
    if not body.any():  # one of the set's masks is empty
        return ex.Example(photo, classes, np.ones(shape, np.int32), (ex.bystanders(shape),))
    box = ex.box_of(body)
    radius = HEAD_RADIUS * (box[3] - box[1])
    x, _, _ = ex.disc_of(body[: round(box[1] + 1.8 * radius)])
    head = np.array([x, box[1] + 1.1 * radius, radius])
    margin = cv2.dilate(body.view(np.uint8), np.ones((2 * CLEAR_MARGIN + 1,) * 2, np.uint8))
    classes[(margin > 0) & (garments == 0)] = ex.BACKGROUND
    owners = np.where(body, 0b01, 0b10 * (classes == ex.ANYTHING)).astype(np.int32)
    people = ex.Person(box, head, head_is_exact=False), ex.bystanders(shape)
    return ex.Example(photo, classes, owners, people)


@cache
def _classes_of_garments(names_path: Path) -> np.ndarray:
    classes = np.full(256, ex.ANY_PART, np.uint8)
    of_name = {name: parts for parts, names in GARMENTS.items() for name in names.split()}
    for value, name in enumerate(read_matlab(names_path)["label_list"]):
        classes[value] = of_name.get(str(name), ex.ANY_PART)
    return classes
