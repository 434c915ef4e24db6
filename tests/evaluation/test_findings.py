import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from detangle_core.cli.main import main
from detangle_core.evaluation.findings import list_mistakes
from detangle_core.evaluation.mistakes import Mistake, draw_mistakes, renamed
from detangle_core.explain.outlines import contains, mask_of, outline_of
from detangle_core.formats.png import write_png
from detangle_core.labels.labelling import Part
from detangle_core.labels.resampling import resized
from tests.evaluation.faults import ARM, LEG, PHOTO, TRUTH, given_to_first
from tests.evaluation.scenes import labelling
from tests.evaluation.test_evaluate_command import evaluate

SWAPPED = replace(TRUTH, people=given_to_first())
ARM_PIXELS, LEG_PIXELS = 90 * 26, 140 * 28


def changed(labels, where, person, part):
    labels = labels.copy()
    labels.people[where], labels.parts[where] = person, part
    return labels


def listed(truth, predicted, **options):
    return [(f.words(), f.pixels) for f in list_mistakes(truth, predicted, **options).findings]


def test_the_four_kinds_are_listed_largest_first_whatever_the_predictions_numbers():
    predicted = changed(changed(SWAPPED, LEG, 0, 0), np.s_[10:40, 10:30], 1, Part.HEAD)
    predicted = renamed(changed(predicted, np.s_[120:150, 160:190], 1, Part.ARM), {1: 7, 2: 1})
    assert listed(TRUTH, predicted) == [
        ("Person 2's leg was missed", LEG_PIXELS),
        ("Person 2's arm went to person 1", ARM_PIXELS),
        ("Part of person 1's torso was taken for an arm", 900),
        ("Person 1's head covers background", 600),
    ]
    mistakes = list_mistakes(TRUTH, predicted)
    assert mistakes.findings[1].words(mistakes.shown_as) == "Person 1's arm went to person 7"
    outlined = mask_of(mistakes.findings[1].outline, mistakes.shape)
    assert np.array_equal(outlined, SWAPPED.people != TRUTH.people)


def test_thin_rims_specks_and_ignored_pixels_are_not_findings():
    shifted = labelling(*(np.roll(plane, 2, 1) for plane in (TRUTH.people, TRUTH.parts)))
    assert listed(TRUTH, changed(shifted, np.s_[5:13, 5:13], 1, Part.ARM)) == []
    assert listed(replace(TRUTH, ignore=SWAPPED.people != TRUTH.people), SWAPPED) == []


def test_a_truth_without_parts_takes_the_predicted_one_and_one_without_people_names_nobody():
    assert listed(labelling(TRUTH.people), changed(SWAPPED, LEG, 0, 0)) == [
        ("A piece of person 2 was missed", LEG_PIXELS),
        ("Person 2's arm went to person 1", ARM_PIXELS),
    ]
    predicted = changed(SWAPPED, LEG, 2, Part.ARM)
    assert listed(TRUTH, predicted, has_people=False) == [
        ("Someone's leg was taken for an arm", LEG_PIXELS)
    ]


def test_a_large_photos_findings_count_its_own_pixels():
    ((_, pixels),) = listed(*(resized(each, (2400, 3000)) for each in (TRUTH, SWAPPED)))
    assert pixels == 36 * ARM_PIXELS


@given(arrays(bool, st.tuples(st.integers(1, 9), st.integers(1, 9))))
def test_an_outline_gives_back_its_mask(mask):
    outline = outline_of(mask)
    assert np.array_equal(mask_of(outline, mask.shape), mask)
    assert [contains(outline, x, y) for y, x in np.ndindex(mask.shape)] == mask.ravel().tolist()


def test_the_errors_have_no_hue_and_differ_in_pattern():
    patterns = [draw_mistakes(np.full((24, 24), kind)) for kind in Mistake if kind]
    assert not any(np.ptp(pattern[..., :3], axis=2).any() for pattern in patterns)
    assert len({pattern.tobytes() for pattern in patterns}) == 4


def test_saved_predictions_list_their_mistakes_and_what_changed_since_another_run(tmp_path, capsys):
    half_mended = changed(SWAPPED, np.s_[140:185, 242:268], 2, Part.ARM)
    runs = {"truth": TRUTH, "old": SWAPPED, "new": changed(half_mended, LEG, 0, 0)}
    for name, labels in runs.items():
        write_png(labels, tmp_path / name, "a")
    truth, old, new = (tmp_path / name for name in runs)
    assert evaluate(capsys, truth, truth)[0]["mistakes"] == []
    before, _ = evaluate(capsys, old, truth)
    arm = {"photo": "a", "person": 2, "part": "arm", "kind": "wrong-owner", "pixels": ARM_PIXELS}
    assert before["mistakes"] == [arm]

    after, _ = evaluate(capsys, new, truth, "--against", old, "--report", tmp_path / "r.html")
    changes = after["changes"]
    assert changes["mended"] == [arm | {"pixels": ARM_PIXELS // 2}]
    assert changes["broken"] == [arm | {"part": "leg", "kind": "missed", "pixels": LEG_PIXELS}]
    for key, change in changes["scores"].items():
        assert change == pytest.approx(after[key] - before[key])
    assert changes["scores"]["leg"] == -25 and "Mended: 1" in (tmp_path / "r.html").read_text()
    assert main(["evaluate", str(new), str(truth), "--against", str(old)]) == 0
    assert "a: Person 2's arm went to person 1" in capsys.readouterr().out.partition("Mended: 1")[2]


def write_mpii(folder):
    """Both people's heads, elbows and wrists. The first one's left wrist lies on the background."""
    folder.mkdir()
    Image.fromarray(PHOTO).save(folder / "a.png")
    people = []
    for x, left_wrist in ((180, (229, 230)), (304, (353, 170))):
        known = {8: (x, 92), 9: (x, 48), 10: (x - 49, 170), 11: (x - 49, 110), 15: left_wrist}
        joints = [known.get(index, (-1, -1)) for index in range(16)]
        visible = [int(index in known) for index in range(16)]
        people.append({"image": "a.png", "joints": joints, "joints_vis": visible})
    (folder / "mpii.json").write_text(json.dumps(people))
    return folder


def test_with_only_joints_as_the_truth_the_wrongly_owned_wrists_are_listed(tmp_path, capsys):
    folder = write_mpii(tmp_path / "mpii")
    lower_arm = np.s_[140:185, ARM[1]]
    write_png(renamed(changed(TRUTH, lower_arm, 1, Part.ARM), {1: 2, 2: 1}), tmp_path / "out", "a")
    for truth in (folder, folder / "mpii.json"):
        found, said = evaluate(capsys, tmp_path / "out", truth, "--report", tmp_path / "r.html")
        assert sorted(
            (m["person"], m["joint"], m["part"], m["kind"]) for m in found["mistakes"]
        ) == [
            (1, "left wrist", "arm", "missed"),
            (2, "right wrist", "arm", "wrong-owner"),
        ]
        assert found["joints"] == pytest.approx(100 * 4 / 6, abs=0.1) and "forward" not in found
        assert "joints in mpii.json stand as the truth" in said
    write_png(TRUTH, tmp_path / "better", "a")
    changes = evaluate(capsys, tmp_path / "better", folder, "--against", tmp_path / "out")[0][
        "changes"
    ]
    assert ([each["joint"] for each in changes["mended"]], changes["broken"]) == (
        ["right wrist"],
        [],
    )
