"""From chosen regions to a label for every pixel."""

import numpy as np

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import commonest_label, ring_around, stray_pieces
from detangle_core.method.assembly.problems import Assembly
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.parameters import FinishSettings


def paint(scene: Scene, assembly: Assembly, settings: FinishSettings) -> Labelling:
    used = np.flatnonzero(assembly.owner)
    used = used[np.argsort(-scene.pool.area[used], kind="stable")]
    people = scene.pool.paint(used.tolist(), assembly.owner[used].tolist())
    parts = scene.part_map.copy()
    chosen = [index for index, head in enumerate(scene.heads) if head.person in assembly.people]
    if settings.fill:
        left = scene.foreground & (people == 0)
        people[left] = likeliest_people(scene, chosen, left, settings.least_odds)
        _absorb_stray_pieces(Labelling(people, parts, np.zeros(people.shape, bool)), scene.followed)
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


def _absorb_stray_pieces(labels: Labelling, followed: np.ndarray | None) -> None:
    """Give each to whoever is around it, or to the background. A hand may well lie apart."""
    for person in labels.person_ids():
        for piece in stray_pieces(labels.people == person):
            if followed is not None and (followed[piece.box.slices][piece.mask] == person).any():
                continue
            new_owner, _ = commonest_label(labels, ring_around(piece, labels.shape))
            labels.people[piece.box.slices][piece.mask] = new_owner


def _paint_head_discs(
    scene: Scene, chosen: list[int], people: np.ndarray, parts: np.ndarray
) -> None:
    nearest = np.full(people.shape, np.inf, np.float32)
    for index in chosen:
        head = scene.heads[index]
        radii = head.distances(scene.maps.shape) / head.radius
        mine = scene.head_region(index) & (radii < nearest)
        people[mine], parts[mine], nearest[mine] = head.person, Part.HEAD, radii[mine]
