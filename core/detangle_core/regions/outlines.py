"""A labelling at the photo's own size, with outlines that follow the photo's edges.

This is joint bilateral upsampling. The working pixels around each pixel of the photo vote on its
label, and a vote counts for more the nearer it is and the more alike the two colours are.
"""

import math

import cv2
import numpy as np
from scipy import ndimage
from skimage import measure

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.specks import commonest_label
from detangle_core.maps.resampling import Shape, resize, scaled_shape
from detangle_core.solver.compiled import inner, kernel

RADIUS = 3  # of the voters, in working pixels
SPREAD = 1.3
COLOUR_SPREAD = 22.0  # in the sum of the three channels' differences
LEAST_LIKENESS = 0.01  # so that where no colour is alike, nearness decides
LARGEST_SPECK = 4  # its side, in working pixels
MOST_GUIDE_PIXELS = 30e6  # a result keeps its guide, so a huge photo's is made smaller


def outline_guide(photo: np.ndarray, working_shape: tuple[int, ...]) -> np.ndarray:
    """The photo without its grain, which would make the outlines ragged."""
    shrink = (MOST_GUIDE_PIXELS / (photo.shape[0] * photo.shape[1])) ** 0.5
    if shrink < 1:
        photo = resize(photo, scaled_shape(photo.shape, shrink))
    side = 2 * int(photo.shape[0] / working_shape[0] / 4) + 1
    return cv2.blur(photo, (side, side))


def refined(
    small: Labelling,
    small_photo: np.ndarray,
    guide: np.ndarray,
    shape: Shape,
    window: tuple[slice, slice] | None = None,
) -> Labelling:
    """`small` at `shape`, or just a window of that. A window equals that part of the whole."""
    rows, columns = (
        range(*part.indices(length))
        for part, length in zip(window or (slice(None),) * 2, shape, strict=True)
    )
    if not rows or not columns:
        return Labelling.empty((len(rows), len(columns)))
    speck = math.ceil(LARGEST_SPECK * shape[0] / small.shape[0])
    wanted = Box(rows.start, columns.start, rows.stop, columns.stop)
    # With this margin, a speck in the window and those beside it are seen whole.
    box = wanted.grown(2 * speck + 2).clipped(shape)
    large = _voted(small, small_photo, guide, shape, box)
    _absorb_specks(large, speck)
    middle = wanted.shifted(-box.top, -box.left).slices
    return large.map_planes(lambda plane: np.ascontiguousarray(plane[middle]))


def _absorb_specks(labels: Labelling, side: int) -> None:
    """Voting by colour cuts pixels off an outline. They go to whoever is around them."""
    pieces = measure.label(labels.people, background=-1)
    boxes = ndimage.find_objects(pieces)
    is_speck = np.array([False, *(max(s.stop - s.start for s in box) <= side for box in boxes)])
    for piece in np.flatnonzero(is_speck):
        rows, columns = boxes[piece - 1]
        near = (
            Box(rows.start, columns.start, rows.stop, columns.stop).grown(1).clipped(pieces.shape)
        )
        around = Area(near, ~is_speck[pieces[near.slices]])
        if around.mask.any():
            speck = pieces[near.slices] == piece
            person, part = commonest_label(labels, around)
            labels.people[near.slices][speck], labels.parts[near.slices][speck] = person, part


def _voted(
    small: Labelling, small_photo: np.ndarray, guide: np.ndarray, shape: Shape, box: Box
) -> Labelling:
    rows = (np.arange(box.top, box.bottom) + 0.5) / shape[0]
    columns = (np.arange(box.left, box.right) + 0.5) / shape[1]
    row_axis = _axis(rows, small.shape[0], guide.shape[0])
    column_axis = _axis(columns, small.shape[1], guide.shape[1])
    voters = Box(row_axis[0][0], column_axis[0][0], row_axis[0][-1] + 1, column_axis[0][-1] + 1)
    voters = voters.grown(RADIUS).clipped(small.shape)
    labels = small.people[voters.slices].astype(np.int32) * 8 + small.parts[voters.slices]
    around = np.ones((2 * RADIUS + 1,) * 2, np.uint8)
    plain = labels.astype(np.float32)
    is_mixed = cv2.dilate(plain, around) != cv2.erode(plain, around)
    likeness = LEAST_LIKENESS + np.exp(-0.5 * (np.arange(766) / COLOUR_SPREAD) ** 2)
    large = Labelling.empty((len(rows), len(columns)))
    _vote(
        (labels, is_mixed, np.ascontiguousarray(small_photo[voters.slices])),
        guide,
        (row_axis[0] - voters.top, *row_axis[1:]),
        (column_axis[0] - voters.left, *column_axis[1:]),
        likeness,
        (np.zeros(around.size, np.int32), np.zeros(around.size)),
        (large.people, large.parts),
    )
    return large


Axis = tuple[np.ndarray, np.ndarray, np.ndarray]


def _axis(shares: np.ndarray, small: int, guide: int) -> Axis:
    """For each place: its working pixel, its pixel of the guide, and its voters' nearness."""
    own = (shares * small).astype(np.int64)
    voters = own[:, None] + np.arange(-RADIUS, RADIUS + 1)
    nearness = np.exp(-0.5 * ((voters + 0.5 - shares[:, None] * small) / SPREAD) ** 2)
    return own, (shares * guide).astype(np.int64), nearness * ((voters >= 0) & (voters < small))


@kernel
def _vote(
    working: tuple[np.ndarray, np.ndarray, np.ndarray],
    guide: np.ndarray,
    rows: Axis,
    columns: Axis,
    likeness: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    large: tuple[np.ndarray, np.ndarray],
) -> None:
    labels, is_mixed, colours = working
    side = rows[2].shape[1]
    (candidates, votes), (people, parts) = scratch, large
    for i, row in enumerate(rows[0]):
        for j, column in enumerate(columns[0]):
            label = labels[row, column]
            if is_mixed[row, column]:
                count = 0
                for down in range(side):
                    for across in range(side):
                        nearness = rows[2][i, down] * columns[2][j, across]
                        if nearness == 0:
                            continue
                        y, x = row + down - side // 2, column + across - side // 2
                        apart = np.int64(0)
                        for channel in range(3):
                            own = np.int64(guide[rows[1][i], columns[1][j], channel])
                            apart += abs(own - np.int64(colours[y, x, channel]))
                        slot = 0
                        while slot < count and candidates[slot] != labels[y, x]:
                            slot += 1
                        if slot == count:
                            candidates[slot], votes[slot], count = labels[y, x], 0, count + 1
                        votes[slot] += nearness * likeness[apart]
                label = _winner(candidates, votes, count)
            people[i, j], parts[i, j] = label // 8, label % 8


@inner
def _winner(candidates: np.ndarray, votes: np.ndarray, count: int) -> int:
    """The person with the most votes over all their parts, and then their part with the most."""
    best, most = 0, (-1.0, -1.0)
    for slot in range(count):
        total = 0.0
        for other in range(count):
            if candidates[other] // 8 == candidates[slot] // 8:
                total += votes[other]
        if (total, votes[slot]) > most:
            best, most = slot, (total, votes[slot])
    return int(candidates[best])
