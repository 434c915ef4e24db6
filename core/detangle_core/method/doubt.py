"""Where a prediction may be wrong, and how sure it is as a whole, by the networks' evidence."""

from typing import TYPE_CHECKING, NamedTuple

import cv2
import numpy as np

from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Part

if TYPE_CHECKING:
    from detangle_core.method.result import Result


DOUBTFUL = 0.3  # the chance of a wrong owner from which a place is worth a look
CLOSE_CALL = 0.15  # the chance of another owner from which a limb is worth a look
LEAST_CHANCE = 0.01
KEPT_PER_DOUBTFUL_LIMB = 0.95  # of the sureness; a hand is few pixels, but as much work as any
_THINNEST = np.ones((5, 5), np.uint8)


class DoubtfulLimb(NamedTuple):
    """A limb whose owner was a close call, at the working size."""

    part: Part
    area: Area
    place: complex  # of its hand or foot
    chances: dict[int, float]  # of each person who may own it, the likeliest first


def doubtful_limbs(result: "Result") -> list[DoubtfulLimb]:
    """The closest calls first, and then any other limb that overruled the networks.

    A limb on which the user has put a pin is not among them.
    """
    people, marks, found = result.labelling.people, result.scene.marks, []
    present = result.labelling.person_ids()
    for part, limb, area, moved_from in result.limbs:
        box, mask = area
        owners = people[box.slices][mask]
        pinned = (plane[box.slices][mask].any() for plane in (marks.given, *marks.denied.values()))
        if not owners.any() or any(pinned):
            continue
        owner = int(np.bincount(owners[owners > 0]).argmax())
        ranked = sorted(present, key=lambda person: -limb.chances.get(person, 0))
        chances = {k: limb.chances.get(k, 0) for k in ranked}
        chances = {k: c for k, c in chances.items() if c > LEAST_CHANCE or k in (owner, moved_from)}
        rival = max((chance for person, chance in chances.items() if person != owner), default=0)
        if rival >= CLOSE_CALL or moved_from not in (None, 0, owner):
            found.append((rival, DoubtfulLimb(part, area, limb.chain.end.place, chances)))
    return [limb for _, limb in sorted(found, key=lambda pair: -pair[0])]


def doubt(result: "Result") -> np.ndarray:
    """At the working size, the chance that each pixel's owner, or its having none, is wrong.

    The people compete for a pixel with each other and with a stranger, whose log odds are 0.
    What the user has pinned is not in doubt.
    """
    scene, people = result.scene, result.labelling.people
    present = result.labelling.person_ids()
    own, total = np.zeros(people.shape, np.float32), np.ones(people.shape, np.float32)
    for head, log_odds in zip(scene.heads, scene.owner_log_odds, strict=True):
        if head.person in present:
            odds = np.exp(log_odds.clip(-30, 30))
            total += odds
            np.copyto(own, odds, where=people == head.person)
    foreground = scene.maps.foreground
    chance = np.where(people > 0, 1 - foreground * own / total, foreground)
    for close in doubtful_limbs(result):
        box, mask = close.area
        chance[box.slices][mask] = np.maximum(chance[box.slices][mask], 0.5)
    chance[scene.marks.given > 0] = 0
    for denied in scene.marks.denied.values():
        chance[denied & (people == 0)] = 0
    return chance


def doubtful_places(result: "Result") -> np.ndarray:
    """A mask of the working size. Every outline is a little doubtful, so thin bands are not."""
    places = (doubt(result) > DOUBTFUL).view(np.uint8)
    return cv2.morphologyEx(places, cv2.MORPH_OPEN, _THINNEST) > 0


def confidences_of(result: "Result") -> dict[int, float]:
    """How likely each person is to be a real one with the right pixels, from 0 to 1."""
    people = result.labelling.people.ravel()
    areas, wrong = np.bincount(people), np.bincount(people, doubt(result).ravel())
    heads = {head.person: head.confidence for head in result.heads}
    return {
        person: round(float(heads.get(person, 1) * (1 - wrong[person] / areas[person])), 3)
        for person in result.labelling.person_ids()
    }


def sureness(result: "Result") -> float:
    """From 0 to 1: the mean, over the people, of the share of their pixels expected to be right.

    Doubtful background and doubtful limbs count against all of them. With nobody found, it is 0.
    """
    people, chance = result.labelling.people, doubt(result)
    areas = np.bincount(people.ravel())[1:]
    if not areas.any():
        return 0.0
    wrong = np.bincount(people.ravel(), chance.ravel())[1:]
    missed = chance[(people == 0) & (chance > DOUBTFUL)].sum()
    right = 1 - wrong[areas > 0] / areas[areas > 0]
    by_pixels = float(right.mean() * areas.sum() / (areas.sum() + missed))
    return by_pixels * KEPT_PER_DOUBTFUL_LIMB ** len(doubtful_limbs(result))
