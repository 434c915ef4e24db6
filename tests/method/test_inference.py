"""The rearranged networks, against the plain ones that are trained."""

import numpy as np
import pytest
import torch

from detangle_core import DEFAULT
from detangle_core.maps.prompts import Prompt, draw_prompts
from detangle_core.networks import inference
from detangle_core.networks.loading import load
from detangle_core.networks.network import as_input
from detangle_core.networks.shipped import shipped_weights
from detangle_core.networks.weights import load_networks
from detangle_core.progress import no_progress
from detangle_core.sample import sample_photo

CPU = torch.device("cpu")


@pytest.mark.parametrize("can_pack", [True, False])
@pytest.mark.parametrize("name", ["photo", "person"])
def test_a_rearranged_network_answers_as_the_plain_one(name, can_pack, monkeypatch):
    monkeypatch.setattr(inference, "has_bfloat16", lambda _: False)
    if not can_pack:
        monkeypatch.setattr(inference, "_can_pack", lambda _: False)
    plain, other = (getattr(load_networks(shipped_weights(name)), name) for _ in range(2))
    inputs = [as_input(sample_photo()[None, :256:2, 180:500:2].copy(), CPU)]
    if name == "person":
        prompts = draw_prompts(Prompt(head=np.array([34.0, 65, 22])), [], (128, 160))
        inputs.append(torch.from_numpy(prompts[None]))
    with torch.inference_mode():
        expected = plain(*inputs)
    rearranged = inference.for_inference(other, CPU)
    with torch.inference_mode():
        torch.testing.assert_close(rearranged(*inputs), expected, atol=5e-3, rtol=1e-3)


def test_a_network_leaves_the_callers_threads_as_they_were():
    before = torch.get_num_threads()
    torch.set_num_threads(4)
    try:
        load("light").see(np.zeros((64, 64, 3), np.uint8), DEFAULT.pyramid, no_progress)
        assert torch.get_num_threads() == 4
    finally:
        torch.set_num_threads(before)
