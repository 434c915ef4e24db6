"""Forward IoU after a simulated user's clicks, with the solver and with the superpixel brush.

In each round the user clicks once for each true person, at the deepest point of that person's
largest wrong area, through the calls that the window's tools make.
"""

import argparse
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from benchmarks.drafts import draft_of, over_photos, parser_for
from detangle_core import Labelling, Part, Result, load_photo
from detangle_core.editing import edits
from detangle_core.editing.anchoring import match_people
from detangle_core.editing.editor import Editor
from detangle_core.editing.people import add_person
from detangle_core.editing.requests import Edit, Stroke
from detangle_core.evaluation.metrics import PhotoScore, score_photo, summarise
from detangle_core.evaluation.sets import Example
from detangle_core.labels.superpixels import Superpixels

REPORTED_ROUNDS = (0, 1, 3, 5, 10)
Tool = Callable[[Editor, Stroke], object]


def superpixel_brush(superpixels: Superpixels, editor: Editor, stroke: Stroke) -> None:
    area = superpixels.area(superpixels.at(stroke.middle))
    how = edits.Paint(stroke.person, Part.TORSO, protect=not stroke.give)
    lay = edits.paint if stroke.give else edits.erase
    editor.apply(Edit("Superpixel brush", lambda document: lay(document, area, how)))


def next_click(
    wanted: np.ndarray, labelled: np.ndarray, ignore: np.ndarray, person: int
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
    row, column = divmod(int(depth.argmax()), depth.shape[1])
    return Stroke([(column + 0.5, row + 0.5)], person, give)


def correct(
    draft: Result,
    truth: Labelling,
    tool: Tool,
    rounds: int,
    before_click: Callable[[Result, Stroke, int], None] | None = None,
) -> list[PhotoScore]:
    """The score before any click and after each round."""
    editor = Editor.of(draft)
    document = editor.document
    counterparts = match_people(document.labelling, truth)
    scores = [score_photo(truth, document.labelling)]
    for _ in range(rounds):
        for person in truth.person_ids():
            if person not in counterparts:
                counterparts[person] = editor.apply(Edit("New person", add_person))
            labelled = document.labelling.people == counterparts[person]
            if stroke := next_click(
                truth.people == person, labelled, truth.ignore, counterparts[person]
            ):
                if before_click:
                    before_click(editor.result, stroke, person)
                tool(editor, stroke)
        scores.append(score_photo(truth, document.labelling))
    return scores


def simulate(example: Example, arguments: argparse.Namespace) -> list[list[PhotoScore]]:
    assert example.photo is not None
    truth, draft = example.load().labelling, draft_of(example, arguments)
    brush = partial(superpixel_brush, Superpixels(load_photo(example.photo)))
    return [correct(draft, truth, tool, arguments.rounds) for tool in (Editor.apply, brush)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rounds", type=int, default=max(REPORTED_ROUNDS))
    arguments = parser.parse_args()
    photos = list(over_photos(simulate, arguments))
    rounds = [count for count in REPORTED_ROUNDS if count <= arguments.rounds]
    print(f"| Clicks per person | {' | '.join(map(str, rounds))} |\n|---|{'---:|' * len(rounds)}")
    for tool, name in enumerate(("Solver", "Superpixel brush")):
        forward = (summarise(photo[tool][count] for photo in photos).forward for count in rounds)
        print(f"| {name} | {' | '.join(f'{score:.1f}' for score in forward)} |")


if __name__ == "__main__":
    main()
