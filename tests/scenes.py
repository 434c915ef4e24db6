"""Drawn photos with exact labels and matching maps, so that tests need no network."""

import cv2
import numpy as np

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.networks.part_maps import PartMaps

SHAPE = (400, 500)
HEAD_RADIUS = 22
SKIN, TROUSERS, WALL = (225, 180, 150), (50, 50, 70), (170, 200, 170)
SHIRTS = ((200, 40, 40), (40, 70, 200), (230, 210, 40))


def two_people():
    """(photo, maps, truth) for two people whose arms touch; heads at x = 180 and 304, y = 70."""
    return drawn_people([180, 304])


def drawn_people(head_columns, without=()):
    """People of twice the reference size, lacking the parts in `without`."""
    truth = Labelling.empty(SHAPE)
    photo = np.full((*SHAPE, 3), WALL, np.uint8)
    centres, signatures = np.zeros(SHAPE, np.float32), np.zeros((10, *SHAPE), np.float32)
    rows, columns = np.indices(SHAPE) + 0.5
    for person, x in enumerate(head_columns, 1):
        squares = (columns - x) ** 2 + (rows - 70) ** 2
        aside = np.abs(columns - x)
        shirt = SHIRTS[(person - 1) % len(SHIRTS)]
        for part, colour, mask in (
            (Part.TORSO, shirt, (aside < 36) & (rows > 88) & (rows < 200)),
            (
                Part.ARM,
                np.multiply(shirt, 0.7),
                (aside > 36) & (aside < 62) & (abs(rows - 140) < 45),
            ),
            (Part.LEG, TROUSERS, (aside > 4) & (aside < 32) & (rows > 200) & (rows < 340)),
            (Part.HEAD, SKIN, squares < HEAD_RADIUS**2),
        ):
            if part not in without:
                truth.people[mask], truth.parts[mask], photo[mask] = person, part, colour
        if Part.HEAD not in without:
            centres = np.maximum(centres, 0.9 * np.exp(-squares / 150).astype(np.float32))
        signature = [x, 70, x, 194, np.log(124), np.log(292), person, 0, 0, 0]
        near = aside <= np.abs(columns[..., None] - np.array(head_columns)).min(2)
        signatures[:, near | (truth.people == person)] = np.array(signature)[:, None]
    parts = np.stack([cv2.blur(np.float32(truth.parts == part), (3, 3)) for part in range(5)])
    parts = 0.95 * parts + 0.01
    maps = PartMaps(
        scales=(1.0,),
        levels=(parts,),
        pooled=parts,
        head_centres=centres,
        head_radius=np.full(SHAPE, HEAD_RADIUS, np.float32),
        signatures=signatures,
    )
    return photo, maps, truth
