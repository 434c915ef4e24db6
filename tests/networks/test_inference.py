"""The rearranged networks, against the plain ones that are trained."""

import numpy as np
import pytest
import torch
from threadpoolctl import ThreadpoolController
from torch.nn import functional

from detangle_core.networks.models import running
from detangle_core.networks.models.full_layers import PhotoFeatures
from detangle_core.networks.models.layers import as_input
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.prompts import Prompt, draw_prompts
from detangle_core.networks.weights import shipped_network
from detangle_core.sample import sample_photo

CPU = torch.device("cpu")


@pytest.mark.parametrize("name", ["photo", "person"])
def test_a_rearranged_network_answers_as_the_plain_one(name, monkeypatch):
    monkeypatch.setattr(running, "has_bfloat16", lambda _: False)
    plain, other = (shipped_network(name) for _ in range(2))
    inputs = [as_input(sample_photo()[None, :256:2, 180:500:2].copy(), CPU)]
    if name == "person":
        prompts = draw_prompts(Prompt(head=np.array([34.0, 65, 22])), [], (128, 160))
        inputs.append(torch.from_numpy(prompts[None]))
    with torch.inference_mode():
        expected = plain(*inputs)
    rearranged = running.for_inference(other, CPU)
    with torch.inference_mode():
        torch.testing.assert_close(rearranged(*inputs), expected, atol=5e-3, rtol=1e-3)


@pytest.mark.parametrize("has_openmp", [True, False])
@pytest.mark.parametrize(("share", "expected"), [("", 2), ("4", 4)])
def test_a_network_takes_half_of_the_threads_or_its_share_and_gives_them_back(
    share, expected, has_openmp, monkeypatch
):
    monkeypatch.setenv("OMP_NUM_THREADS", share)
    if not has_openmp:
        monkeypatch.setattr(running, "_openmp", lambda: ThreadpoolController().select(prefix=""))
    before = torch.get_num_threads()
    torch.set_num_threads(4)
    try:
        used = RunnableNetwork(torch.nn.Identity).run(
            lambda *_: torch.tensor(torch.get_num_threads())
        )
        assert (used, torch.get_num_threads()) == (expected, 4)
    finally:
        torch.set_num_threads(before)


def test_a_crops_features_are_those_of_border_padding_also_in_bfloat16():
    maps = torch.randn(1, 3, 26, 35, generator=torch.Generator().manual_seed(0))
    to_photo = np.array([[0, -0.7, 0.41], [0.83, 0, -0.29]])  # turned, and partly outside
    with torch.autocast("cpu", torch.bfloat16):
        found = PhotoFeatures(maps, maps, maps).in_crop(to_photo, (160, 224))
    for sampled in found:
        grid = functional.affine_grid(torch.tensor(to_photo[None]).float(), sampled.shape, False)
        expected = functional.grid_sample(maps, grid, "bilinear", "border", False)
        expected *= grid.abs().amax(3) <= 1
        torch.testing.assert_close(sampled, expected, atol=1e-4, rtol=0)
