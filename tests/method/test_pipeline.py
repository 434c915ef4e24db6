from dataclasses import replace

import cv2
import numpy as np
import pytest

from detangle_core import DEFAULT, PAPER, DetangleError, Part, detangle
from detangle_core.errors import Cancelled
from detangle_core.evaluation.metrics import score_photo, summarise
from detangle_core.method.parameters import METHODS
from detangle_core.solver import energy, violations
from tests.scenes import drawn_people, two_people

QUICK_PAPER = PAPER.with_value("solver.nodes", 30)


def forward(truth, result):
    return summarise([score_photo(truth, result.full_labelling())]).forward


@pytest.mark.parametrize("method", ["assembly", "nearest", "vote"])
def test_two_touching_people_are_told_apart(method):
    photo, maps, truth = two_people()
    assert forward(truth, detangle(photo, maps=maps, method=method)) > 95


def test_greedy_grouping_costs_no_less_than_the_assembly():
    photo, maps, _ = two_people()
    best = detangle(photo, maps=maps)
    torsos = best.assembly.problems[0]
    owner = detangle(photo, method="greedy", previous=best).assembly.owner[torsos.regions]
    columns = owner.astype(int) - 1
    assert (columns >= 0).any()
    assert violations(torsos.program, columns) == []
    assert energy(torsos.program, columns).total >= torsos.solution.bound


def test_connected_components_merge_touching_people():
    photo, maps, _ = two_people()
    assert detangle(photo, maps=maps, method="connected").labelling.person_ids() == [1]


@pytest.mark.parametrize("parameters", [DEFAULT, QUICK_PAPER])
def test_each_problem_keeps_its_terms_and_a_feasible_solution(parameters):
    photo, maps, _ = two_people()
    problems = detangle(photo, parameters, maps=maps).assembly.problems
    assert [problem.name for problem in problems] == ["torso", "arm", "leg"]
    for problem in problems:
        assert sum(problem.terms.values()) == pytest.approx(problem.program.cost)
        assert (problem.solution.owner >= 0).any()
        assert violations(problem.program, problem.solution.owner) == []


def test_a_draft_has_no_specks():
    photo, maps, truth = two_people()
    pooled, signatures = maps.pooled.copy(), maps.signatures.copy()
    pooled[:, 300:305, 20:25] = maps.pooled[:, 70, 180, None, None]
    signatures[:, 60:65, 300:305] = maps.signatures[:, 70, 180, None, None]
    result = detangle(photo, maps=replace(maps, pooled=pooled, signatures=signatures))
    assert result.scene.foreground[302, 22] and not result.labelling.people[302, 22]
    assert result.scene.owner_log_odds[:, 62, 302].argmax() == 0
    assert result.labelling.people[62, 302] == truth.people[62, 302] == 2


def test_a_false_head_is_dropped():
    photo, maps, _ = two_people()
    centres = maps.head_centres.copy()
    centres[150, 180] = 0.4
    result = detangle(photo, maps=replace(maps, head_centres=centres))
    assert (len(result.heads), len(result.labelling.person_ids())) == (3, 2)


def test_people_whose_heads_are_hidden_are_found_by_their_bodies():
    photo, maps, truth = drawn_people([180, 304], without=[Part.HEAD])
    result = detangle(photo, maps=maps)
    assert forward(truth, result) > 95
    assert result.notes == ("No heads were found.",)


@pytest.mark.parametrize(
    ("parameters", "without", "note"),
    [
        (DEFAULT, list(Part), "No people were found."),
        (QUICK_PAPER, list(Part), "No people were found."),
        (QUICK_PAPER, [Part.HEAD], "Body parts were found, but no head to give them to."),
        (DEFAULT, [Part.TORSO], "No torsos were found."),
    ],
)
def test_what_is_missing_is_said(parameters, without, note):
    photo, maps, _ = drawn_people([180], without)
    for method in METHODS:
        result = detangle(photo, parameters, maps=maps, method=method)
        assert method == "connected" or note in result.notes


def test_a_portrait_gets_no_note_on_its_limbs():
    photo, maps, _ = drawn_people([180], [Part.ARM, Part.LEG])
    assert detangle(photo, maps=maps).notes == ()


@pytest.mark.parametrize(
    ("key", "value", "rerun"),
    [
        ("costs.theta", 9, {"assembly"}),
        ("regions.least_area", 90, {"regions", "assembly"}),
        (
            "regions.superpixel_size",
            24,
            {"proposals", "pins", "heads", "ownership", "regions", "assembly"},
        ),
    ],
)
def test_a_change_reruns_only_what_it_affects(key, value, rerun):
    photo, maps, _ = two_people()
    changed = DEFAULT.with_value(key, value)
    second = detangle(photo, changed, maps=maps, previous=detangle(photo, maps=maps))
    assert set(second.seconds) == rerun
    assert np.array_equal(
        second.labelling.people, detangle(photo, changed, maps=maps).labelling.people
    )


def test_a_previous_result_of_another_photo_is_not_mistaken_for_this_ones():
    photo, maps, _ = two_people()
    other_photo, other_maps, truth = drawn_people([250])
    result = detangle(other_photo, maps=other_maps, previous=detangle(photo, maps=maps))
    assert forward(truth, result) > 95


def test_supplied_maps_stand_when_a_result_is_revised():
    photo, maps, _ = two_people()
    assert detangle(photo, previous=detangle(photo, maps=maps)).seconds == {}


def test_a_large_photo_gets_masks_of_its_size_with_round_heads():
    photo, maps, _ = two_people()
    result = detangle(cv2.resize(photo, None, fx=4, fy=4), maps=maps)
    full = result.full_labelling()
    assert full.shape == (1600, 2000)
    assert np.array_equal(full.people > 0, full.parts > 0)
    rows, columns = np.indices(full.shape) + 0.5
    radius = np.hypot(rows - 280, columns - 720)[:330]
    assert (full.parts[:330][radius < 85.5] == Part.HEAD).all()
    assert not full.parts[:330][(radius > 90.5) & (radius < 120)].any()
    window = slice(301, 777), slice(533, 1100)
    assert np.array_equal(result.full_labelling(window).parts, full.parts[window])


def test_the_progress_callback_can_cancel():
    def cancel_at_arms(message, share):
        if "arms" in message:
            raise Cancelled

    photo, maps, _ = two_people()
    with pytest.raises(Cancelled):
        detangle(photo, maps=maps, progress=cancel_at_arms)


def test_wrong_inputs_are_named(tmp_path):
    (tmp_path / "text.jpg").write_text("not a photo")
    with pytest.raises(DetangleError, match=r"text\.jpg"):
        detangle(tmp_path / "text.jpg")
    with pytest.raises(DetangleError, match="uint8"):
        detangle(np.zeros((9, 9)))
