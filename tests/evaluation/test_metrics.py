import numpy as np
import pytest
from pycocotools import mask as coco_mask
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval

from detangle_core.errors import DetangleError
from detangle_core.evaluation.metrics import score_photo, summarise
from detangle_core.labels.labelling import Labelling
from tests.evaluation.scenes import labelling, random_pair


def scores(truth, predicted, **options):
    return summarise([score_photo(truth, predicted, **options)])


def test_forward_sees_missed_people_and_backward_false_ones():
    found = scores(labelling([1, 1, 2, 2, 0, 0]), labelling([7, 7, 0, 0, 3, 4]))
    assert found.forward == pytest.approx(100 / 2)
    assert found.backward == pytest.approx(100 / 3)
    assert (found.true_people, found.predicted_people) == (2, 3)


def test_ignored_pixels_count_for_nothing_and_drop_people_who_lie_on_them():
    truth = labelling([1, 1, 0, 0, 0, 0], ignore=[0, 0, 1, 1, 1, 0])
    found = scores(truth, labelling([1, 1, 1, 2, 2, 2]))
    assert (found.forward, found.backward, found.predicted_people) == (100, 100, 1)


def test_parts_within_a_person_are_compared_with_the_best_match_only():
    truth = labelling([1, 1, 1, 1, 2, 2], [1, 2, 2, 3, 3, 3])
    found = scores(truth, labelling([5, 5, 5, 6, 6, 6], [1, 2, 2, 3, 3, 3]))
    assert found.part_miou == 100
    assert found.part_forward == pytest.approx(100 * ((1 + 1 + 0) / 3 + 2 / 3) / 2)


def test_curves_give_the_share_of_people_above_each_threshold():
    found = scores(labelling([1, 1, 1, 1, 2, 2]), labelling([1, 0, 0, 0, 2, 2]))
    curve = dict(zip(found.curves["thresholds"], found.curves["forward"], strict=True))
    assert (curve[0.2], curve[0.25], curve[0.95], curve[1.0]) == (100, 50, 50, 0)


def test_scores_that_the_truth_cannot_give_are_left_out():
    predicted = labelling([1, 1, 0], [1, 2, 0])
    assert "part_miou" not in scores(labelling([1, 1, 0]), predicted).to_json()
    parts_only = scores(labelling([1, 1, 0], [1, 1, 0]), predicted, has_people=False).to_json()
    assert parts_only == {"photos": 1, "part_miou": 25.0, "head": 50.0, "torso": 0.0}


def test_pixels_of_unknown_part_do_not_count_against_a_part():
    found = scores(labelling([1, 1, 2, 2], [1, 2, 5, 5]), labelling([1, 1, 2, 2], [1, 2, 1, 2]))
    assert (found.part_miou, found.part_forward, found.part_backward) == (100, 100, 100)


def test_quality_ranks_an_empty_photo_best_and_a_false_person_worst():
    empty = labelling([0, 0])
    assert score_photo(empty, empty).quality == 1
    assert score_photo(empty, labelling([0, 1])).quality == 0


def test_labellings_of_different_sizes_are_refused():
    with pytest.raises(DetangleError, match=r"3x1 pixels.*2x1"):
        score_photo(labelling([1, 1]), labelling([1, 1, 1]))


def as_coco(labellings):
    annotations = []
    for image, labels in enumerate(labellings):
        masks = [(labels.people == person, 0) for person in labels.person_ids()]
        for mask, crowd in masks + [(labels.ignore, 1)] * bool(labels.ignore.any()):
            annotations.append(
                {
                    "id": len(annotations) + 1,
                    "image_id": image,
                    "category_id": 1,
                    "segmentation": coco_mask.encode(np.asfortranarray(mask, np.uint8)),
                    "area": mask.sum(),
                    "score": mask.mean(),
                    "iscrowd": crowd,
                }
            )
    images = [{"id": image, "height": 40, "width": 50} for image in range(len(labellings))]
    coco = COCO()
    coco.dataset = {"images": images, "categories": [{"id": 1}], "annotations": annotations}
    coco.createIndex()
    return coco


@pytest.mark.parametrize(("first", "scored"), [(0, False), (100, False), (200, True), (300, True)])
def test_mask_ap_agrees_with_pycocotools(first, scored):
    truths, predictions = zip(*map(random_pair, range(first, first + 30)), strict=True)
    results, random = as_coco(predictions), np.random.default_rng(first)
    confidences = [
        {k: random.random() for k in each.person_ids() if scored} for each in predictions
    ]
    scores = [score for each in confidences for score in each.values()]
    for annotation, score in zip(results.anns.values(), scores, strict=scored):
        annotation["score"] = score
    reference = COCOeval(as_coco(truths), results, "segm")
    reference.evaluate()
    reference.accumulate()
    reference.summarize()
    found = summarise(map(score_photo, truths, predictions, confidences))
    assert 5 < found.mask_ap < 95
    assert [found.mask_ap, found.mask_ap50, found.mask_ap75] == pytest.approx(
        100 * reference.stats[:3]
    )


def test_reach_is_the_share_of_an_arm_on_someone_else_that_its_owner_gets():
    people = np.zeros((60, 100), np.uint16)
    people[10:50, 10:30], people[10:50, 50:90] = 1, 2
    people[12:15, 30:80] = 1
    truth = Labelling(people, (people > 0).astype(np.uint8), np.zeros(people.shape, bool))
    assert scores(truth, truth, with_reach=True).reach == 100
    predicted = truth.copy()
    predicted.people[12:15, 50:80] = 2
    found = scores(truth, predicted, with_reach=True)
    # The arm is nearer to the other's trunk from about column 42 on, and is kept up to column 50.
    assert (found.reach, found.reaching_people) == (pytest.approx(100 * 8 / 38, abs=4), 1)
    assert found.forward > 90
