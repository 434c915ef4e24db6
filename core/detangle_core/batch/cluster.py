"""Jobs on a Dask cluster. Workers read the inputs by path, and send their results back."""

import contextlib
import time
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any

from detangle_core.batch.job import Job, failure, process
from detangle_core.batch.local import JobResults
from detangle_core.errors import DetangleError

CONNECT_SECONDS = 10
_JOBS_PER_THREAD = 2
_LOOK_SECONDS = 1
PAUSED_SECONDS = 60  # after which a run gives up on a cluster whose workers are all paused
# A worker needs up to 2 GB, and Dask pauses it at 80% of its limit.
_LEAST_MEMORY = 2.5e9
_MEMORY_ADVICE = "Start the workers with --memory-limit 3GiB or more."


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
    """Keep a few jobs per thread running, so that results never pile up on the cluster."""
    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    troubles: set[str] = set()
    last_unpaused = time.monotonic()
    while True:
        # In some versions of Dask, `client.scheduler_info` lists only the first few workers.
        workers = client.sync(client.scheduler.identity)["workers"]
        told, troubles = troubles, _troubles_of(workers)
        for trouble in sorted(troubles - told):
            tell(trouble)
        if {worker["status"] for worker in workers.values()} != {"paused"}:
            last_unpaused = time.monotonic()
        elif time.monotonic() - last_unpaused > PAUSED_SECONDS:
            raise DetangleError(
                f"every worker of the cluster is paused for lack of memory. {_MEMORY_ADVICE} "
                "The same command then goes on from here."
            )
        threads = sum(worker["nthreads"] for worker in workers.values())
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


def _troubles_of(workers: dict[str, Any]) -> set[str]:
    """Sentences on what may hold the run up."""
    if not workers:
        return {"The cluster has no workers. Waiting for one."}
    troubles = set()
    for address, worker in workers.items():
        if 0 < (limit := worker["memory_limit"] or 0) < _LEAST_MEMORY:
            troubles.add(
                f"A worker may use only {limit / 2**30:.2f} GiB of memory, which can be too little "
                f"for the networks. {_MEMORY_ADVICE}"
            )
        if worker["status"] == "paused":
            troubles.add(f"Dask has paused the worker {address}, whose memory is nearly full.")
    return troubles


def _wait_for_one(futures: Iterable[Any], client: Any) -> None:
    from distributed import wait

    with client.as_current(), contextlib.suppress(TimeoutError):
        wait(list(futures), timeout=_LOOK_SECONDS, return_when="FIRST_COMPLETED")
