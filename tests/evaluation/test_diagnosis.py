"""Each test breaks one stage on purpose, and the lost IoU has to be charged to it."""

from dataclasses import replace

import numpy as np
import pytest

from detangle_core.errors import DetangleError
from detangle_core.evaluation.causes import Cause, sum_causes
from detangle_core.evaluation.diagnosis import diagnose
from detangle_core.labels.labelling import Labelling
from detangle_core.method.pipeline import detangle
from detangle_core.method.presets import DEFAULT
from tests.evaluation.scenes import cut_short, misleading
from tests.scenes import drawn_people, two_people

PHOTO, MAPS, TRUTH = two_people()
UNFILLED = DEFAULT.with_value("finish.fill", False)


def diagnosed(maps=MAPS, parameters=DEFAULT, truth=TRUTH):
    result = detangle(PHOTO, parameters, maps=maps)
    return result, diagnose(result, truth)


def causes(diagnosis):
    return {each.true_person: each.cause for each in diagnosis.poor if each.true_person}


def test_a_right_answer_matches_everyone():
    assert diagnosed()[1].poor == ()


def test_a_body_that_the_maps_call_background_is_lost_to_the_maps():
    pooled = MAPS.pooled.copy()
    pooled[:, 95:, 242:] = np.array([0.96, 0.01, 0.01, 0.01, 0.01])[:, None, None]
    _, diagnosis = diagnosed(replace(MAPS, pooled=pooled, levels=(pooled,)))
    assert causes(diagnosis) == {2: Cause.MAPS}
    share = (TRUTH.people[95:] == 2).sum() / (TRUTH.people == 2).sum()
    assert diagnosis.poor[0].losses[Cause.MAPS] >= share - 0.02


def test_a_person_without_a_candidate_is_lost_to_a_missed_head():
    centres = MAPS.head_centres * (np.arange(500) < 242)
    no_hidden = DEFAULT.with_value("heads.find_hidden", False)
    _, diagnosis = diagnosed(replace(MAPS, head_centres=centres), no_hidden)
    assert causes(diagnosis)[2] == Cause.MISSED_HEAD


def test_a_second_head_on_one_person_is_a_false_head():
    # The truth is one person, whom the three heads split.
    photo, maps, three = drawn_people([126, 250, 374])
    keeps_strangers = DEFAULT.with_value("finish.least_odds", -20)
    result = detangle(photo, keeps_strangers, maps=maps)
    diagnosis = diagnose(result, replace(three, people=np.minimum(three.people, 1)))
    invented = [each for each in diagnosis.poor if not each.true_person]
    assert [each.cause for each in invented] == [Cause.FALSE_HEAD] * 2
    assert len({each.predicted_person for each in invented} & {*result.assembly.people}) == 2
    assert diagnosis.poor[0].losses[Cause.FALSE_HEAD] > 0.05


def test_a_head_on_ignored_pixels_is_not_false():
    ignore = TRUTH.people == 2
    truth = Labelling(TRUTH.people * ~ignore, TRUTH.parts * ~ignore, ignore)
    assert diagnosed(truth=truth)[1].poor == ()


def test_a_pool_without_regions_is_named():
    result, diagnosis = diagnosed(parameters=UNFILLED.with_value("regions.most_per_part", 1))
    assert len(result.pool) == 3
    assert set(causes(diagnosis).values()) == {Cause.POOL}


def test_misleading_evidence_is_lost_to_the_objective():
    assert causes(diagnosed(misleading(MAPS))[1])[2] == Cause.OBJECTIVE


def test_a_constraint_that_forbids_the_truth_counts_against_the_objective():
    _, diagnosis = diagnosed(parameters=UNFILLED.with_value("constraints.size_slack", 0.1))
    assert set(causes(diagnosis).values()) == {Cause.OBJECTIVE}


def test_a_solve_cut_short_is_lost_to_the_solver():
    diagnosis = diagnose(cut_short(detangle(PHOTO, UNFILLED, maps=MAPS)), TRUTH)
    assert causes(diagnosis) == {1: Cause.SOLVER, 2: Cause.SOLVER}


def test_the_causes_account_for_every_lost_point():
    diagnoses = [diagnosed()[1], diagnosed(misleading(MAPS))[1]]
    totals = sum_causes(diagnoses)
    forward, backward = (diagnoses[0].as_run + diagnoses[1].as_run).percentages()
    assert (totals[0].cause, totals[0].people) == (Cause.OBJECTIVE, len(diagnoses[1].poor))
    assert totals[0].forward > 0.8 * (100 - forward)
    assert sum(total.backward for total in totals) == pytest.approx(100 - backward)


def test_a_photo_with_nobody_in_it_on_either_side_is_diagnosed():
    _, invented = diagnosed(truth=Labelling.empty(TRUTH.shape))
    assert [each.cause for each in invented.poor] == [Cause.FALSE_HEAD] * 2
    pooled = np.zeros_like(MAPS.pooled)
    pooled[0] = 1
    blank = replace(MAPS, pooled=pooled, levels=(pooled,), head_centres=0 * MAPS.head_centres)
    assert causes(diagnosed(blank)[1]) == {1: Cause.MAPS, 2: Cause.MAPS}


def test_a_baseline_is_refused():
    with pytest.raises(DetangleError, match="not vote"):
        diagnose(detangle(PHOTO, maps=MAPS, method="vote"), TRUTH)
