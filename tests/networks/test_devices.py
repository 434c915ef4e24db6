"""Choosing a device. The failing GPU is one that torch is told it has, and then cannot reach."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch
from PIL import Image

from detangle_core import detangle
from detangle_core.cli.main import main
from detangle_core.networks.devices import choose_device
from detangle_core.networks.loading import load
from detangle_core.networks.models.running import RunnableNetwork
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


@pytest.mark.parametrize(("on_gpu", "trusted"), [(1.001, True), (1.5, False)])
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


def test_each_use_of_a_network_is_compared_on_an_apple_gpu(monkeypatch, caplog):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    network = RunnableNetwork(torch.nn.Identity)

    def masks(value, network, device):
        return torch.full((4,), value if device.type == "mps" else 1.0)

    network.run(lambda *_: torch.ones(4))
    assert not caplog.text
    assert network.run(partial(masks, 2.0))[0] == 1
    assert "differ from the processor's" in caplog.text


def test_a_later_answer_that_is_no_number_is_asked_of_the_processor(monkeypatch, caplog):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    network, on_gpu = RunnableNetwork(torch.nn.Identity), [np.nan, 1.0]

    def use(network, device):
        return torch.tensor([1.0, on_gpu.pop() if device.type == "mps" else 1.0])

    assert [network.run(use).tolist() for _ in range(3)] == [[1, 1]] * 3
    assert "not numbers" in caplog.text


def test_only_one_thread_is_on_an_apple_gpu_at_a_time(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    inside, most = [], []

    def use(network, device):
        if device.type == "mps":
            inside.append(None)
            time.sleep(0.05)
            most.append(len(inside))
            inside.pop()
        return torch.ones(1)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: RunnableNetwork(torch.nn.Identity).run(use), range(3)))
    assert most == [1, 1, 1]
