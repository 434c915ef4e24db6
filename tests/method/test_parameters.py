import json
from pathlib import Path

import pytest

from detangle_core import DEFAULT, PAPER, DetangleError, load_parameters, save_parameters
from detangle_core.method.parameters import SETTINGS

HEADER = {"format": "detangle-parameters", "version": 1}


@pytest.mark.parametrize("preset", [DEFAULT, PAPER])
def test_a_preset_survives_a_file(tmp_path, preset):
    save_parameters(preset, tmp_path / "p.json")
    assert load_parameters(tmp_path / "p.json") == preset


def test_the_paper_preset_has_the_printed_constants():
    costs, limits = PAPER.costs, PAPER.constraints
    assert (costs.alpha, costs.beta, costs.gamma, costs.theta) == (200, 100, 100, 40)
    assert (costs.xi, costs.phi, costs.pi, limits.tau, limits.epsilon) == (500, 1, 2e5, 0.2, 0.5)
    assert (costs.omega, costs.kappa) == (0, 0)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_file_opens_whole(version):
    path = Path(__file__).parents[1] / "fixtures" / f"parameters-v{version}.json"
    stored, loaded = json.loads(path.read_text()), load_parameters(path)
    groups = {group: values for group, values in stored.items() if group not in HEADER}
    assert loaded.costs.theta == 55
    for group, values in groups.items():
        assert {name: loaded.value(f"{group}.{name}") for name in values} == values


@pytest.mark.parametrize(
    ("key", "in_default", "in_paper"),
    [
        ("regions.cut_by_owner", True, False),
        ("costs.target_needs_person", True, False),
        ("constraints.overlap_measure", "smaller", "union"),
    ],
)
def test_a_program_may_still_name_a_setting_that_now_follows_from_others(key, in_default, in_paper):
    assert (DEFAULT.value(key), PAPER.value(key)) == (in_default, in_paper)
    assert DEFAULT.with_value(key, in_paper) == DEFAULT


def test_the_papers_settings_in_a_version_1_file_gain_no_second_look(tmp_path):
    stored = json.loads((Path(__file__).parents[1] / "fixtures" / "parameters-v1.json").read_text())
    for group, values in stored.items():
        if group not in HEADER:
            stored[group] = {name: PAPER.value(f"{group}.{name}") for name in values}
    (tmp_path / "p.json").write_text(json.dumps(stored))
    loaded = load_parameters(tmp_path / "p.json")
    assert (loaded.second_look, loaded.finish) == (PAPER.second_look, PAPER.finish)
    assert loaded.heads.least_box_score == 1
    # Version 1 had one reading of what the paper leaves open, and its files keep that one.
    assert not (loaded.costs.distance_in_pixels or loaded.heads.weigh_by_part)
    assert (loaded.regions.proposal_levels, loaded.constraints.histogram) == (4, "rgb")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_partial_file_changes_only_what_it_names(tmp_path, encoding):
    (tmp_path / "p.json").write_text(json.dumps({**HEADER, "costs": {"theta": 7}}), encoding)
    assert load_parameters(tmp_path / "p.json") == DEFAULT.with_value("costs.theta", 7.0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([], "not a parameters file"),
        ({**HEADER, "version": "1"}, "must be a whole number from 1 to 4"),
        ({**HEADER, "version": 5}, "newer Detangle"),
        ({**HEADER, "costs": {"alhpa": 1}}, "no parameter named costs.alhpa"),
        ({**HEADER, "costs": {"alpha": "1"}}, "must be a number"),
        ({**HEADER, "costs": {"alpha": float("nan")}}, "must be a number"),
        ({**HEADER, "heads": {"window": 7.5}}, "whole number"),
        ({**HEADER, "pyramid": {"mirror": 1}}, "true or false"),
        ({**HEADER, "pyramid": {"pooling": "sum"}}, "one of max, mean"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "p.json").write_text(json.dumps(content))
    with pytest.raises(DetangleError, match=f"p.json.*{cause}"):
        load_parameters(tmp_path / "p.json")


def test_every_setting_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "parameters.md").read_text(encoding="utf-8")
    for setting in SETTINGS:
        shown = [
            json.dumps(preset.value(setting.key)).removesuffix(".0") for preset in (DEFAULT, PAPER)
        ]
        assert f"| `{setting.key}` | {setting.symbol} | {' | '.join(shown)} |" in manual
