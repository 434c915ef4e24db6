"""From chosen regions to a label for every pixel."""

import numpy as np
from scipy import ndimage

from detangle_core.assembly.parameters import FinishSettings
from detangle_core.assembly.problems import Assembly
from detangle_core.assembly.scene import Scene
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.maps.masks import grown, specks
from detangle_core.maps.ownership import likeliest


def paint(scene: Scene, assembly: Assembly, settings: FinishSettings) -> Labelling:
    used = np.flatnonzero(assembly.owner)
    used = used[np.argsort(-scene.pool.area[used], kind="stable")]
    people = scene.pool.paint(used.tolist(), assembly.owner[used].tolist())
    parts = scene.part_map.copy()
    chosen = [index for index, head in enumerate(scene.heads) if head.person in assembly.people]
    if settings.fill:
        left = scene.foreground & (people == 0)
        people[left] = likeliest_people(scene, chosen, left, settings.least_odds)
        _absorb_specks(people)
    else:
        _paint_head_discs(scene, chosen, people, parts)
    return obeying_pins(scene, people, parts)


def likeliest_people(
    scene: Scene, among: list[int], where: np.ndarray, least_odds: float
) -> np.ndarray:
    """The likeliest owner of each pixel of a mask, among these heads, or 0 for a stranger's."""
    index, log_odds = likeliest(scene.owner_log_odds[:, where][among])
    names = np.array([scene.heads[head].person for head in among] or [0], np.uint16)
    return names[index] * (log_odds > least_odds)


def obeying_pins(scene: Scene, people: np.ndarray, parts: np.ndarray) -> Labelling:
    marks = scene.marks
    people = np.where(marks.given > 0, marks.given, people).astype(np.uint16)
    for person, refused in marks.denied.items():
        people[refused & (people == person)] = 0
    parts = np.where(marks.parts > 0, marks.parts, parts) * (people > 0)
    return Labelling(people, parts.astype(np.uint8), np.zeros(people.shape, bool))


def _absorb_specks(people: np.ndarray) -> None:
    """Give each speck to whoever is around it, or to the background."""
    for person, box in enumerate(ndimage.find_objects(people), 1):
        if box is not None and (stray := specks(people == person)).any():
            pieces, _ = ndimage.label(stray, np.ones((3, 3)))
            for piece, sides in enumerate(ndimage.find_objects(pieces), 1):
                near = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in sides)
                speck = pieces[near] == piece
                people[near][speck] = np.bincount(people[near][grown(speck, 1) & ~speck]).argmax()


def _paint_head_discs(
    scene: Scene, chosen: list[int], people: np.ndarray, parts: np.ndarray
) -> None:
    nearest = np.full(people.shape, np.inf, np.float32)
    for index in chosen:
        head = scene.heads[index]
        radii = head.distances(scene.maps.shape) / head.radius
        mine = scene.head_region(index) & (radii < nearest)
        people[mine], parts[mine], nearest[mine] = head.person, Part.HEAD, radii[mine]
