"""Making tangles with exact labels, by pasting one photo's person against another's."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from detangle_core.labels.poses import VISIBLE
from detangle_core.networks.prompts import HAND
from detangle_core.training import example as ex
from detangle_core.training.augmentation import cut_out, log_uniform, pasted, random_linear, warp

EMBRACE_CHANCE = 0.6  # of a pasted person laying an arm on the host
TWIN_CHANCE = 0.2  # of pasting someone from the same photo, whose light and colours give no clue
LEAST_REACH = 2.0  # head radii sideways from a head to a hand that can embrace
LEAST_COVER = 400  # pixels

Placement = tuple[np.ndarray, np.ndarray]  # the linear map and the shift


def with_guest(
    scene: ex.TrainingExample,
    host: int,
    draw: Callable[[], ex.TrainingExample],
    random: np.random.Generator,
) -> ex.TrainingExample:
    """The scene with one more person, who touches person `host`; or unchanged if none fits."""
    person, shape = scene.people[host], scene.photo.shape[:2]
    embraces = random.random() < EMBRACE_CHANCE
    guest = _find_guest(scene, draw, embraces, random)
    if guest is None or person.head is None or len(scene.people) >= ex.MOST_PEOPLE:
        return scene
    visitor = guest.people[0]
    assert visitor.head is not None
    zoom = min(person.head[2] / visitor.head[2] * log_uniform(random, 0.78, 1.25), 2.2)
    sides = _reaching_sides(visitor) if embraces else []
    side = random.choice(sides) if sides else None
    if side is None:
        placement = _beside(person.head, visitor.head, zoom, random)
    else:
        placement = _hand_on_host(scene, host, visitor, side, zoom, random)
    bottom = _cut_edge(guest, placement)
    guest = warp(_in_light_of(scene, guest, random), *placement, shape)
    cover = _in_front(scene, host, guest, side, random)
    # Someone whom their photo's edge cut off must not float, so the scene ends there too.
    rows = round(bottom) if person.head[1] + 3.5 * person.head[2] < bottom < shape[0] else shape[0]
    if cover[:rows].sum() < LEAST_COVER:
        return scene
    joined = pasted(scene, guest, cover)
    people = (replace(p, box=np.minimum(p.box, [np.inf, rows] * 2)) for p in joined.people)
    return ex.TrainingExample(
        joined.photo[:rows], joined.classes[:rows], joined.owners[:rows], tuple(people)
    )


def _find_guest(
    scene: ex.TrainingExample,
    draw: Callable[[], ex.TrainingExample],
    embraces: bool,
    random: np.random.Generator,
) -> ex.TrainingExample | None:
    if random.random() < TWIN_CHANCE and (twin := cut_out(scene, random)):
        return twin
    for _ in range(40):
        example = draw()
        if embraces and not any(p.is_outlined and _reaching_sides(p) for p in example.people):
            continue
        if guest := cut_out(example, random):
            return guest
    return None


def _reaching_sides(person: ex.Person) -> list[int]:
    if person.skeleton is None or person.head is None:
        return []
    hands = person.skeleton[:, HAND]
    far = np.abs(hands[:, 0] - person.head[0]) > LEAST_REACH * person.head[2]
    return np.flatnonzero(far & (hands[:, 2] == VISIBLE)).tolist()


def _beside(
    host_head: np.ndarray, head: np.ndarray, zoom: float, random: np.random.Generator
) -> Placement:
    aside = random.choice([-1, 1]) * random.uniform(1.2, 4.2), random.normal(0.3, 1.5)
    linear = random_linear(zoom, random)
    return linear, host_head[:2] + host_head[2] * np.array(aside) - linear @ head[:2]


def _hand_on_host(
    scene: ex.TrainingExample,
    host: int,
    visitor: ex.Person,
    side: int,
    zoom: float,
    random: np.random.Generator,
) -> Placement:
    """Of some placements that put the hand on the host, the one with the heads most level."""
    host_head = scene.people[host].head
    assert host_head is not None and visitor.head is not None and visitor.skeleton is not None
    theirs = ((scene.owners[::4, ::4] >> host) & 1 > 0) & (scene.classes[::4, ::4] != ex.HEAD)
    places = np.argwhere(theirs)[:, ::-1] * 4
    if not len(places):
        return _beside(host_head, visitor.head, zoom, random)

    def misfit(placement: Placement) -> float:
        assert visitor.head is not None
        head = placement[0] @ visitor.head[:2] + placement[1]
        across, down = np.abs(head - host_head[:2]) / host_head[2]
        outside = (head < 0).any() or (head > scene.photo.shape[1::-1]).any()
        too_close = np.hypot(across, down) < 1.7
        return (3 if too_close else 0) + 0.6 * down + 0.35 * across + (5 if outside else 0)

    hand = visitor.skeleton[side, HAND, :2]
    linears = [random_linear(zoom, random) for _ in range(8)]
    return min(((each, random.choice(places) - each @ hand) for each in linears), key=misfit)


def _cut_edge(guest: ex.TrainingExample, placement: Placement) -> float:
    """The highest row at which the lower edge of the guest's photo cuts them, once placed."""
    columns = np.flatnonzero(guest.owners[-4:].any(0))
    if len(columns) < 20:
        return np.inf
    ends = np.array([[columns[0], columns[-1]], [len(guest.owners) - 4] * 2])
    return float((placement[0][1] @ ends + placement[1][1]).min())


def _in_light_of(
    scene: ex.TrainingExample, guest: ex.TrainingExample, random: np.random.Generator
) -> ex.TrainingExample:
    wanted, own = (np.mean(each.photo[::8, ::8], (0, 1)) + 20 for each in (scene, guest))
    gain = (wanted / own) ** random.uniform(0.2, 0.8)
    return replace(guest, photo=cv2.transform(guest.photo, np.diag(gain)))


def _in_front(
    scene: ex.TrainingExample,
    host: int,
    guest: ex.TrainingExample,
    side: int | None,
    random: np.random.Generator,
) -> np.ndarray:
    """The guest's pixels that are seen: their body is on one side, and arms may be on the other."""
    body, visitor = guest.owners > 0, guest.people[0]
    is_person = (scene.classes & ex.BACKGROUND) == 0
    can_go_behind = (
        scene.people[host].is_outlined
        or not (body & (scene.classes == ex.ANYTHING) & (scene.owners > 0)).any()
    )
    if not can_go_behind or random.random() < (0.45 if side is None else 0.12):
        if random.random() < 0.6:
            arms = ex.LOWER_ARM if random.random() < 0.5 else ex.ARM
            body &= ~(is_person & ((scene.classes | arms) == arms))
        return body
    seen = body & ~is_person
    if side is not None:
        assert visitor.skeleton is not None and visitor.head is not None
        # From the hand alone, as on a far shoulder, to the whole arm.
        x, y, _ = visitor.skeleton[side, HAND]
        reach = np.zeros(body.shape, np.uint8)
        radius = visitor.head[2] * log_uniform(random, 1.0, 7.0)
        cv2.circle(reach, (round(x), round(y)), round(radius), 1, -1)
        seen |= body & (reach > 0) & ((guest.classes | ex.ARM) == ex.ARM)
    return seen
