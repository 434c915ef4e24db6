"""`report.about.json`: what each run in a folder was made with, and what the report's keys mean."""

from collections.abc import Sequence
from pathlib import Path

from detangle_core.batch.job import Job
from detangle_core.formats.png import REPORT
from detangle_core.labels.pins import NO_PINS
from detangle_core.method.provenance import note_run, provenance, read_runs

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


def networks_used_in(folder: Path) -> str | None:
    """Which of the full and the light networks a folder's latest run used, if either."""
    runs = read_runs(folder / REPORT)
    name = runs[-1].get("networks") if runs else None
    return name if name in ("full", "light") else None


def record_run(folder: Path, jobs: Sequence[Job]) -> None:
    """Add a run of `jobs`, which share their settings. Earlier runs keep their other photos."""
    settings = jobs[0].settings
    made_with = provenance(settings.parameters, settings.method, settings.networks)
    made_with["joints"] = any(job.pins != NO_PINS for job in jobs)
    note_run(folder / REPORT, COLUMNS, [job.name for job in jobs], made_with)
