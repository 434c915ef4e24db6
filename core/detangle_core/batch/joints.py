"""Giving each job the skeletons that a pose set has for its photo."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from detangle_core.batch.job import Job
from detangle_core.datasets.pose_sets import open_pose_set, summary_of, why_empty
from detangle_core.datasets.sources import ReadChoices
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.labels.pins import seed_pins
from detangle_core.words import counted


def with_joints(
    jobs: list[Job], source: Path, tell: Callable[[str], None], choices: ReadChoices
) -> list[Job]:
    """Photos that get no joints are labelled unaided, and `tell` hears how many and why."""
    sets = []
    # Photos on different drives share no folder, so each drive is matched alone.
    for anchor in sorted({job.photo.anchor for job in jobs}):
        photos = [job.photo for job in jobs if job.photo.anchor == anchor]
        sets.append(open_pose_set(source, PhotoIndex(_shared_folder(photos), photos), choices))
    posed = {photo: each for found in sets for photo, each in found.posed.items()}
    unaided = [job.name for job in jobs if job.photo not in posed]
    usable = bool(posed) or any(found.report.unknown_joints for found in sets)
    for found in sets:
        report = found.report
        if usable:
            tell(summary_of(found))
        for line in report.account_lines(options=True):
            tell(line)
        errors = report.errors if usable else report.errors[1:]  # the first is raised below
        for line in (*report.unused_lines(), *errors):
            tell(f"warning: {line}")
    if not usable:
        first, cause = sets[0], f"has joints for none of these photos, such as {unaided[0]}"
        if first.form and first.report.missing:
            cause += f". Read as {first.form.joints_title}, it names {first.report.missing[0]}"
        raise why_empty(first, cause)
    if unaided:
        count = counted(len(unaided), "photo")
        tell(f"{source.name} has no joints for {count}, such as {unaided[0]}: labelled unaided.")
    return [
        replace(job, pins=seed_pins(posed[job.photo].poses)) if job.photo in posed else job
        for job in jobs
    ]


def _shared_folder(photos: list[Path]) -> Path:
    return next(
        folder
        for folder in photos[0].parents
        if folder.is_dir() and all(photo.is_relative_to(folder) for photo in photos)
    )
