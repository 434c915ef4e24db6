"""Scoring joints, with pycocotools as the judge, and saying what was scored."""

import json

import numpy as np
import pytest
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from detangle_core.cli.main import main
from detangle_core.formats.png import write_png
from detangle_core.labels import rle
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.evaluation.test_evaluate_command import evaluate
from tests.formats.scenes import BODY, write_json, write_photo

SIZE, PEOPLE = (40, 150), 6
KEYS = ("keypoint_ap", "keypoint_ap50", "keypoint_ap75")


def columns():
    people = np.tile(np.arange(SIZE[1], dtype=np.uint16) // 25 + 1, (SIZE[0], 1))
    return Labelling(people, np.full(SIZE, 2, np.uint8), np.zeros(SIZE, bool))


def write_truth(folder, random, *, masks):
    """Photos with skeletons that overlap, someone without joints, and a crowd."""
    annotations, images = [], []
    for image in range(1, 9):
        write_photo(folder / f"{image}.jpg", SIZE)
        images.append({"id": image, "file_name": f"{image}.jpg", "height": 40, "width": 150})
        for person, left in enumerate((2, 4, 30, 55, 85, 125), 1):
            flags = random.choice([0, 1, 2], 17, p=[0.2, 0.2, 0.6]) * (person < 5)
            rows = np.column_stack([np.add(list(BODY.values()), (left, 3)), flags])
            fields = {"id": len(annotations) + 1, "image_id": image, "category_id": 1}
            fields |= {"bbox": [left + 4, 6, 6, 20], "area": random.uniform(150, 400)}
            fields |= {"keypoints": (rows * (flags[:, None] > 0)).ravel().tolist()}
            fields |= {"num_keypoints": int((flags > 0).sum()), "iscrowd": int(person == PEOPLE)}
            mask = {"segmentation": rle.encode(columns().people == person)} if masks else {}
            annotations.append(fields | mask)
    categories = [{"id": 1, "name": "person", "keypoints": list(BODY)}]
    content = {"images": images, "annotations": annotations, "categories": categories}
    return write_json(folder / "truth.json", content)


def found_people(random):
    for image in range(1, 9):
        for person, left in enumerate(random.choice([2, 4, 30, 55, 85, 125], PEOPLE), 1):
            places = np.add(list(BODY.values()), (left, 3)) + random.normal(
                0, random.random(), (17, 2)
            )
            rows = np.column_stack([places, random.choice([1, 2], 17)]) * (
                random.random((17, 1)) > 0.1
            )
            fields = {"image_id": image, "category_id": 1, "score": random.uniform(0.2, 1)}
            yield fields | {"person": person, "keypoints": rows.ravel().tolist()}


def write_run(folder, results):
    for image in range(1, 9):
        own = [each for each in results if each["image_id"] == image]
        write_png(columns(), folder, str(image), {each["person"]: each["score"] for each in own})
        people = [{key: each[key] for key in ("person", "keypoints")} for each in own]
        write_json(folder / f"keypoints/{image}.json", people)
    (folder / "report.jsonl").touch()
    return folder


@pytest.mark.parametrize("masks", [False, True])
@pytest.mark.parametrize("kind", ["run", "results"])
def test_keypoint_ap_agrees_with_pycocotools(tmp_path, capsys, kind, masks):
    random = np.random.default_rng(masks + len(kind))
    truth, results = write_truth(tmp_path / "set", random, masks=masks), list(found_people(random))
    if kind == "run":
        predictions = write_run(tmp_path / "out", results)
    else:
        predictions = write_json(tmp_path / "results.json", results)
    found, _ = evaluate(capsys, predictions, truth)
    true = COCO(truth)
    reference = COCOeval(true, true.loadRes(results), "keypoints")
    reference.evaluate(), reference.accumulate(), reference.summarize()
    assert [found[key] for key in KEYS] == pytest.approx(100 * reference.stats[:3], abs=0.051)
    assert 5 < found["keypoint_ap"] < 95 and "seeded_photos" not in found
    assert ("forward" in found, "joints" in found) == (
        kind == "run" and masks,
        kind == "run" and not masks,
    )


def test_masks_alone_have_no_keypoint_ap_and_damaged_joints_are_named(tmp_path, capsys):
    random = np.random.default_rng(0)
    truth = write_truth(tmp_path / "set", random, masks=True)
    write_png(columns(), tmp_path / "masks", "1")
    assert "keypoint_ap" not in evaluate(capsys, tmp_path / "masks", truth)[0]
    run = write_run(tmp_path / "out", list(found_people(random)))
    (run / "keypoints/3.json").write_text("[{")
    found, said = evaluate(capsys, run, truth, status=1)
    assert found["photos"] == 8 and "3.json" in said


def test_a_runs_joints_stay_with_their_person_in_an_export(tmp_path):
    random = np.random.default_rng(0)
    write_truth(tmp_path / "set", random, masks=False)
    results, out = list(found_people(random)), tmp_path / "out.json"
    words = write_run(tmp_path / "run", results), "--images", tmp_path / "set", "--out", out
    for name in ("coco", "coco-keypoints"):
        assert main(["convert", *map(str, words), "--to", name]) == 0
        people = [each for each in COCO(out).dataset["annotations"] if each["category_id"] == 1]
        assert [(each["person_id"], each["keypoints"]) for each in people] == [
            (each["person"], each["keypoints"]) for each in results
        ]


def test_labels_that_were_drafted_from_the_true_joints_are_said_to_be_so(tmp_path, capsys):
    truth = write_truth(tmp_path, np.random.default_rng(0), masks=False)
    rows = np.reshape(json.loads(truth.read_text())["annotations"][2]["keypoints"], (17, 3))
    given = Pose(
        {n: Joint(x, y) for n, (x, y, flag) in zip(BODY, rows.tolist(), strict=True) if flag}
    )
    store = LabelStore(tmp_path)
    store.save(tmp_path / "1.jpg", Record(columns(), Status.DONE, poses={2: given}))
    found, said = evaluate(capsys, store.folder, truth)
    assert (found["scored"], found["seeded_photos"]) == ("labels", 1)
    assert "Scored the labels" in said and "the true ones themselves" in said


def test_only_confirmed_joints_of_the_labels_are_true(tmp_path, capsys):
    write_photo(tmp_path / "1.jpg", SIZE)
    pose = Pose({name: Joint(x, y) for name, (x, y) in BODY.items()})
    joints = [value for x, y in BODY.values() for value in (x + 0.1, y, 2)]
    run = write_run(
        tmp_path / "out", [{"image_id": 1, "person": 1, "score": 1, "keypoints": joints}]
    )
    for stored, precision in ((pose, 100), (pose.as_draft(), None)):
        LabelStore(tmp_path).save(
            tmp_path / "1.jpg", Record(columns(), Status.DONE, poses={1: stored})
        )
        found, _ = evaluate(capsys, run, tmp_path / "detangle-labels")
        assert (found["scored"], found.get("keypoint_ap")) == ("predictions", precision)
