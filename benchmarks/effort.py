"""Forward IoU after a simulated user's loosely aimed clicks, with the click tool and with a brush.

In each round the user clicks once for each true person, in that person's largest wrong area, at a
random point that is the likelier the deeper it lies. They go through the window's editor.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.drafts import draft_of, over_photos, parser_for
from detangle_core import Labelling, Part, Result, load_photo
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.editing import edits
from detangle_core.editing.adoption import match_people
from detangle_core.editing.editor import Editor
from detangle_core.editing.people import add_person
from detangle_core.editing.requests import Edit, Stroke
from detangle_core.evaluation.metrics import PhotoScore, score_photo, summarise
from detangle_core.labels.shapes import Superpixels

HARM = 0.05  # a click is harmful if it lowers someone's IoU by more
Tool = Callable[[Editor, Stroke], object]


class Effort(NamedTuple):
    scores: list[PhotoScore]  # before any click, and after each round
    harmful: list[bool]  # for each click


def superpixel_brush(superpixels: Superpixels, editor: Editor, stroke: Stroke) -> None:
    area = superpixels.area(superpixels.at(stroke.middle))
    how = edits.Paint(stroke.person, Part.TORSO, protect=not stroke.give)
    lay = edits.paint if stroke.give else edits.erase
    editor.apply(Edit("Superpixel brush", lambda document: lay(document, area, how)))


def next_click(
    wanted: np.ndarray,
    labelled: np.ndarray,
    ignore: np.ndarray,
    person: int,
    random: np.random.Generator,
) -> Stroke | None:
    largest, give = np.zeros_like(wanted), True
    for wrong, missing in ((wanted & ~labelled, True), (labelled & ~wanted & ~ignore, False)):
        count, pieces, statistics, _ = cv2.connectedComponentsWithStats(
            wrong.view(np.uint8), connectivity=4
        )
        areas = statistics[1:, cv2.CC_STAT_AREA]
        if count > 1 and areas.max() > largest.sum():
            largest, give = pieces == areas.argmax() + 1, missing
    if not largest.any():
        return None
    depth = cv2.distanceTransform(np.pad(largest, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    chances = depth.ravel().astype(float)
    row, column = divmod(random.choice(depth.size, p=chances / chances.sum()), depth.shape[1])
    return Stroke([(column + 0.5, row + 0.5)], person, give)


def correct(draft: Result, truth: Labelling, tool: Tool, rounds: int) -> Effort:
    editor, random = Editor.of(draft), np.random.default_rng(0)
    labels = editor.document.labelling
    counterparts = match_people(labels, truth)
    score = score_photo(truth, labels)
    effort = Effort([score], [])
    for _ in range(rounds):
        for person in truth.person_ids():
            if person not in counterparts:
                counterparts[person] = editor.apply(Edit("New person", add_person))
            name, wanted = counterparts[person], truth.people == person
            labelled = editor.document.labelling.people == name
            if stroke := next_click(wanted, labelled, truth.ignore, name, random):
                tool(editor, stroke)
                before, score = score, score_photo(truth, editor.document.labelling)
                pairs = zip(before.forward, score.forward, strict=True)
                effort.harmful.append(any(old.iou - new.iou > HARM for old, new in pairs))
        effort.scores.append(score)
    return effort


def simulate(example: LabelledPhoto, arguments: argparse.Namespace) -> list[Effort]:
    assert example.photo is not None
    truth, draft = example.load().labelling, draft_of(example, arguments)
    brush = partial(superpixel_brush, Superpixels(load_photo(example.photo)))
    return [correct(draft, truth, tool, arguments.rounds) for tool in (Editor.apply, brush)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    by_tool = zip(*over_photos(simulate, arguments), strict=True)
    rounds = range(arguments.rounds + 1)
    print(f"| Clicks per person | {' | '.join(map(str, rounds))} | Harmful clicks |")
    print(f"|---|{'---:|' * (len(rounds) + 1)}")
    for name, efforts in zip(("Give or deny", "Superpixel brush"), by_tool, strict=True):
        forward = (summarise(each.scores[count] for each in efforts).forward for count in rounds)
        harmful = np.mean([click for each in efforts for click in each.harmful])
        print(f"| {name} | {' | '.join(f'{score:.1f}' for score in forward)} | {harmful:.1%} |")


if __name__ == "__main__":
    main()
