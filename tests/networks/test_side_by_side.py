"""Several questions to the networks at once."""

import threading
from contextlib import closing

import numpy as np
import pytest
import torch

from detangle_core import detangle
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.workers import side_by_side
from detangle_core.sample import sample_photo


def test_workers_are_in_one_network_together_and_divide_the_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    both, network = threading.Barrier(2, timeout=60), RunnableNetwork(torch.nn.Identity, True)

    def use(*_):
        both.wait()
        return torch.tensor(torch.get_num_threads())

    def answer(question):
        return question, network.run(use) == max(1, torch.get_num_threads() // 2)

    assert list(side_by_side(answer, range(10))) == [(number, True) for number in range(10)]


def test_a_share_of_one_core_starts_no_worker(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert set(side_by_side(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}


def test_closing_asks_no_more_and_leaves_nothing_running(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    begun, ended = [], []

    def answer(question):
        begun.append(question)
        threading.Event().wait(0.02)
        ended.append(question)

    with closing(side_by_side(answer, range(100))) as answers:
        next(answers)
    assert sorted(begun) == sorted(ended) and len(begun) <= 4


def test_a_workers_error_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with pytest.raises(ZeroDivisionError):
        list(side_by_side(lambda number: 1 / number, [2, 1, 0, 3]))


def test_a_draft_is_the_same_with_workers_as_without(monkeypatch):
    drafts = []
    for share in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", share)
        drafts.append(detangle(sample_photo()).full_labelling())
    # Another number of threads in a layer may round differently.
    assert np.mean(drafts[0].people != drafts[1].people) < 1e-3
    assert np.mean(drafts[0].parts != drafts[1].parts) < 1e-3
