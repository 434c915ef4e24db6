"""How exact outlines are, on photos whose people are labelled exactly.

The score is the F-measure of a person's outline, with a hit for each point within two pixels of the
other outline. The second table is of clicks on a draft's largest faults, with and without zooming.
"""

import argparse
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from benchmarks.drafts import draft_of, over_photos, parser_for
from benchmarks.effort import next_click
from detangle_core import DEFAULT, Labelling, Result, snap
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.editing.adoption import match_people
from detangle_core.editing.editor import Editor
from detangle_core.labels.box import Box
from detangle_core.training.outline_recipe import simplified

TOLERANCE = 6  # pixels, of the polygons
CLICKS = 4  # for each person
ZOOM = 5


def outline_scores(truth: Labelling, labels: Labelling) -> list[tuple[float, float]]:
    """Each true person's outline score and IoU."""
    names, scores = match_people(labels, truth), []
    for person in truth.person_ids():
        masks = truth.people == person, labels.people == names.get(person, -1)
        rims = [mask & ~ndimage.binary_erosion(mask, border_value=1) for mask in masks]
        recall, precision = (
            (rim & ndimage.binary_dilation(other, iterations=2)).sum() / max(rim.sum(), 1)
            for rim, other in (rims, rims[::-1])
        )
        iou = (masks[0] & masks[1]).sum() / (masks[0] | masks[1]).sum()
        scores.append((2 * recall * precision / max(recall + precision, 1e-9), iou))
    return scores


def as_polygons(truth: Labelling) -> Labelling:
    people = np.zeros_like(truth.people)
    for person in truth.person_ids():
        people[simplified(truth.people == person, TOLERANCE)] = person
    return Labelling(people, (people > 0).astype(np.uint8), truth.ignore)


def click_outcomes(truth: Labelling, draft: Result) -> list[list[tuple[int, int, int]]]:
    """For each click, at the fitting zoom and zoomed in: the fault's area in view, and how many
    pixels of the person were mended and spoiled."""
    editor, random, outcomes = Editor.of(draft), np.random.default_rng(0), []
    start = editor.document.labelling.people.copy()
    for person, name in match_people(editor.document.labelling, truth).items():
        wanted, pretended = truth.people == person, start == name
        was_wrong = wanted != pretended
        _, faults = cv2.connectedComponents(was_wrong.view(np.uint8), connectivity=4)
        for _ in range(CLICKS):
            if not (stroke := next_click(wanted, pretended, truth.ignore, name, random)):
                break
            column, row = map(int, stroke.middle)
            fault = faults == faults[row, column]
            pretended[fault] = wanted[fault]
            sides = np.divide(truth.shape, ZOOM)
            corner = (row, column) - sides * random.uniform(0.25, 0.75, 2)
            view = Box(*np.r_[corner, corner + sides].astype(int).tolist()).clipped(truth.shape)
            outcomes.append([])
            for each in (stroke, replace(stroke, view=view)):
                editor.apply(each)
                is_wrong = wanted != (editor.document.labelling.people == name)
                mended, spoiled = (was_wrong & ~is_wrong)[view.slices], is_wrong & ~was_wrong
                outcomes[-1].append((was_wrong[view.slices].sum(), mended.sum(), spoiled.sum()))
                editor.document.undo()
    return outcomes


def measure(example: LabelledPhoto, arguments: argparse.Namespace) -> tuple[dict, list]:
    assert example.photo is not None
    truth, draft = example.load().labelling, draft_of(example, arguments)
    unrefined = replace(draft, parameters=DEFAULT.with_value("finish.follow_edges", False))
    rows = {
        "A draft, unrefined": unrefined.full_labelling(),
        "A draft": draft.full_labelling(),
        f"Polygons within {TOLERANCE} pixels of the truth": (polygons := as_polygons(truth)),
        "The polygons, snapped": snap(example.photo, polygons),
    }
    scores = {name: outline_scores(truth, labels) for name, labels in rows.items()}
    return scores, click_outcomes(truth, draft)


def main() -> None:
    scores, clicks = zip(*over_photos(measure, parser_for(__doc__).parse_args()), strict=True)
    print("| | outline | IoU |\n|---|---:|---:|")
    for name in scores[0]:
        outline, iou = 100 * np.mean([person for photo in scores for person in photo[name]], 0)
        print(f"| {name} | {outline:.1f} | {iou:.1f} |")
    outcomes = np.array([click for photo in clicks for click in photo])
    print(f"\n| {len(outcomes)} clicks | mended, % | spoiled, % | did more harm than good, % |")
    print("|---|---:|---:|---:|")
    for name, (wrong, mended, spoiled) in zip(
        ("Whole photo in view", f"Zoomed in {ZOOM} times"), outcomes.transpose(1, 2, 0), strict=True
    ):
        shares = np.median(mended / wrong), np.median(spoiled / wrong), np.mean(spoiled > mended)
        print(f"| {name} | {' | '.join(f'{100 * share:.0f}' for share in shares)} |")


if __name__ == "__main__":
    main()
