"""The sizes of one photo's people, parts and classes, as rows of two compact tables."""

import numpy as np

from detangle_core.labels.labelling import Labelling, Part, run_starts

PERSON_ROW = np.dtype(
    [
        ("file", "<u8"),
        ("person", "<u2"),
        ("photo_share", "<f4"),
        ("pixels", "<u4", len(Part)),  # by `Part`
        ("pieces", "u1", len(Part)),
    ]
)
CLASS_ROW = np.dtype([("file", "<u8"), ("person", "<u2"), ("class", "<u4"), ("pixels", "<u4")])

SMALLEST_PIECE = 0.15
"""Of the part's largest piece. A smaller one is a hand or a scrap, and not another limb."""
_PIECES_EDGE = 500  # pieces are counted at about the method's working size


def measure_people(labelling: Labelling) -> np.ndarray:
    """A row for each person who owns a pixel."""
    people, parts, pixels = _areas(labelling.people, labelling.parts)
    ids, places = np.unique(people, return_inverse=True)
    rows = np.zeros(len(ids), PERSON_ROW)
    rows["person"] = ids
    rows["pixels"][places, parts] = pixels
    rows["photo_share"] = rows["pixels"].sum(axis=1) / labelling.people.size
    if ((parts > 0) & (parts < Part.UNKNOWN)).any():
        people, parts = _large_pieces(labelling)
        pieces = np.zeros(rows["pieces"].shape, int)
        np.add.at(pieces, (np.searchsorted(ids, people), parts), 1)
        rows["pieces"] = pieces.clip(max=255)
    return rows


def measure_classes(labelling: Labelling) -> np.ndarray:
    """A row for each class of each person, and of person 0 where it lies on nobody."""
    if labelling.classes is None:
        return np.zeros(0, CLASS_ROW)
    people, classes, pixels = _areas(labelling.people, labelling.classes)
    rows = np.zeros(len(people), CLASS_ROW)
    rows["person"], rows["class"], rows["pixels"] = people, classes, pixels
    return rows


def _areas(people: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a person and a value other than 0 that occurs, with its number of pixels."""
    people, values = people.ravel(), values.ravel()
    starts = np.union1d(run_starts(people), run_starts(values))
    pairs, places = np.unique(
        people[starts].astype(int) << 16 | values[starts], return_inverse=True
    )
    pixels = np.bincount(places, np.diff(starts, append=len(people)))
    kept = pairs & 0xFFFF > 0
    return pairs[kept] >> 16, pairs[kept] & 0xFFFF, pixels[kept]


def _large_pieces(labelling: Labelling) -> tuple[np.ndarray, np.ndarray]:
    """The person and the part of each connected piece that counts."""
    from skimage.measure import label  # slow to import

    step = max(1, round(max(labelling.shape) / _PIECES_EDGE))
    pairs = labelling.people[::step, ::step].astype(np.int32) << 8
    pairs |= labelling.parts[::step, ::step]
    pieces = label(pairs).ravel()
    starts = run_starts(pieces)
    sizes = np.bincount(pieces[starts], np.diff(starts, append=len(pieces)))
    pair_of = np.zeros(len(sizes), int)
    pair_of[pieces[starts]] = pairs.ravel()[starts]
    _, places = np.unique(pair_of, return_inverse=True)
    largest = np.zeros(len(sizes))
    np.maximum.at(largest, places, sizes)
    kept = pair_of[(sizes >= SMALLEST_PIECE * largest[places]) & (pair_of > 0)]
    return kept >> 8, kept & 0xFF
