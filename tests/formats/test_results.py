"""Predictions keep their confidences, and get the ids that the truth really uses."""

import json

import pytest
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from detangle_core.cli.main import main
from tests.formats.scenes import SIZE, areas, read_all, told, write_json, write_photo, write_text

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")

SMALL, LARGE = [4, 3, 14, 3, 14, 15, 4, 15], [20, 3, 36, 3, 36, 27, 20, 27]
SHARES = {"small": "0.1 0.1 0.35 0.1 0.35 0.5 0.1 0.5", "large": "0.5 0.1 0.9 0.1 0.9 0.9 0.5 0.9"}


def truth_file(images, categories=((1, "person"),), used=(1,), size=SIZE, ids=(7,)):
    content = {
        "info": {},
        "images": [
            {"id": each, "file_name": f"{name}.jpg", "height": size[0], "width": size[1]}
            for each, name in zip(ids, "ab", strict=False)
        ],
        "categories": [{"id": each, "name": name} for each, name in categories],
        "annotations": [
            {"id": n, "image_id": 7, "category_id": each, "segmentation": [SMALL]}
            | {"iscrowd": 0, "area": 120}
            for n, each in enumerate(used, 1)
        ],
    }
    return write_json(images.parent / "truth.json", content)


def result(ring, score, image=7, category=1):
    return {"image_id": image, "category_id": category, "segmentation": [ring], "score": score}


def convert(source, to, images, *options):
    out = images.parent / ("results.json" if to == "coco-results" else to)
    words = ["convert", source, "--to", to, "--images", images, "--out", out, *options]
    return main(list(map(str, words))), out


def predictions(images):
    text = f"0 {SHARES['small']} 0.95\n0 {SHARES['large']} 0.05\n"
    return write_text(images.parent / "predicted/a.txt", text).parent


def cocoeval(truth, results):
    expected = COCO(truth)
    evaluation = COCOeval(expected, expected.loadRes(str(results)), "segm")
    evaluation.evaluate(), evaluation.accumulate(), evaluation.summarize()
    return evaluation.stats[0]


@pytest.mark.parametrize("through", [None, "png", "coco"])
def test_confidences_reach_cocoeval_and_evaluate(images, capsys, through):
    source, truth = predictions(images), truth_file(images)
    if through:
        _, source = convert(source, through, images)
    status, out = convert(source, "coco-results", images, "--ids-from", truth)
    assert status == 0 and [each["score"] for each in json.loads(out.read_text())] == [0.95, 0.05]
    assert cocoeval(truth, out) == pytest.approx(1)
    for scored in (source, out):
        capsys.readouterr()
        assert main(["evaluate", str(scored), str(truth), "--json"]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["mask_ap"] == 100 and "no confidence" not in printed.err


def test_scores_that_are_only_areas_are_called_so(images, capsys):
    source = write_text(images / "a.txt", f"0 {SHARES['small']}")
    _, out = convert(source, "coco-results", images, "--ids-from", truth_file(images))
    assert json.loads(out.read_text())[0]["score"] == 120 / 1200
    assert "score is their share of the photo" in capsys.readouterr().err


def test_the_surer_of_two_predictions_keeps_the_pixels_that_they_share(images):
    inside = [22, 5, 30, 5, 30, 10, 22, 10]
    file = write_json(images / "r.json", [result(LARGE, 0.9, "a.jpg"), result(inside, 0.1, "a")])
    assert "twice" in told(read_all(file, None, images)[1])
    write_json(file, [result(LARGE, 0.9, "a"), result(inside, 0.1, "a")])
    assert areas(read_all(file, None, images)[0]["a.jpg"].labelling) == {1: 384}


@pytest.mark.parametrize(
    ("categories", "used", "options", "expected"),
    [
        ([(0, "person"), (1, "player")], [1], [], 1),
        ([(0, "person"), (1, "person")], [0], [], 0),
        ([(3, "rider"), (5, "Person")], [3, 5], [], 5),
        ([(0, "people"), (1, "dancer")], [1], [], "--map dancer=person"),
        ([(0, "people"), (1, "dancer")], [1], ["--map", "dancer=person"], 1),
        ([(0, "people"), (1, "dog")], [1], ["--map", "dog=skip"], 0),
        ([(1, "man"), (2, "woman")], [1, 2], [], "'man' (1) and 'woman' (2)"),
        ([(1, "man"), (2, "woman")], [1, 2], ["--map", "2=skip"], 1),
    ],
)
def test_people_get_the_category_that_the_truth_uses(
    images, capsys, categories, used, options, expected
):
    truth = truth_file(images, categories, used)
    status, out = convert(
        predictions(images), "coco-results", images, "--ids-from", truth, *options
    )
    if isinstance(expected, str):
        assert status == 1 and expected in capsys.readouterr().err and not out.exists()
    else:
        assert {each["category_id"] for each in json.loads(out.read_text())} == {expected}


@pytest.mark.parametrize(
    ("fault", "words"), [({"size": (60, 80)}, "80 x 60"), ({"ids": (7, 7)}, "shares the id 7")]
)
def test_the_file_of_ids_is_checked_like_any_other(images, capsys, fault, words):
    truth = truth_file(images, **fault)
    status, out = convert(predictions(images), "coco-results", images, "--ids-from", truth)
    assert status == 1 and words in capsys.readouterr().err and not out.exists()


def test_results_find_their_photos_by_the_truths_ids_or_by_number(images):
    file = write_json(images.parent / "r.json", [result(SMALL, 0.5), result(LARGE, 0.5, 7, 18)])
    records, report = read_all(file, None, images)
    assert not records and "id 7. --ids-from" in told(report)
    write_photo(images / "000000000007.jpg")
    for ids_from, photo in ((None, "000000000007.jpg"), (truth_file(images), "a.jpg")):
        records, _ = read_all(file, None, images, ids_from=ids_from)
        assert {name: areas(r.labelling) for name, r in records.items()} == {photo: {1: 120}}
