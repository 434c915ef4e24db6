"""A small picture for each line of a pixel's path: what that stage made of the place."""

import cv2
import numpy as np
from scipy.special import expit

from detangle_core.explain.outlines import mask_of
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import PathLine
from detangle_core.explain.question import View
from detangle_core.explain.stages import Candidate, Stage
from detangle_core.labels.palette import Colour, Palette, Style, colourise, edges, person_colour
from detangle_core.method.maps.second_look import CLOSE_LOOK

SIDE = 96
_SHARE = 0.3  # of the photo's longer side that a picture shows
_WHITE: Colour = (255, 255, 255)


def picture_of(pixel: Pixel, line: PathLine, palette: Palette) -> np.ndarray:
    """RGB, at most `SIDE` pixels square, with a ring around the pixel."""
    photo, (y, x) = pixel.case.photo, pixel.at
    whole = line.link.view == View.PEOPLE
    side = max(1, round(max(photo.shape[:2]) * (1 if whole else _SHARE)))
    top, left = (
        max(0, min(at - side // 2, length - side))
        for at, length in zip(pixel.at, photo.shape[:2], strict=True)
    )
    window = np.s_[top : top + side, left : left + side]
    picture = np.repeat(0.7 * photo[window].mean(2, keepdims=True), 3, axis=2)
    for colour, strength in _washes(pixel, line, palette, window):
        picture += 0.75 * strength[..., None] * (np.asarray(colour) - picture)
    zoom = SIDE / side
    size = [max(1, round(length * zoom)) for length in picture.shape[1::-1]]
    small = cv2.resize(picture.astype(np.uint8), size, interpolation=cv2.INTER_AREA)
    if whole:
        for candidate in pixel.stages.candidates.values():
            _draw_candidate(small, candidate, zoom, person_colour(candidate.number, palette))
    centre = round((x - left) * zoom), round((y - top) * zoom)
    for colour, width in (((0, 0, 0), 4), (_WHITE, 2)):
        cv2.circle(small, centre, 6, colour, width, cv2.LINE_AA)
    return small


def _draw_candidate(picture: np.ndarray, candidate: Candidate, zoom: float, colour: Colour) -> None:
    if candidate.box:
        x0, y0, x1, y1 = (round(side * zoom) for side in candidate.box[:4])
        cv2.rectangle(picture, (x0, y0), (x1, y1), colour, 2 if candidate.chosen else 1)
    centre = round(candidate.x * zoom), round(candidate.y * zoom)
    width = cv2.FILLED if candidate.chosen and not candidate.box else 2
    cv2.circle(picture, centre, max(3, round(candidate.radius * zoom)), colour, width, cv2.LINE_AA)


def _washes(
    pixel: Pixel, line: PathLine, palette: Palette, window: tuple[slice, slice]
) -> list[tuple[Colour | np.ndarray, np.ndarray]]:
    """Colours to lay over the grey photo, each with its strength from 0 to 1 at every pixel."""
    stages, link, contest = pixel.stages, line.link, pixel.contest
    parts = stages.part_map[window]
    if line.stage == Stage.FOREGROUND:
        return [(_WHITE, 1 - pixel.evidence.maps[0].parts[0][window] / 255)]
    if line.stage == Stage.PART:
        return [(np.array(palette.parts)[parts], parts > 0)]
    if link.view == View.PEOPLE:
        return []
    if line.stage == Stage.HANDS and pixel.limb:
        problem, row = pixel.limb
        limb = mask_of(problem.regions[row].outline, stages.part_map.shape)[window]
        return [
            (person_colour(problem.owner_of(row), palette), limb),
            (_WHITE, 1.3 * edges(limb, 1)),
        ]
    if link.view == View.EVIDENCE:
        people = [link.person] if link.source == CLOSE_LOOK else [pixel.holder, pixel.challenger]
        odds = [stages.log_odds(person, window, link.source) for person in people]
        leads = odds if len(odds) == 1 else [odds[0] - odds[1], odds[1] - odds[0]]
        return [
            (person_colour(person, palette), (2 * expit(lead) - 1).clip(0) * (parts > 0))
            for person, lead in zip(people, leads, strict=True)
            if person
        ]
    masks = []
    if contest and line.stage != Stage.FINISHING:
        rows = contest.rows if line.stage == Stage.REGIONS else [contest.row]
        outlines = (contest.problem.regions[row].outline for row in rows)
        masks = [mask_of(outline, stages.part_map.shape)[window] for outline in outlines]
    rims = [(_WHITE, 1.3 * edges(mask, 1)) for mask in masks]
    if line.stage == Stage.REGIONS:
        return [*((_WHITE, 0.2 * mask) for mask in masks), *rims]
    owners = colourise(stages.labelling, Style(palette=palette, by_person=True), outline=0)[window]
    shown = masks[0] if line.stage == Stage.COSTS else True
    return [(owners[..., :3], (owners[..., 3] > 0) & shown), *rims]
