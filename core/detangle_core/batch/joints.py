"""Giving each job the skeletons that a pose set has for its photo."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from detangle_core.batch.job import Job
from detangle_core.editing.seeding import seed_pins
from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.transfer.pose_sets import open_pose_set
from detangle_core.labels.poses import PosedPhoto
from detangle_core.words import counted


def with_joints(jobs: list[Job], file: Path, tell: Callable[[str], None]) -> list[Job]:
    """Photos that the set does not list are labelled unaided, and `tell` hears how many."""
    # Photos on different drives share no folder, so each drive is matched alone.
    posed: dict[Path, PosedPhoto] = {}
    for anchor in {job.photo.anchor for job in jobs}:
        photos = [job.photo for job in jobs if job.photo.anchor == anchor]
        posed |= open_pose_set(file, PhotoIndex(_shared_folder(photos), photos)).photos
    unaided = [job.name for job in jobs if job.photo not in posed]
    if len(unaided) == len(jobs):
        raise DetangleError(f"{file}: has joints for none of these photos, such as {unaided[0]}")
    if unaided:
        count = counted(len(unaided), "photo")
        tell(f"{file.name} has no joints for {count}, such as {unaided[0]}: labelled unaided.")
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
