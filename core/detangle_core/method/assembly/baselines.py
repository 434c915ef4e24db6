"""Ways to group the same maps pixel by pixel, to measure the assembly against."""

import numpy as np
from scipy import ndimage

from detangle_core.labels.labelling import Labelling
from detangle_core.method.assembly.painting import likeliest_people, obeying_pins
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.maps.ownership import likeliest

# Voting cannot drop a false head, so it starts from surer ones than the assembly does.
LEAST_VOTING_CONFIDENCE = 0.65


def connected(scene: Scene, parameters: Parameters) -> Labelling:
    """The paper's Connected: each connected piece of the foreground is a person."""
    pieces, _ = ndimage.label(scene.foreground, np.ones((3, 3)))
    large = np.bincount(pieces.ravel()) >= parameters.regions.least_area
    large[0] = False
    return obeying_pins(scene, (np.cumsum(large) * large)[pieces], scene.part_map)


def nearest(scene: Scene, parameters: Parameters) -> Labelling:
    """Each pixel goes to the nearest head, in head radii."""
    heads = [scene.heads[index] for index in _sure_heads(scene)]
    people = np.zeros(scene.maps.shape, np.uint16)
    if heads:
        closeness = np.stack([-head.distances(scene.maps.shape) / head.radius for head in heads])
        people = np.array([head.person for head in heads])[likeliest(closeness)[0]]
    return obeying_pins(scene, people * scene.foreground, scene.part_map)


def vote(scene: Scene, parameters: Parameters) -> Labelling:
    """Each pixel goes to the head that the network says owns it."""
    people = np.zeros(scene.maps.shape, np.uint16)
    least_odds = parameters.finish.least_odds
    people[scene.foreground] = likeliest_people(
        scene, _sure_heads(scene), scene.foreground, least_odds
    )
    return obeying_pins(scene, people, scene.part_map)


def _sure_heads(scene: Scene) -> list[int]:
    return [
        index
        for index, head in enumerate(scene.heads)
        if head.confidence >= LEAST_VOTING_CONFIDENCE or head.person in scene.certain
    ]


PIXEL_METHODS = {"connected": connected, "nearest": nearest, "vote": vote}
