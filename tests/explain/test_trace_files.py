import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detangle_core.errors import DetangleError
from detangle_core.explain.case import Case
from detangle_core.explain.narration import narrate
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import path_of
from detangle_core.explain.steps import Position, StepLevel, Stepper
from detangle_core.explain.trace_file import load_trace, save_trace
from detangle_core.labels.labelling import Part
from detangle_core.solver import FAST, PLAIN, solve
from tests.explain.cases import deep_case, deep_problem, pinned

FIXTURE = Path(__file__).parents[1] / "fixtures" / "sample-v1.dtrace"
SECOND = FIXTURE.with_name("drawn-v2.dtrace")
THIRD = FIXTURE.with_name("drawn-v3.dtrace")


def altered(tmp_path, member, change, source=FIXTURE):
    path = tmp_path / "altered.dtrace"
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = change(old.read(name)) if name == member else old.read(name)
            if data is not None:
                new.writestr(name, data)
    return path


def in_json(**changes):
    return lambda data: json.dumps(json.loads(data) | changes)


def in_array(change):
    def rewrite(data):
        stream = io.BytesIO()
        np.save(stream, change(np.load(io.BytesIO(data))))
        return stream.getvalue()

    return rewrite


def test_a_reopened_trace_shows_the_same_iterations(tmp_path):
    save_trace(deep_case(), tmp_path / "a.dtrace")
    reopened = load_trace(tmp_path / "a.dtrace")
    for before, after in zip(deep_case().problems, reopened.problems, strict=True):
        assert after.solution.trace.nodes.tolist() == before.solution.trace.nodes.tolist()
        assert (after.solution.status, after.people) == (before.solution.status, before.people)
        assert after.regions_at(30, 10) == [1]
        position = Position(node=2, iteration=1)
        old, new = (Stepper(problem).look(problem, position) for problem in (before, after))
        assert new.faithful
        assert new.iterations.tolist() == old.iterations.tolist()
        assert new.marks == old.marks


def test_a_program_with_no_answer_is_saved_and_explained(tmp_path):
    problem = pinned(deep_problem(), (0, 0, 1), (0, 1, 1))
    save_trace(Case(deep_case().photo, (problem,)), tmp_path / "a.dtrace")
    (problem,) = load_trace(tmp_path / "a.dtrace").problems
    assert problem.solution.objective == np.inf
    assert "break a constraint" in narrate(Stepper(problem).look(problem, Position()))[1].words


def test_the_first_versions_trace_still_opens_and_steps():
    case = load_trace(FIXTURE)
    assert [problem.name for problem in case.problems] == ["torso", "arm", "leg"]
    assert max(problem.solution.nodes for problem in case.problems) > 1
    for problem in case.problems:
        assert solve(problem.program).objective == pytest.approx(problem.solution.objective, 1e-4)
        stepper = Stepper(problem)
        for node in range(problem.solution.nodes):
            sight = stepper.look(problem, Position(StepLevel.NODES, node))
            assert sight.faithful and narrate(sight)


def test_the_second_versions_trace_opens_with_its_maps_searches_and_settings():
    case = load_trace(SECOND)
    assert [maps.title for maps in case.evidence.maps] == ["Pooled", "100%"]
    assert case.evidence.maps[0].parts[:, 150, 180].argmax() == Part.TORSO
    assert case.evidence.ownership[:, 150, [180, 304]].argmax(0).tolist() == [0, 1]
    assert (case.provenance["preset"], case.provenance["date"][:2]) == ("default", "20")
    recorded = case.problems[0]
    plain = replace(recorded, solution=case.searches["torso"])
    assert (recorded.solution.trace.strategy, plain.solution.trace.strategy) == (FAST, PLAIN)
    assert Stepper(plain).look(plain, Position()).faithful


@pytest.mark.parametrize(
    ("member", "change", "complaint"),
    [
        ("evidence/ownership.npy", in_array(lambda a: a[:1]), "maps do not fit"),
        ("evidence/maps_1.npy", in_array(lambda a: a / 255), "maps do not fit"),
        ("0/search/owner.npy", in_array(lambda a: a + 1000), "do not fit its program"),
        ("trace.json", in_json(made_with={"weights": 3}), "not a readable trace"),
        ("trace.json", lambda data: data.replace(b'ions": 30}', b'ions": -1}'), "whole number"),
    ],
)
def test_damage_to_what_the_second_version_added_is_refused(tmp_path, member, change, complaint):
    with pytest.raises(DetangleError, match=f"altered.dtrace: .*{complaint}"):
        load_trace(altered(tmp_path, member, change, SECOND))


@pytest.mark.parametrize(
    ("member", "change", "complaint"),
    [
        ("pixels/part_map.npy", in_array(lambda a: a + 9), "part_map does not fit"),
        ("pixels/addend_2_1.npy", in_array(lambda a: a[1:]), "addend_2_1 does not fit"),
        ("pixels/people.npy", in_array(lambda a: 7 * a), "stages do not fit"),
        ("pixels/true_parts.npy", lambda _: None, "true_parts.npy is missing"),
        ("trace.json", lambda data: data.replace(b'{"x": 255', b'{"x": 900'), "not about a pixel"),
        ("trace.json", lambda data: data.replace(b'odds": -2.5', b'odds": NaN'), "out of range"),
    ],
)
def test_damage_to_what_the_third_version_added_is_refused(tmp_path, member, change, complaint):
    with pytest.raises(DetangleError, match=f"altered.dtrace: .*{complaint}"):
        load_trace(altered(tmp_path, member, change, THIRD))


def test_the_third_versions_trace_opens_on_its_question_with_its_boxes_and_truth():
    case = load_trace(THIRD)
    path = path_of(Pixel(case, case.question))
    assert path.answer == "Predicted as person 1's arm, but it should be person 2's arm."
    assert path.culprit.stage == "close look"
    assert [round(each.box.score, 1) for each in case.stages.candidates.values()] == [0.9, 0.8]


def test_iterations_that_differ_from_the_record_are_pointed_out(tmp_path):
    problem = load_trace(altered(tmp_path, "0/node_bound.npy", in_array(lambda a: a - 5))).problems[
        0
    ]
    assert not Stepper(problem).look(problem, Position()).faithful


@pytest.mark.parametrize(
    ("member", "change", "complaint"),
    [
        ("trace.json", in_json(version=5), "newer Detangle"),
        ("trace.json", in_json(version="3"), "whole number from 1 to 4"),
        ("trace.json", in_json(format="other"), "another kind of file"),
        ("trace.json", in_json(stages=[{}]), "is missing"),
        ("trace.json", lambda _: "[1]", "not a readable trace"),
        ("photo.jpg", lambda _: None, "photo.jpg is missing"),
        ("0/cost.npy", in_array(lambda a: a.astype(object)), "not a readable trace"),
        ("0/overlaps.npy", in_array(lambda a: a + 1000), "overlaps must hold"),
        ("0/owner.npy", in_array(lambda a: a + 1000), "do not fit its program"),
        ("0/node_parent.npy", in_array(lambda a: a + 1), "do not form a search tree"),
    ],
)
def test_a_damaged_trace_is_refused_by_name(tmp_path, member, change, complaint):
    with pytest.raises(DetangleError, match=f"altered.dtrace: .*{complaint}"):
        load_trace(altered(tmp_path, member, change))


@given(st.integers(0, FIXTURE.stat().st_size - 1))
def test_a_truncated_trace_is_refused(tmp_path_factory, length):
    path = tmp_path_factory.mktemp("cut") / "cut.dtrace"
    path.write_bytes(FIXTURE.read_bytes()[:length])
    with pytest.raises(DetangleError, match=r"cut\.dtrace"):
        load_trace(path)
