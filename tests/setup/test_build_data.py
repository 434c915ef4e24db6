"""`scripts.build_data`, on small downloads in the official layouts."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import scripts.build_data
from detangle_core.datasets.conversion import convert
from detangle_core.formats.common.geometry import decode_mask
from detangle_core.training.dataset import find_sources
from scripts.build_data.command import main

IDS = Path(scripts.build_data.__file__).with_name("ids")
BOX = "<bndbox><xmin>{}</xmin><ymin>{}</ymin><xmax>{}</xmax><ymax>{}</ymax></bndbox>"


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, tuple):
        Image.new("RGB", content, "grey").save(path)
    elif path.suffix == ".mat":
        savemat(path, content)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content))


def person(number, image, left, top, right, bottom, crowd=0, joint=(0, 0, 0)):
    return {
        "id": number,
        "image_id": image,
        "category_id": 1,
        "iscrowd": crowd,
        "segmentation": [[left, top, right, top, right, bottom, left, bottom]],
        "area": (right - left) * (bottom - top),
        "bbox": [left, top, right - left, bottom - top],
        "num_keypoints": int(joint[2] > 0),
        "keypoints": [*joint, *[0] * 48],
    }


def piece(name, top, bottom):
    mask = np.zeros((70, 40), np.uint8)
    mask[top:bottom, 10:30] = 1
    return {"part_name": name, "mask": mask}


def pixels(path):
    return np.asarray(Image.open(path))


@pytest.fixture
def downloads(tmp_path):
    tangle = [
        person(1, 7, 40, 10, 70, 50, joint=(50, 20, 2)),
        person(2, 7, 10, 10, 50, 90),
        person(3, 7, 12, 12, 16, 16),
        person(4, 7, 60, 40, 80, 60, crowd=1),
    ]
    walker = [person(5, 9, 200, 100, 400, 500, joint=(300, 150, 2))]
    for split, id, size, people in (
        ("val", 7, (100, 100), tangle),
        ("train", 9, (1000, 600), walker),
    ):
        image = {"id": id, "file_name": f"{id:012}.jpg", "width": size[0], "height": size[1]}
        unlisted = image | {"id": id + 100, "file_name": f"{id + 100:012}.jpg"}
        write(tmp_path / f"coco/{split}2017/{id:012}.jpg", size)
        write(
            tmp_path / f"coco/annotations/person_keypoints_{split}2017.json",
            {"info": {}, "licenses": [], "categories": [{"id": 1, "name": "person"}]}
            | {"images": [image, unlisted], "annotations": people},
        )
    names = ["hair", "neck", "luarm", "rhand", "ruleg", "lfoot"]
    objects = [
        {"class": "person", "parts": [piece(n, 10 * k, 10 * k + 10) for k, n in enumerate(names)]},
        {"class": "person", "parts": []},
        {"class": "dog", "parts": [piece("head", 60, 70)]},
    ]
    for id in ("2008_000001", "2009_000002"):
        write(tmp_path / f"voc/JPEGImages/{id}.jpg", (40, 70))
        write(tmp_path / f"part/Annotations_Part/{id}.mat", {"anno": {"objects": objects}})
    write(
        tmp_path / "voc/Annotations/2009_000002.xml",
        f"<annotation><object><name>person</name><part><name>head</name>{BOX.format(11, 1, 30, 9)}"
        f"</part>{BOX.format(11, 1, 30, 60)}</object>"
        f"<object><name>dog</name>{BOX.format(11, 61, 30, 70)}</object></annotation>",
    )
    write(tmp_path / "lsp/joints.mat", {"joints": np.full((14, 3, 2), 20.0)})
    for name in ("lsp/images/im00001", "lsp/images/im00002", "ccp/photos/0001", "ccp/photos/2000"):
        write(tmp_path / f"{name}.jpg", (40, 70))
    write(tmp_path / "ccp/label_list.mat", {"label_list": np.array(["null", "coat"], object)})
    write(
        tmp_path / "ccp/annotations/pixel-level/0001.mat", {"groundtruth": piece("", 5, 60)["mask"]}
    )
    lists = {"dev-tangled": f"{7:012}", "train-coco": f"{9:012}"}
    for name, id in (lists | {"dev-parts": "2008_000001", "train-pascal": "2009_000002"}).items():
        write(tmp_path / f"ids/{name}.txt", id)
    return tmp_path


def build(folder, *more):
    flags = {"coco": "coco", "voc": "voc", "pascal-part": "part", "lsp": "lsp", "clothing": "ccp"}
    flags |= {"ids": "ids", "out": "out"}
    return main([*(f"--{flag}={folder / name}" for flag, name in flags.items()), *more])


def test_the_benchmark_folders(downloads):
    assert build(downloads, "--only", "dev") == 0
    assert [path.name for path in (downloads / "out").iterdir()] == ["dev"]
    tangled = downloads / "out/dev/tangled"
    people = pixels(tangled / "people/000000000007.png")
    places = {(80, 20): 1, (20, 45): 2, (14, 14): 255, (45, 65): 2, (55, 75): 255, (95, 95): 0}
    assert {place: people[place] for place in places} == places
    joints = json.loads((tangled / "joints.json").read_text())["annotations"]
    assert [(each["id"], "segmentation" in each) for each in joints] == [(1, False)]
    convert(tangled / "coco.json", "coco", downloads / "png", "png", images=tangled / "images")
    assert (downloads / "png/people/000000000007.png").exists()
    parts = pixels(downloads / "out/dev/parts/parts/2008_000001.png")
    assert parts[5::10, 20].tolist() == [1, 2, 3, 3, 4, 4, 0]


def test_the_training_folders(downloads):
    assert build(downloads, "--only", "train") == 0
    train = downloads / "out/train"
    assert pixels(train / "pascal/parts/2009_000002.png")[5::10, 20].tolist() == [
        4,
        2,
        6,
        1,
        5,
        3,
        0,
    ]
    assert json.loads((train / "pascal/boxes.json").read_text()) == {
        "2009_000002": [[10, 0, 30, 60]]
    }
    (walker,) = json.loads((train / "coco/people.json").read_text())["annotations"]
    assert (walker["bbox"], walker["keypoints"][:3]) == ([100, 50, 100, 200], [150, 75, 2])
    assert pixels(train / "coco/images/000000000009.jpg").shape == (300, 500, 3)
    mask = decode_mask(walker["segmentation"], (300, 500))
    assert mask[50:250, 100:200].all() and mask.sum() == 20_000
    assert [bool(source.read().people) for source in find_sources(train)] == [True] * 5
    assert sorted(path.name for path in train.rglob("*.jpg")) == [
        *("000000000009.jpg", "0001.jpg", "2009_000002.jpg", "im00001.jpg", "im00002.jpg")
    ]


@pytest.mark.parametrize(
    ("file", "content", "folder"),
    [
        ("coco/val2017/000000000007.jpg", None, "dev/tangled"),
        ("coco/annotations/person_keypoints_train2017.json", "{}", "dev/tangled"),
        ("part/Annotations_Part/2008_000001.mat", "cut short", "dev/parts"),
        ("voc/Annotations/2009_000002.xml", "<annotation>", "train/pascal"),
        ("lsp/images/im00002.jpg", None, "train/lsp"),
    ],
)
def test_a_bad_file_is_named_and_leaves_no_half_folder(downloads, capsys, file, content, folder):
    path, out = downloads / file, downloads / "out" / folder
    whole = path.read_bytes()
    path.unlink() if content is None else path.write_text(content)
    assert build(downloads) == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith(f"error: {path}")
    assert not list(out.parent.glob(f"*{out.name}*"))
    path.write_bytes(whole)
    assert build(downloads) == 0 and out.is_dir()


def test_no_photo_is_both_trained_on_and_scored():
    ids = {path.stem: set(path.read_text().split()) for path in IDS.glob("*.txt")}
    sizes = {"dev-parts": 100, "dev-tangled": 92, "train-coco": 1868, "train-pascal": 3324}
    assert {name: len(each) for name, each in ids.items()} == sizes
    assert len(set.union(*ids.values())) == sum(sizes.values())


def test_the_published_people_maps_come_out_of_their_annotations(downloads, shared_data):
    tangled = shared_data / "dev/tangled"
    shutil.copy(tangled / "coco.json", downloads / "coco/annotations/person_keypoints_val2017.json")
    shutil.copytree(tangled / "images", downloads / "coco/val2017", dirs_exist_ok=True)
    assert main([f"--coco={downloads / 'coco'}", f"--out={downloads / 'out'}", "--only=dev"]) == 0
    built = downloads / "out/dev/tangled"
    for truth in (tangled / "people").iterdir():
        assert np.array_equal(pixels(built / "people" / truth.name), pixels(truth)), truth.name
    ours, theirs = (json.loads((each / "joints.json").read_text()) for each in (built, tangled))
    assert ours["annotations"] == theirs["annotations"]
