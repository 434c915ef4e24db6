"""Small photos, labels and annotation files, made on the spot."""

import json

import numpy as np
from PIL import Image
from scipy.io import savemat

from detangle_core.datasets.conversion import convert
from detangle_core.datasets.pose_sets import open_pose_set
from detangle_core.datasets.sources import ReadChoices, find_labels, load_items
from detangle_core.formats.common import matlab
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record
from detangle_core.progress import no_progress
from detangle_core.storage.store import LabelStore

SIZE = (30, 40)


def write_photo(path, size=SIZE):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", size[::-1], (90, 90, 90)).save(path)
    return path


def write_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))
    return path


def square(left, top, side):
    return [[left, top], [left + side, top], [left + side, top + side], [left, top + side]]


def shape(label, points, group=None, kind="polygon"):
    return {"label": label, "points": points, "group_id": group, "shape_type": kind}


def labelme(images, *shapes):
    return write_json(images.parent / "a.json", {"imagePath": "a.jpg", "shapes": list(shapes)})


def coco(images, *annotations, size=SIZE):
    content = {
        "images": [{"id": 7, "file_name": "a.jpg", "height": size[0], "width": size[1]}],
        "categories": [{"id": 1, "name": "dog"}, {"id": 2, "name": "Person"}],
        "annotations": [
            {"id": number, "image_id": 7, "category_id": 2} | annotation
            for number, annotation in enumerate(annotations, 1)
        ],
    }
    return write_json(images.parent / "coco.json", content)


def cvat(images, body, head=""):
    path = images.parent / "cvat.xml"
    image = f'<image name="a.jpg" width="40" height="30">{body}</image>'
    path.write_text(f"{head}<annotations>{image}</annotations>")
    return path


def write_mask(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(values).save(path)
    return path


def blocks(*values, dtype=np.uint8):
    """A mask with a block of 10 x 6 pixels for each value or colour, side by side."""
    mask = np.zeros((*SIZE, *np.shape(values[0])), dtype)
    for position, value in enumerate(values):
        mask[5:15, 2 + 6 * position : 8 + 6 * position] = value
    return mask


def in_blocks(plane, count):
    """What lies in each of the first of those blocks."""
    return plane[10, 4::6][:count].tolist()


def areas(labelling):
    return {person: int((labelling.people == person).sum()) for person in labelling.person_ids()}


def told(report):
    return "\n".join([*report.remark_lines(), *report.warning_lines(), *report.problem_lines()])


def tangle():
    """Two people with a gap in their ids, a hole, a lone pixel, every part and an ignored area."""
    labelling = Labelling.empty(SIZE)
    for person, part, rows, columns in [
        (1, 1, slice(0, 6), slice(0, 8)),
        (1, 2, slice(6, 20), slice(2, 14)),
        (1, 5, slice(20, 22), slice(2, 6)),
        (4, 3, slice(10, 13), slice(5, 30)),
        (4, 4, slice(15, 30), slice(25, 40)),
        (0, 0, slice(20, 23), slice(30, 33)),
        (1, 3, slice(0, 1), slice(39, 40)),
    ]:
        labelling.people[rows, columns], labelling.parts[rows, columns] = person, part
    labelling.ignore[25:, :10] = True
    return labelling


def assert_same(found, expected):
    np.testing.assert_array_equal(found.people, expected.people)
    np.testing.assert_array_equal(found.parts, expected.parts)
    np.testing.assert_array_equal(found.ignore, expected.ignore)


def export(labelling, name, images, notes="", photo="a.jpg"):
    """Write one photo's labels in a format, and return where they are."""
    store = LabelStore(images, images.parent / "truth")
    store.save(images / photo, Record(labelling, notes=notes))
    out = images.parent / {"coco": "out.json", "cvat": "out.xml"}.get(name, "out")
    assert convert(store.folder, "native", out, name, images=images).complete
    return out


def read_all(source, name, images, mapping=None, **options):
    """The records by photo name, and the report. `mapping` is as `--map` takes it."""
    rules = {key: Meaning(meaning) for key, meaning in (mapping or {}).items()}
    choices, index = ReadChoices(name, rules, **options), PhotoIndex(images)
    report = choices.new_report()
    found = find_labels(source, index, choices, report)
    items = load_items(found.loaders, index, report, no_progress)
    return {item.name: item.record for item in items}, report


def read_one(source, name, images, mapping=None):
    records, report = read_all(source, name, images, mapping)
    assert report.errors == []
    (record,) = records.values()
    return record.labelling, report


def joints_in(source, images, **choices):
    return open_pose_set(source, PhotoIndex(images), ReadChoices(**choices))


def structs(*records):
    return matlab.structs(records)


def write_uci(path, count=2, seed=0):
    """Pairs whose hands touch in every second photo, then the mirrored copies."""
    random = np.random.default_rng(seed)
    arm = np.array([[35, 60], [50, 110], [60, 150], [65, 165]])
    body = np.vstack([[0.0, 0], [0, 50], arm * [-1, 1], arm])
    entries = {"release": [], "flipped": []}
    for number in range(1, count + 1):
        touching = number % 2 == 1
        offsets = np.array([[100, 40], [230 if touching else 330, 40]])
        people = body + offsets[:, None] + (random.normal(0, 2, (2, 10, 2)) if number > 1 else 0)
        codes = np.zeros((2, 2, 20), np.uint8)
        codes[1, 0, 1] = touching
        for folder, places in (("release", people), ("flipped", people * [-1, 1] + [440, 0])):
            visible = np.array([1] * 9 + [0], np.uint8)
            persons = structs(*({"coor": p, "vis": visible, "scale": 50.0} for p in places))
            name = f"images/{folder}/{number:04}.jpg"
            entries[folder].append({"ims": name, "persons": persons, "touchlabel": codes})
    savemat(path, {"proxemic": structs(*entries["release"], *entries["flipped"])})
    return path


def write_text(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


# A person facing the camera in a photo of SIZE, in COCO's order.
BODY = {
    "nose": (9, 5),
    **{
        f"{side}_{joint}": (9 + sign * x, y)
        for joint, x, y in (
            ("eye", 1, 4),
            ("ear", 2, 5),
            ("shoulder", 3, 9),
            ("elbow", 4, 13),
            ("wrist", 5, 16),
            ("hip", 2, 17),
            ("knee", 2, 21),
            ("ankle", 2, 26),
        )
        for side, sign in (("left", 1), ("right", -1))
    },
}


def yolo_pose(*third, tail=""):
    """A line for `BODY`, with `third` after each joint."""
    joints = [v for x, y in BODY.values() for v in (x / SIZE[1], y / SIZE[0], *third)]
    return " ".join(f"{v:g}" for v in (0, 0.225, 0.5, 0.25, 0.75, *joints)) + tail
