"""One job for each photo, and its work, which is the same wherever it runs: paths in, files out."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError, PhotoError, message_naming
from detangle_core.formats.common.photo_names import output_stems
from detangle_core.formats.png import encode_keypoints, encode_png
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.pins import NO_PINS, Pins
from detangle_core.memory import return_freed_memory, share_one_heap
from detangle_core.method.predicting import Photo, Setup, predict
from detangle_core.networks.devices import choose_device
from detangle_core.photos import list_photos, load_photo


@dataclass(frozen=True)
class RunSettings(Setup):
    """What a run does to every photo. It may also ask for the programs as MPS, and for joints."""

    problems: bool = False
    keypoints: bool = False
    device: str = "auto"

    @property
    def classes(self) -> ClassSet:
        return self.drafter.class_set if self.drafter else NO_CLASSES


@dataclass(frozen=True)
class Job:
    """A photo to label. `name` is its name in the report, and `stem` that of its files."""

    photo: Path
    name: str
    stem: str
    settings: RunSettings
    pins: Pins = NO_PINS  # from the photo's skeletons

    @property
    def maps(self) -> Path | None:
        return self.settings.maps_file(self.stem)


@dataclass(frozen=True)
class JobResult:
    """A photo's line of the report, what to tell the user, and its files by relative path."""

    line: dict[str, Any]
    notes: tuple[str, ...] = ()
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def error(self) -> str | None:
        error: str | None = self.line["error"]
        return error


def process(job: Job) -> JobResult:
    """Label one photo. Whatever goes wrong becomes the photo's error, so that the rest go on."""
    start = time.perf_counter()
    share_one_heap()
    return_freed_memory()
    try:
        return _label(job, start)
    except DetangleError as error:
        message = message_naming(job.photo, error)
    except MemoryError:
        message = f"{job.photo}: there is not enough memory for this photo"
    except Exception as error:
        message = f"{job.photo}: failed unexpectedly: {type(error).__name__}: {error}"
    return failure(job, message, time.perf_counter() - start)


def failure(job: Job, message: str, seconds: float = 0.0) -> JobResult:
    return JobResult(_line(job, message, seconds, 0, []))


def _line(
    job: Job, error: str | None, seconds: float, people: int, problems: list[dict[str, Any]]
) -> dict[str, Any]:
    return {
        "image": job.name,
        "status": "ok" if error is None else "error",
        "error": error,
        "seconds": round(seconds, 6),
        "people": people,
        "stages": problems,
    }


def _label(job: Job, start: float) -> JobResult:
    # Imported here, so that a process that only hands out jobs stays small and starts quickly.
    from detangle_core.method.doubt import confidences_of
    from detangle_core.solver.mps import mps_text

    settings = job.settings
    choose_device(settings.device)
    try:
        pixels = load_photo(job.photo)
    except DetangleError as error:
        raise PhotoError(error) from error
    result = predict(Photo(job.photo, job.stem, job.pins, pixels=pixels), settings)
    found, sure = result.full_labelling(), confidences_of(result)
    labelling = found.without_gaps()
    confidences = {new: sure.get(old, 0) for new, old in enumerate(found.person_ids(), 1)}
    files = encode_png(labelling, job.stem, confidences)
    if settings.keypoints:
        files |= encode_keypoints(result.drafted_poses(), found.person_ids(), job.stem)
    problems = []
    for problem in result.assembly.problems:
        mps_file = f"problems/{job.stem}.{problem.name}.mps" if settings.problems else None
        if mps_file is not None:
            files[mps_file] = mps_text(problem.program).encode()
        solution = problem.solution
        problems.append(
            {
                "name": problem.name,
                "status": str(solution.status),
                "objective": float(solution.objective),
                "bound": float(solution.bound),
                "nodes": int(solution.nodes),
                "iterations": int(solution.iterations),
                "seconds": float(solution.seconds),
                "problem": mps_file,
            }
        )
    line = _line(job, None, time.perf_counter() - start, int(labelling.people.max()), problems)
    return JobResult(line, tuple(result.notes), files)


def plan(inputs: Sequence[Path], settings: RunSettings) -> list[Job]:
    """A job for each photo, named by its path below the folder given, or else by its own name.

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
    maps = settings.maps
    if maps is not None and not maps.is_dir() and len(bases) > 1:
        raise DetangleError(
            f"{maps}: holds the maps of one photo; for {len(bases)}, give a folder of <stem>.npz"
        )
    names = [photo.relative_to(base).as_posix() for photo, base in bases.items()]
    if len(set(names)) < len(names):
        names = _from_shared_folder(list(bases))
    jobs = [
        Job(photo, name, stem, settings)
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
