"""How the network that rates hands for shoulders, and feet for hips, is trained."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from detangle_core.method.limbs.bodies import FirstDraft
from detangle_core.method.limbs.features import ARM, LEG, NEAREST
from detangle_core.method.limbs.problem import MOST_LOG_ODDS, chances_of
from detangle_core.method.pipeline import detangle
from detangle_core.method.presets import DEFAULT
from detangle_core.networks.catalogue import BEST_SET
from detangle_core.networks.loading import load
from detangle_core.networks.models.limb_ends import EVIDENCE_FEATURES, EndRater
from detangle_core.training import example as ex
from detangle_core.training.dataset import Dataset
from detangle_core.training.encodings import Arrays, Encode, encoded_examples
from detangle_core.training.end_examples import (
    EndsExample,
    drafted_example,
    simulated_example,
    skeletons_of,
)
from detangle_core.training.recipe import Batch, Recipe

LEAST_OVERLAP = 0.1  # of the larger of two people's boxes, for their photo to be drafted
LEAST_SIZE = 50
FAR_WEIGHT = 2  # of a drafted end that is nearer to someone else than to its owner
DRAFT_NOISE = 0.1  # on the geometry of the few drafts, which would be learned by heart
LEG_SHARE = 0.25
MOST_ENDS, MOST_SIDES = 16, 20  # a photo with more is passed over


def _prepared(
    scene: ex.TrainingExample, _guests: Dataset | None, _random: object, _encode: Encode
) -> Arrays | None:
    """A photo's labelled skeletons, and if its people touch, the ends in its draft."""
    heads, keypoints = skeletons_of(scene.people)
    arrays = {"heads": heads, "keypoints": keypoints}
    if scene.photo.size and _people_touch(scene) and (draft := _first_draft(scene)):
        for limb in (ARM, LEG):
            if example := drafted_example(scene, draft, limb):
                arrays |= {f"{limb.name}/{name}": each for name, each in example._asdict().items()}
    return arrays if len(heads) > 1 or len(arrays) > 2 else None


def _people_touch(scene: ex.TrainingExample) -> bool:
    people = [person for person in scene.people if person.size > LEAST_SIZE]
    for one, other in combinations(people, 2):
        shared = np.minimum(one.box[2:], other.box[2:]) - np.maximum(one.box[:2], other.box[:2])
        if shared.clip(0).prod() > LEAST_OVERLAP * max(one.size, other.size) ** 2:
            return True
    return False


def _first_draft(scene: ex.TrainingExample) -> FirstDraft | None:
    """The networks have trained on these photos, which leaving out the mirror pass offsets."""
    parameters = DEFAULT.with_value("pyramid.longest_edge", max(scene.classes.shape))
    for key in ("second_look.mirror", "limbs.follow_hands", "limbs.follow_feet"):
        parameters = parameters.with_value(key, False)
    return detangle(scene.photo, parameters, networks=load(BEST_SET)).first_draft


def _drawn(batch: Batch) -> EndsExample:
    random = batch.random
    for _ in range(1000):
        stored, limb = batch.dataset.draw(random), LEG if random.random() < LEG_SHARE else ARM
        if f"{limb.name}/allowed" in stored and (random.random() < 0.7 or not len(stored["heads"])):
            example = EndsExample(*(stored[f"{limb.name}/{name}"] for name in EndsExample._fields))
        elif found := simulated_example(stored["heads"], stored["keypoints"], limb, random):
            example = found
        else:
            continue
        if len(example.allowed) <= MOST_ENDS and example.geometry.shape[1] <= MOST_SIDES:
            return example
    raise ex.NobodyToLearnFrom


def _losses(network: EndRater, _average: EndRater, batch: Batch) -> dict[str, Tensor]:
    examples = [_drawn(batch) for _ in range(batch.size)]
    ends, sides = np.max([each.geometry.shape[:2] for each in examples], 0)
    geometry = np.zeros((batch.size, ends, sides, examples[0].geometry.shape[2]), np.float32)
    evidence = np.zeros((batch.size, ends, sides, EVIDENCE_FEATURES), np.float32)
    allowed = np.zeros((batch.size, ends, sides + 1), np.float32)
    exists = np.zeros((batch.size, ends, sides), np.float32)
    noise = np.zeros_like(geometry)
    for number, example in enumerate(examples):
        rows, columns = example.geometry.shape[:2]
        filled = np.s_[number, :rows, :columns]
        geometry[filled], allowed[filled] = example.geometry, example.allowed[:, :-1]
        exists[filled], allowed[number, :rows, -1] = 1, example.allowed[:, -1]
        if example.evidence is not None:
            evidence[filled] = example.evidence
            noise[filled] = batch.random.normal(0, DRAFT_NOISE, example.geometry.shape)
    ratings = network(
        batch.stacked(list(geometry + network.training * noise)), batch.stacked(list(evidence))
    )
    is_end = exists[:, :, 0]
    # COCO's people seldom embrace, and those of Detangle's users often do.
    is_nearest = (geometry[..., NEAREST] == 0) * exists
    is_far = ((allowed[..., :-1] * is_nearest).sum(2) == 0) & (allowed[..., -1] == 0)
    is_drafted = is_end * np.array([[each.evidence is not None] for each in examples])

    def loss(log_odds: Tensor, counted: np.ndarray) -> Tensor:
        odds = log_odds.clamp(max=MOST_LOG_ODDS).exp()
        chances = chances_of(odds * batch.stacked(list(exists)))
        chances = torch.cat([chances, (1 - chances.sum(2, keepdim=True)).clamp(min=0)], 2)
        right = (chances * batch.stacked(list(allowed))).sum(2)
        # Some labels are wrong, so no end may cost without limit.
        return -((right + 0.002).log() * batch.stacked(list(counted))).sum() / (counted.sum() + 1)

    return {
        "geometry": loss(ratings.geometry, is_end - is_drafted),
        "evidence": loss(
            ratings.geometry + ratings.evidence,
            is_drafted * np.where(is_far, FAR_WEIGHT, 1),
        ),
    }


ENDS_RECIPE = Recipe(
    network_set=None,
    steps=1000,
    batch=96,
    checkpoint_name="hands-checkpoint.safetensors",
    usable=lambda sources: [replace(s, weight=s.hands_weight) for s in sources if s.hands_weight],
    lacking="it learns from UCI Proxemics, COCO and PASCAL, and no folder has them",
    examples=partial(encoded_examples, _prepared),
    new_network=lambda _: EndRater(),
    freeze=EndRater.train,
    rate_of=lambda name: 1e-2 if name.startswith("output") else 3e-3,
    losses=_losses,
)
