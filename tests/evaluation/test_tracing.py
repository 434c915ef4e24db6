"""One stage is damaged at a time, and it has to be the one that is named."""

from dataclasses import replace

import numpy as np
import pytest

from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.assessment import examine
from detangle_core.evaluation.comparison import truth_to_judge_by
from detangle_core.explain.case import case_of
from detangle_core.explain.outlines import contains
from detangle_core.explain.path_pictures import SIDE, picture_of
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import path_of
from detangle_core.explain.question import PixelQuestion
from detangle_core.explain.stages import LOG_ODDS_STEP
from detangle_core.explain.trace_file import load_trace, save_trace
from detangle_core.labels.labelling import Part
from detangle_core.labels.palette import STANDARD
from detangle_core.labels.pins import seed_pins
from detangle_core.labels.record import Record
from detangle_core.method.pipeline import detangle
from detangle_core.progress import no_progress
from tests.evaluation.faults import (
    ARM,
    FAULTS,
    LEG,
    MAPS,
    PHOTO,
    PLACE,
    TRUTH,
    UNFILLED,
    FaultyNetworks,
    given_to_first,
    run,
    skeletons,
    with_boxes,
    with_first_signature,
    with_part,
)
from tests.scenes import drawn_people
from tests.solver.programs import highs_optimum

EXAMPLE = LabelledPhoto("drawn", None, lambda: Record(TRUTH))


def findings(result, truth=TRUTH, predicted=None):
    predicted = predicted or result.full_labelling()
    return examine(EXAMPLE, truth, result, predicted, no_progress).findings


def judged(result):
    return replace(case_of(result), truth=truth_to_judge_by(EXAMPLE, result))


@pytest.mark.parametrize(
    "undamaged",
    [
        {},
        {"sure": 0.05},
        {"sure": 0.05, "pins": seed_pins(skeletons(229))},
        {"maps": with_first_signature()},  # the close looks overrule it
    ],
)
def test_a_right_prediction_has_no_findings_and_no_stage_to_blame(undamaged):
    result = run(**undamaged)
    assert findings(result) == ()
    path = path_of(Pixel(judged(result), PixelQuestion(*PLACE)))
    assert (path.answer, path.culprit) == ("Predicted as person 2's arm, which is right.", None)


@pytest.mark.parametrize("stage", FAULTS)
def test_the_damaged_stage_is_named_for_the_finding_the_pixel_and_the_saved_trace(stage, tmp_path):
    result = FAULTS[stage]()
    found = findings(result)
    assert {each.stage for each in found} == {stage}
    finding = next((each for each in found if contains(each.outline, *PLACE)), found[0])
    case, question = judged(result), PixelQuestion(*finding.place)
    pixel = Pixel(case, question)
    path = path_of(pixel)
    assert path.culprit.stage == stage and path.flip
    for line in path.lines:
        assert max(picture_of(pixel, line, STANDARD).shape) == SIDE

    save_trace(replace(case, question=question), tmp_path / "a.dtrace")
    reopened = load_trace(tmp_path / "a.dtrace")
    assert path_of(Pixel(reopened, reopened.question)) == path


@pytest.mark.parametrize("stage", ["close look", "joints", "pins"])
def test_the_sources_add_up_to_the_evidence_that_the_run_used(stage):
    result = FAULTS[stage]()
    stages = case_of(result).stages
    assert stages.sources[-1] == stage
    for head, used in zip(result.heads, result.scene.owner_log_odds, strict=True):
        assert np.abs(stages.log_odds(head.person) - used).max() < 2 * LOG_ODDS_STEP


def test_a_mistake_on_a_leg_leads_to_the_legs_problem():
    result = run(owners=given_to_first(LEG))
    (finding,) = findings(result)
    assert (finding.words(), finding.link.problem) == ("Person 2's leg went to person 1", "leg")
    assert result.pool.mask(finding.link.region)[270, 286]


def test_a_second_head_on_one_person_is_blamed_on_the_people_proposed():
    photo, maps, three = drawn_people([126, 250, 374])
    truth = replace(three, people=np.minimum(three.people, 2))
    found = findings(detangle(photo, maps=maps), truth)
    assert {each.stage for each in found} == {"people"}
    assert found[0].words() == "Person 2's torso went to an extra person"
    assert "would have to rise by" in found[0].cause


def test_a_box_that_scored_too_low_is_named_with_the_score_that_it_lacks():
    found = findings(run(maps=with_boxes(0.25)))
    assert {each.stage for each in found} == {"people"} and "scored only 0.25" in found[0].cause
    needed = float(found[0].cause.rpartition("rise by ")[2].rstrip("."))
    people = [run(maps=with_boxes(0.25 + needed + more)).assembly.people for more in (-0.02, 0.02)]
    assert people == [(1,), (1, 2)]


def test_the_colour_limit_is_named_when_it_keeps_a_sleeve_of_another_colour_from_its_person():
    photo = PHOTO.copy()
    photo[ARM] = 0, 255, 0
    parameters = UNFILLED.with_value("constraints.epsilon", 0.5)
    (finding,) = findings(detangle(photo, parameters, networks=FaultyNetworks()))
    assert finding.stage == "constraint" and "break the colour limit." in finding.cause


def test_what_goes_wrong_only_at_full_size_is_blamed_on_the_finishing():
    result = run()
    (finding,) = findings(result, predicted=replace(result.labelling, people=given_to_first()))
    assert finding.stage == "finishing"


def test_a_wrong_part_is_not_blamed_for_a_wrong_owner():
    (finding,) = findings(run(maps=with_part(Part.LEG), owners=given_to_first()))
    assert (finding.kind.key, finding.stage) == ("wrong-owner", "close look")


def test_a_baseline_is_blamed_for_what_the_maps_got_right():
    result = detangle(PHOTO, maps=MAPS, method="connected")
    assert {each.stage for each in findings(result)} == {"baseline"}


def test_the_stated_change_of_cost_is_just_what_makes_highs_give_the_region_over():
    pixel = Pixel(judged(FAULTS["close look"]()), PixelQuestion(*PLACE))
    words = path_of(pixel).flip.partition("fall by ")[2]
    needed = float(words.rstrip(".").replace(",", ""))
    program, choice = pixel.contest.problem.program, (pixel.contest.row, 1)
    optima = []
    for share in (0, 0.99, 1.01):
        cost = program.cost.copy()
        cost[choice] -= share * needed
        optima.append(highs_optimum(replace(program, cost=cost)))
    assert optima[1] == pytest.approx(optima[0], abs=0.002 * needed)
    assert optima[2] == pytest.approx(optima[0] - 0.01 * needed, abs=0.002 * needed)


def test_the_stated_lead_is_just_what_the_close_look_has_to_give_up():
    def with_shift(shift):
        class Shifted(FaultyNetworks):
            def ask(self, seen, request):
                look = super().ask(seen, request)
                return replace(look, own=look.own + shift * (request.own.head[0] > 242))

        return detangle(PHOTO, networks=Shifted(owners=given_to_first(), sure=0.3))

    words = path_of(Pixel(judged(with_shift(0)), PixelQuestion(*PLACE))).flip
    needed = float(words.removeprefix("Person 2 needs ").split()[0])
    owners = [with_shift(needed + more).labelling.people[140, 255] for more in (-0.3, 0.3)]
    assert owners == [1, 2]


def test_the_stated_probability_is_about_what_flips_the_foreground():
    def with_chance(chance):
        pooled = MAPS.pooled.copy()
        pooled[:, *ARM] = np.array([1 - chance, 0, 0, chance, 0])[:, None, None]
        return run(maps=replace(MAPS, pooled=pooled, levels=(pooled,)))

    words = path_of(Pixel(judged(with_chance(0.1)), PixelQuestion(*PLACE))).flip
    needed = float(words.partition("rise by about ")[2].rstrip("."))
    owners = [with_chance(0.1 + needed + more).labelling.people[140, 255] for more in (-0.05, 0.05)]
    assert owners == [0, 2]


def test_every_pixel_has_a_path_whatever_it_is_said_to_be():
    nobody = drawn_people([])
    for result in (FAULTS["pins"](), FAULTS["people"](), detangle(nobody[0], maps=nobody[1])):
        case = case_of(result)
        for x, y in ((0, 0), (499, 399), (180, 70), PLACE, (180, 150)):
            for person, part in (
                (None, None),
                (0, None),
                (1, None),
                (9, Part.LEG),
                (None, Part.ARM),
            ):
                pixel = Pixel(case, PixelQuestion(x, y, person, part))
                path = path_of(pixel)
                has = result.labelling.people[y, x], result.labelling.parts[y, x]
                is_wrong = person not in (None, has[0]) or part not in (None, has[1])
                assert (path.culprit is not None) == is_wrong
                assert all(picture_of(pixel, line, STANDARD).size for line in path.lines)
