"""Choosing a device. The failing GPU is one that torch is told it has, and then cannot reach."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import torch
from PIL import Image

from detangle_core import DEFAULT, detangle
from detangle_core.cli.main import main
from detangle_core.networks.devices import choose_device
from detangle_core.networks.loading import load
from detangle_core.networks.models.photo import PhotoNetwork
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.progress import no_progress
from detangle_core.sample import sample_photo

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without CUDA")


@pytest.fixture(autouse=True)
def fresh_choice():
    yield
    choose_device("cpu")
    choose_device("auto")


def test_a_failing_gpu_gives_the_processors_answer_and_one_message(monkeypatch, caplog):
    choose_device("cpu")
    expected = detangle(sample_photo(), networks=load("light")).labelling.people
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    choose_device("auto")
    assert np.array_equal(
        detangle(sample_photo(), networks=load("light")).labelling.people, expected
    )
    (message,) = caplog.messages
    assert "NVIDIA GPU cannot be used" in message and "processor" in message


def test_a_missing_gpu_is_named_and_does_not_undo_a_finished_run(tmp_path, caplog):
    Image.fromarray(sample_photo()).save(tmp_path / "a.png")
    call = ["run", str(tmp_path / "a.png"), "--out", str(tmp_path / "out"), "--device"]
    assert main([*call, "cuda"]) == 0
    assert "torch finds none" in caplog.text
    written = (tmp_path / "out/people/a.png").stat().st_mtime_ns
    assert main([*call, "cpu"]) == 0
    assert (tmp_path / "out/people/a.png").stat().st_mtime_ns == written


@pytest.mark.parametrize(("on_gpu", "trusted"), [(1.001, True), (1.5, False), (np.nan, False)])
def test_an_apple_gpu_is_used_only_if_its_first_answer_is_the_processors(
    on_gpu, trusted, monkeypatch, caplog
):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    network, used = RunnableNetwork(torch.nn.Identity), []

    def use(network, device):
        used.append(device.type)
        return torch.full((4,), on_gpu if device.type == "mps" else 1.0)

    answers = [float(network.run(use)[0]) for _ in range(2)]
    assert answers == pytest.approx([on_gpu if trusted else 1.0] * 2)
    assert used == (["mps", "cpu", "mps"] if trusted else ["mps", "cpu", "cpu", "cpu"])
    assert ("differ from the processor's" in caplog.text) != trusted


def test_only_one_thread_is_in_a_network_at_a_time(monkeypatch):
    inside, most, forward = [], [], PhotoNetwork.forward

    def watched(network, photos):
        inside.append(None)
        time.sleep(0.05)
        most.append(len(inside))
        inside.pop()
        return forward(network, photos)

    monkeypatch.setattr(PhotoNetwork, "forward", watched)
    once = replace(DEFAULT.pyramid, scale_count=1, find_upright=False)
    call = np.zeros((64, 64, 3), np.uint8), once, no_progress
    threads = [threading.Thread(target=load("light").see, args=call) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert most == [1, 1, 1]
