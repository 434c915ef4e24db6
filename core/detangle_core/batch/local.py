"""Jobs in several processes on this machine."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection

from detangle_core.batch.job import Job, JobResult, failure, process
from detangle_core.networks.workers import usable_cores

JobResults = Generator[tuple[Job, JobResult], None, None]

_ATTEMPTS = 2


def run_in_processes(jobs: Iterable[Job], count: int) -> JobResults:
    """Each job's result, as it comes. Each process holds one job, which bounds the memory."""
    waiting = iter(jobs)
    lifeline, held = multiprocessing.Pipe(duplex=False)
    threads = max(1, usable_cores() // count)
    workers = [_Worker(lifeline, threads) for _ in range(count)]
    try:
        busy = {worker.start(job): worker for worker, job in zip(workers, waiting, strict=False)}
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                worker = busy.pop(future)
                job = worker.job
                try:
                    job_result = future.result()
                except BrokenProcessPool:
                    if worker.attempts < _ATTEMPTS:
                        busy[worker.start(job, worker.attempts + 1)] = worker
                        continue
                    cause = "its process died twice, perhaps for lack of memory"
                    job_result = failure(job, f"{job.photo}: {cause}")
                if (following := next(waiting, None)) is not None:
                    busy[worker.start(following)] = worker
                yield job, job_result
    finally:
        held.close()
        for worker in workers:
            worker.close()
        lifeline.close()


class _Worker:
    """A pool of one process, so that a death is known to be this job's and spares the others."""

    job: Job
    attempts: int

    def __init__(self, lifeline: Connection, threads: int) -> None:
        self._setup = lifeline, threads
        self._pool = self._new_pool()

    def start(self, job: Job, attempt: int = 1) -> Future[JobResult]:
        self.job, self.attempts = job, attempt
        try:
            with _interrupts_held():
                return self._pool.submit(process, job)
        except BrokenProcessPool:
            self.close()
            self._pool = self._new_pool()
            return self.start(job, attempt)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _new_pool(self) -> ProcessPoolExecutor:
        # Forking a process that has loaded torch or Qt is not safe.
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _set_up, self._setup)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in this block never sees Ctrl+C, even while it is still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _set_up(lifeline: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _exit_with_parent(lifeline: Connection) -> None:
    """End this worker when the pipe closes, as it does when the run ends or is killed."""
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(0)
