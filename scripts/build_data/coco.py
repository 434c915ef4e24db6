"""`dev/tangled` and `train/coco`, from COCO 2017's photos and person annotations."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats.common.checks import check_same_size, reading
from detangle_core.formats.common.geometry import decode_mask
from detangle_core.labels import rle
from detangle_core.labels.resampling import resize, resize_labels, scaled_shape
from detangle_core.photos import open_image
from scripts.build_data.copying import copy_files, require, save_image, save_json

IGNORE = 255
SMALLEST_SHARE = 0.01  # of the photo, for a person to be scored
TRAINING_EDGE = 500
_SPLITS = ("val2017", "train2017")
Entry = dict[str, Any]


@dataclass
class Photo:
    path: Path
    labels: Path
    image: Entry
    people: list[Entry] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return self.image["height"], self.image["width"]


class Download:
    """The annotations are read once, when they are first needed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.header: Entry = {}

    def photos(self, ids: list[str]) -> list[Photo]:
        if unknown := [id for id in ids if id not in self._by_stem]:
            raise DetangleError(
                f"{self._folder / 'annotations'}: has no photo {unknown[0]}; is this COCO 2017?"
            )
        photos = [self._by_stem[id] for id in ids]
        require([photo.path for photo in photos])
        return photos

    @cached_property
    def _by_stem(self) -> dict[str, Photo]:
        files = [self._folder / "annotations" / f"person_keypoints_{each}.json" for each in _SPLITS]
        require(files)
        photos: dict[int, Photo] = {}
        for split, file in zip(_SPLITS, files, strict=True):
            content = read_json(file)
            with reading(file):
                for image in content["images"]:
                    path = self._folder / split / image["file_name"]
                    photos[image["id"]] = Photo(path, file, image)
                for person in content["annotations"]:
                    photos[person["image_id"]].people.append(person)
                self.header = {key: content[key] for key in ("info", "licenses", "categories")}
        return {photo.path.stem: photo for photo in photos.values()}


def build_tangled(download: Download, ids: list[str], out: Path) -> None:
    photos = download.photos(ids)
    copy_files([photo.path for photo in photos], out / "images")
    for photo in photos:
        with reading(photo.labels):
            people = Image.fromarray(_people_map(photo))
        save_image(people, out / "people" / f"{photo.path.stem}.png")
    common = download.header | {"images": [photo.image for photo in photos]}
    everyone = [person for photo in photos for person in photo.people]
    joints = [
        {key: person[key] for key in ("id", "image_id", "category_id", "keypoints")}
        for person in everyone
        if person.get("num_keypoints")
    ]
    save_json(common | {"annotations": everyone}, out / "coco.json")
    save_json(common | {"annotations": joints}, out / "joints.json")


def build_training(download: Download, ids: list[str], out: Path) -> None:
    images, people = [], []
    for photo in download.photos(ids):
        with open_image(photo.path) as stored:  # COCO's labels ignore a photo's EXIF orientation
            pixels = np.asarray(stored.convert("RGB"))
        with reading(photo.labels):
            check_same_size(photo.shape, (pixels.shape[0], pixels.shape[1]), photo.path)
            shape = scaled_shape(photo.shape, min(1, TRAINING_EDGE / max(photo.shape)))
            people += [_scaled(person, photo.shape, shape) for person in photo.people]
        name = photo.path.name
        save_image(Image.fromarray(resize(pixels, shape)), out / "images" / name, quality=95)
        size = {"height": shape[0], "width": shape[1]}
        images.append({"id": photo.image["id"], "file_name": name} | size)
    save_json(download.header | {"images": images, "annotations": people}, out / "people.json")


def _people_map(photo: Photo) -> np.ndarray:
    """Crowds lie at the back. People are numbered from the largest, and smaller ones cover them."""
    people, number = np.zeros(photo.shape, np.uint8), 0
    for person in sorted(photo.people, key=lambda each: (not each["iscrowd"], -each["area"])):
        counts = not person["iscrowd"] and person["area"] >= SMALLEST_SHARE * people.size
        number += counts
        people[decode_mask(person["segmentation"], photo.shape)] = number if counts else IGNORE
    return people


def _scaled(person: Entry, old: tuple[int, int], new: tuple[int, ...]) -> Entry:
    factors = new[1] / old[1], new[0] / old[0]
    mask = resize_labels(decode_mask(person["segmentation"], old).view(np.uint8), new) > 0
    joints = np.reshape(person.get("keypoints", [0] * 51), (-1, 3)) * (*factors, 1)
    return {key: person[key] for key in ("id", "image_id", "category_id", "iscrowd")} | {
        "bbox": np.multiply(person["bbox"], factors * 2).round(1).tolist(),
        "area": int(mask.sum()),
        "segmentation": rle.encode(mask),
        "keypoints": joints.round().astype(int).ravel().tolist(),
    }
