"""Fitting the arrays of a `ClassLayer` to the features of some people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from detangle_core.networks.class_layer import Features, with_places
from detangle_core.progress import Progress

UNKNOWN = -1
WIDTH = 32
STEPS, STEPS_FOR_A_PERSON, MOST_STEPS = 200, 12, 1200
WARM_UP = 15
RATE, DECAY = 3e-3, 0.05
DROPPED = 0.2  # of the coarse channels, in each step
BALANCE = 0.5  # a cell is drawn in proportion to its class's size to the minus this power
CELLS, CELLS_IN_A_STEP, PEOPLE_IN_A_STEP = 3000, 600, 2


class Person(NamedTuple):
    """`outputs` has the wanted output of each fine cell, or `UNKNOWN`."""

    features: Features
    outputs: np.ndarray


class _Cells(NamedTuple):
    coarse: Tensor
    places: Tensor  # x and y, from -1 to 1
    fine: Tensor
    outputs: Tensor
    weight: float


def fit_arrays(people: Sequence[Person], outputs: int, progress: Progress) -> dict[str, np.ndarray]:
    """The same people give the same arrays. Each has a known cell."""
    random = np.random.default_rng(0)
    sizes = sum(np.bincount(each[each >= 0], minlength=outputs) for _, each in people)
    chances = (np.asarray(sizes) + 10.0) ** -BALANCE
    drawn = [_drawn(person, chances, random) for person in people]
    coarse_mean, coarse_spread = _standardise([each.coarse for each in drawn])
    fine_mean, fine_spread = _standardise([each.fine for each in drawn])

    def start(*shape: int) -> Tensor:
        values = random.uniform(-1, 1, shape) / np.sqrt(shape[0])
        return torch.tensor(values, dtype=torch.float32, requires_grad=True)

    coarse, fine = start(len(coarse_mean), WIDTH), start(len(fine_mean), WIDTH)
    hidden_bias, output, output_bias = start(WIDTH), start(WIDTH, outputs), start(outputs)
    optimiser = torch.optim.AdamW(
        [coarse, fine, hidden_bias, output, output_bias], RATE, weight_decay=DECAY
    )
    steps = int(np.clip(STEPS_FOR_A_PERSON * len(people), STEPS, MOST_STEPS))
    rounds = [
        random.permutation(len(drawn)) for _ in range(PEOPLE_IN_A_STEP * steps // len(drawn) + 1)
    ]
    order, usual = iter(np.concatenate(rounds)), np.mean([each.weight for each in drawn])
    for step in range(steps):
        progress("", step / steps)
        optimiser.param_groups[0]["lr"] = RATE * min((step + 1) / WARM_UP, 1) * (1 - step / steps)
        optimiser.zero_grad()
        for each in (drawn[next(order)] for _ in range(PEOPLE_IN_A_STEP)):
            some = slice(first := random.integers(CELLS - CELLS_IN_A_STEP), first + CELLS_IN_A_STEP)
            kept = torch.from_numpy(random.random((len(coarse), 1)) > DROPPED) / (1 - DROPPED)
            grid = (each.coarse @ (coarse * kept)).permute(2, 0, 1)[None]
            at = functional.grid_sample(
                grid, each.places[None, None, some], "bilinear", "border", False
            )
            hidden = functional.relu(at[0, :, 0].T + each.fine[some] @ fine + hidden_bias)
            loss = functional.cross_entropy(hidden @ output + output_bias, each.outputs[some])
            (loss * each.weight / usual).backward()
        optimiser.step()
    coarse, fine = coarse / coarse_spread[:, None], fine / fine_spread[:, None]
    hidden_bias = hidden_bias - coarse_mean @ coarse - fine_mean @ fine
    found = {"coarse": coarse, "fine": fine, "hidden_bias": hidden_bias}
    found |= {"output": output, "output_bias": output_bias}
    return {name: tensor.detach().numpy() for name, tensor in found.items()}


def _drawn(person: Person, chances: np.ndarray, random: np.random.Generator) -> _Cells:
    features, outputs = person
    weights = np.where(outputs >= 0, chances[outputs], 0).ravel()
    cells = np.unravel_index(
        random.choice(weights.size, CELLS, p=weights / weights.sum()), outputs.shape
    )
    places = (np.transpose(cells) + 0.5) / outputs.shape * 2 - 1
    arrays = features.coarse, places[:, ::-1], with_places(features.fine)[cells]
    coarse, at, fine = (torch.from_numpy(np.array(each, np.float32, order="C")) for each in arrays)
    return _Cells(coarse, at, fine, torch.from_numpy(outputs[cells]).long(), float(weights.sum()))


def _standardise(arrays: list[Tensor]) -> tuple[Tensor, Tensor]:
    """Give each channel a mean of 0 and a spread of 1, and return those that it had."""
    sample = torch.cat([each.flatten(0, -2)[::3] for each in arrays])
    mean, spread = sample.mean(0), sample.std(0, correction=0) + 0.01
    for each in arrays:
        each.sub_(mean).div_(spread)
    return mean, spread
