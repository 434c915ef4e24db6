"""`report.about.json`: what each run in a folder was made with, and what the report's keys mean."""

from collections.abc import Sequence
from pathlib import Path

from detangle_core.assembly.pins import NO_PINS
from detangle_core.batch.job import Job
from detangle_core.formats.png import REPORT
from detangle_core.provenance import provenance, read_runs, write_about

COLUMNS = {
    "image": "The photo's path below its input folder.",
    "status": '"ok" or "error".',
    "error": "What went wrong, or null.",
    "seconds": "The time for this photo. The first of a process includes loading the networks.",
    "people": "How many people were found.",
    "stages": "One entry for each integer program; none for a baseline.",
    "stages.name": '"torso", "arm" or "leg".',
    "stages.status": '"optimal", or "limit" if the solver stopped with a gap.',
    "stages.objective": "The energy of the assignment that was found.",
    "stages.bound": "No assignment has a lower energy than this.",
    "stages.nodes": "The branch-and-bound nodes that were visited.",
    "stages.iterations": "The subgradient iterations, summed over the nodes.",
    "stages.seconds": "The solver's time.",
    "stages.problem": "The program as an MPS file, relative to this folder, or null.",
}


def record_run(folder: Path, jobs: Sequence[Job]) -> None:
    """Add a run of `jobs`, which share their settings. Earlier runs keep their other photos."""
    names, settings = [job.name for job in jobs], jobs[0].settings
    redone = set(names)
    runs = [
        run | {"images": left}
        for run in read_runs(folder / REPORT)
        if (left := [name for name in run["images"] if name not in redone])
    ]
    made_with = provenance(settings.parameters, settings.method, settings.networks)
    made_with |= {"joints": any(job.pins != NO_PINS for job in jobs), "images": names}
    write_about(folder / REPORT, COLUMNS, runs=[*runs, made_with])
