"""Real processes, and a real Dask cluster on loopback."""

import multiprocessing
import os
import socket
import subprocess
import sys
import time

import psutil
import pytest

from detangle_core.batch import cluster
from detangle_core.batch.job import RunSettings, plan
from detangle_core.batch.runner import Tally, run_jobs
from tests.systems import WINE, press_ctrl_c, start_in_own_console

COMMAND = "import sys; from detangle_core.cli.main import main; sys.exit(main())"
uses_dask = pytest.mark.skipif(WINE, reason="Wine lacks the coarse clock that Dask waits for")


def run_and_kill_a_worker(bench, a_worker, **where):
    killed = []

    def progress(message, share):
        if share > 0 and not killed:
            killed.append(a_worker())
            psutil.Process(killed[0]).kill()

    jobs = plan([bench.photos], RunSettings(maps=bench.maps, problems=True))
    assert run_jobs(jobs, bench.out, progress=progress, **where) == Tally(labelled=6)
    assert killed


def test_local_processes_give_the_same_output_also_when_one_dies(fresh, finished):
    before = set(multiprocessing.active_children())

    def a_worker():
        return (set(multiprocessing.active_children()) - before).pop().pid

    run_and_kill_a_worker(fresh, a_worker, processes=2)
    fresh.assert_same_as(finished)
    assert set(multiprocessing.active_children()) <= before


@uses_dask
def test_a_cluster_gives_the_same_output_also_when_a_worker_dies(fresh, finished):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(fresh.out.parent),
        silence_logs=50,
    ) as local:
        address = local.scheduler_address
        run_and_kill_a_worker(fresh, lambda: local.workers[0].pid, scheduler=address)
    fresh.assert_same_as(finished)


@uses_dask
def test_a_worker_with_too_little_memory_is_reported_and_does_not_stall_the_run(
    fresh, monkeypatch, capsys
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PAUSED_SECONDS", 0)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        memory_limit="20MiB",
        processes=False,  # so that no nanny restarts it
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(fresh.out.parent),
        silence_logs=50,
    ) as local:
        while any(worker.status.name != "paused" for worker in local.scheduler.workers.values()):
            time.sleep(0.01)
        assert fresh.run("--scheduler", local.scheduler_address) == 1
    said = "".join(capsys.readouterr())
    for fact in ("only 0.02 GiB", "has paused the worker tcp://", "every worker", "--memory-limit"):
        assert fact in said


@uses_dask
def test_a_scheduler_that_does_not_answer_is_named(fresh, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert fresh.run("--scheduler", address) == 1
    assert f"{address}: no Dask scheduler answers" in capsys.readouterr().err


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_cleanly_and_the_same_command_finishes(fresh, finished, jobs, capsys):
    process = start_in_own_console(
        [sys.executable, "-c", COMMAND, *fresh.words("--problems", "--jobs", jobs)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.PIPE,
        text=True,
    )
    report = fresh.out / "report.jsonl"
    while process.poll() is None and not (report.exists() and report.stat().st_size):
        time.sleep(0.005)
    press_ctrl_c(process)
    # The pipe closes only when every worker has gone as well.
    assert (
        process.communicate(timeout=60)[1] == "Interrupted. The same command goes on from here.\n"
    )
    assert process.returncode == 130
    done = len(fresh.report())
    assert 0 < done < 6
    assert fresh.run("--problems") == 0
    assert f"{done} already done" in capsys.readouterr().out
    fresh.assert_same_as(finished)
