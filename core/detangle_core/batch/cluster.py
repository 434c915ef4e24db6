"""Jobs on a Dask cluster. Workers read the inputs by path, and send their results back."""

import contextlib
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any

from detangle_core.batch.job import Job, failure, process
from detangle_core.batch.local import JobResults
from detangle_core.errors import DetangleError

CONNECT_SECONDS = 10
_JOBS_PER_THREAD = 2
_LOOK_SECONDS = 1


def run_on_cluster(jobs: Iterable[Job], address: str, tell: Callable[[str], None]) -> JobResults:
    """Each job's result, as it comes. Dask gives the jobs of a worker that dies to another."""
    with _connect(address) as client:
        try:
            yield from _keep_busy(client, jobs, tell)
        except (CancelledError, OSError) as error:
            raise DetangleError(f"{address}: the scheduler was lost: {error}") from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise DetangleError(
            '--scheduler needs the `cluster` extra: pip install "dask[distributed]"'
        ) from error
    if not address.strip():  # Dask would start a cluster of its own
        raise DetangleError("the scheduler's address is empty")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise DetangleError(f"{address}: no Dask scheduler answers: {error}") from error


def _keep_busy(client: Any, jobs: Iterable[Job], tell: Callable[[str], None]) -> JobResults:
    """Only a few jobs per thread are out at once, so results never pile up on the cluster."""
    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    had_workers = True
    while True:
        threads = sum(client.nthreads().values())
        if had_workers and not threads:
            tell("The cluster has no workers. Waiting for one.")
        had_workers = bool(threads)
        while len(running) < max(1, _JOBS_PER_THREAD * threads) and (job := next(waiting, None)):
            running[client.submit(process, job, pure=False)] = job
        if not running:
            return
        _wait_for_one(running, client)
        for future in [future for future in running if future.done()]:
            try:
                # A finished result is lost with its worker, and then Dask computes it again.
                job_result = future.result()
            except (CancelledError, OSError):
                raise
            except Exception as error:
                job = running[future]
                job_result = failure(job, f"{job.photo}: failed on the cluster: {error}")
            yield running.pop(future), job_result
            future.release()


def _wait_for_one(futures: Iterable[Any], client: Any) -> None:
    from distributed import wait

    with client.as_current(), contextlib.suppress(TimeoutError):
        wait(list(futures), timeout=_LOOK_SECONDS, return_when="FIRST_COMPLETED")
