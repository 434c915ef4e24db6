"""From the files and folders that the user names to a job per photo."""

import os
from collections.abc import Sequence
from pathlib import Path

from detangle_core.batch.job import Job, RunSettings
from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import output_stems
from detangle_core.photos import list_photos, maps_file


def plan(inputs: Sequence[Path], settings: RunSettings, maps: Path | None = None) -> list[Job]:
    """A photo is named by its path below the folder given, or by its file name if given itself.

    If that gives two photos one name, all are named from the folder that the inputs share.
    """
    # Workers have other working folders. Links stay as they are, since they name the outputs.
    inputs = [Path(os.path.normpath(path.absolute())) for path in inputs]
    if not any(path.exists() for path in inputs):
        raise DetangleError(f"{inputs[0]}: no such file or folder")
    bases: dict[Path, Path] = {}
    for path in inputs:
        base, photos = (path, list_photos(path)) if path.is_dir() else (path.parent, [path])
        bases |= {photo: base for photo in photos if photo not in bases}
    if not bases:
        raise DetangleError(f"{inputs[0]}: holds no photos")
    if maps is not None and not maps.is_dir() and len(bases) > 1:
        raise DetangleError(
            f"{maps}: holds the maps of one photo; for {len(bases)}, give a folder of <stem>.npz"
        )
    names = [photo.relative_to(base).as_posix() for photo, base in bases.items()]
    if len(set(names)) < len(names):
        names = _from_shared_folder(list(bases))
    jobs = [
        Job(photo, name, stem, None if maps is None else maps_file(maps.absolute(), stem), settings)
        for photo, name, stem in zip(bases, names, output_stems(names), strict=True)
    ]
    # These would fail every photo in turn, and strike out what an earlier run had finished.
    if maps is not None and not any(job.maps and job.maps.exists() for job in jobs):
        raise DetangleError(f"{maps}: holds the maps of no photo, such as {jobs[0].stem}.npz")
    return jobs


def _from_shared_folder(photos: list[Path]) -> list[str]:
    steps = [(photo.drive.strip(":\\").replace("\\", "-"), *photo.parts[1:]) for photo in photos]
    shared = next(i for i, names in enumerate(zip(*steps, strict=False)) if len(set(names)) > 1)
    return ["/".join(path[shared:]) for path in steps]
