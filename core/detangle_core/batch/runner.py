"""A whole run: skip what is finished, label the rest, and record each photo as it comes."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from detangle_core.batch.cluster import run_on_cluster
from detangle_core.batch.job import Job, failure, process
from detangle_core.batch.local import JobResults, run_in_processes
from detangle_core.batch.output import Output, fingerprint, record_run
from detangle_core.errors import DetangleError
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted


@dataclass
class Tally:
    labelled: int = 0
    resumed: int = 0
    failed: int = 0


def run_jobs(
    jobs: Sequence[Job],
    out: Path,
    *,
    processes: int = 1,
    scheduler: str | None = None,
    tell: Callable[[str], None] = lambda message: None,
    progress: Progress = no_progress,
) -> Tally:
    """Label photos into `out`. `tell` hears each photo's notes or error as it is finished."""
    with Output(out) as output:
        todo = []
        for job in jobs:
            progress("Looking for finished photos", 0)
            if not output.is_finished(job):
                todo.append(job)
        tally = Tally(resumed=len(jobs) - len(todo))
        if outdated := sum(map(output.is_outdated, todo)):
            tell(f"Detangle has changed, so it labels {counted(outdated, 'finished photo')} again.")
        if tally.resumed and todo:
            tell(f"Resuming: {counted(tally.resumed, 'photo')} done, {len(todo):,} to go.")
        if jobs:
            output.list_classes(jobs)
        output.forget(todo)
        if not todo:
            return tally
        record_run(out, todo)
        inputs: dict[str, str] = {}
        job_results = _results(
            _fingerprinted(todo, inputs), min(processes, len(todo)), scheduler, tell
        )
        progress(f"0 of {counted(len(todo), 'photo')}", 0)
        try:
            for number, (job, job_result) in enumerate(job_results, 1):
                try:
                    output.record(job, inputs[job.stem], job_result)
                except DetangleError as error:
                    # If even this cannot be written, the disk is at fault and the run ends.
                    job_result = failure(job, str(error), job_result.line["seconds"])
                    output.record(job, inputs[job.stem], job_result)
                if job_result.error is None:
                    tally.labelled += 1
                else:
                    tally.failed += 1
                    tell(f"error: {job_result.error}")
                for note in job_result.notes:
                    tell(f"{job.name}: {note}")
                progress(f"{number:,} of {counted(len(todo), 'photo')}", number / len(todo))
        finally:
            job_results.close()
            with contextlib.suppress(DetangleError):  # the lines are there, if out of order
                output.tidy()
    return tally


def _fingerprinted(jobs: Iterable[Job], inputs: dict[str, str]) -> Iterator[Job]:
    """Hash each job just before it starts: a photo that changes after that is redone next time."""
    for job in jobs:
        inputs[job.stem] = fingerprint(job)
        yield job


def _results(
    jobs: Iterable[Job], processes: int, scheduler: str | None, tell: Callable[[str], None]
) -> JobResults:
    if scheduler is not None:
        return run_on_cluster(jobs, scheduler, tell)
    if processes > 1:
        return run_in_processes(jobs, processes)
    return ((job, process(job)) for job in jobs)
