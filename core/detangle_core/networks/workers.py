"""Asking the networks several questions at once. Importing it does not load torch.

The networks for one person are too small to keep many cores busy, so whole questions run side by
side instead.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

Question = TypeVar("Question")
Answer = TypeVar("Answer")

MOST_WORKERS = 4  # more would mostly wait for Python's own lock, and each needs memory

_this_thread = threading.local()


def usable_cores() -> int:
    """The cores that this process may use, which under a job scheduler are not all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_sharing_cores() -> int:
    """How many workers share the cores with this thread, including itself."""
    return getattr(_this_thread, "workers", 1)


def side_by_side(
    answer: Callable[[Question], Answer], questions: Sequence[Question]
) -> Generator[Answer, None, None]:
    """The answers, in order. Once the iterator is closed or raises, no work is left running."""
    workers = _worker_count()
    if workers == 1 or len(questions) == 1 or workers_sharing_cores() > 1:
        yield from map(answer, questions)
        return
    asked: deque[Future[Answer]] = deque()
    try:
        for question in questions:
            asked.append(_pool(workers, os.getpid()).submit(answer, question))
            if len(asked) == 2 * workers:  # answers that wait for their turn take memory
                yield asked.popleft().result()
        while asked:
            yield asked.popleft().result()
    finally:
        wait([future for future in asked if not future.cancel()])


def _worker_count() -> int:
    """OMP_NUM_THREADS, from the user, `--jobs` or Dask, is this process's share of the cores."""
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(1, min(int(share) if share.isdecimal() else usable_cores(), MOST_WORKERS))


@cache
def _pool(workers: int, _process: int) -> ThreadPoolExecutor:
    """The threads last, since torch prepares its kernels anew in each. A fork needs its own."""
    return ThreadPoolExecutor(workers, "networks", setattr, (_this_thread, "workers", workers))
