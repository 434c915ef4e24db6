"""The work on one photo, the same wherever it runs: paths in, the contents of files out."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detangle_core.errors import DetangleError
from detangle_core.formats.png import encode_png
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.pins import NO_PINS, Pins
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.method.assembly.presets import DEFAULT
from detangle_core.networks.device_choice import choose_device
from detangle_core.networks.loading import own_weights
from detangle_core.photos import load_photo

if TYPE_CHECKING:
    from detangle_core.networks.interface import Networks


@dataclass(frozen=True)
class RunSettings:
    """What a run does to every photo. `problems` also asks for each integer program as MPS."""

    parameters: Parameters = DEFAULT
    method: str = "assembly"
    networks: "Networks | None" = field(default=None, repr=False)  # None with supplied maps
    problems: bool = False
    classes: ClassSet = NO_CLASSES
    device: str = field(default="auto", repr=False)  # a resumed run may change it


@dataclass(frozen=True)
class Job:
    """`name` is the photo's name in the report, and `stem` that of its output files."""

    photo: Path
    name: str
    stem: str
    maps: Path | None
    settings: RunSettings
    pins: Pins = NO_PINS  # from the photo's skeletons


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
    try:
        return _label(job, start)
    except DetangleError as error:
        message = str(error) if str(job.photo) in str(error) else f"{job.photo}: {error}"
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
    from detangle_core.editing.doubt import confidences_of
    from detangle_core.method.maps.npz import load_maps
    from detangle_core.method.pipeline import detangle, with_classes
    from detangle_core.method.regions.class_drafts import ClassDrafter
    from detangle_core.networks.class_weights import load_layer
    from detangle_core.solver.mps import mps_text

    settings = job.settings
    choose_device(settings.device)
    photo = load_photo(job.photo)
    if job.maps is not None and not job.maps.exists():
        raise DetangleError(f"{job.photo}: has no maps: {job.maps} is missing")
    result = detangle(
        photo,
        settings.parameters,
        method=settings.method,
        pins=job.pins,
        maps=None if job.maps is None else load_maps(job.maps),
        networks=settings.networks,
    )
    if settings.classes.classes:
        layer = load_layer(own_weights(result.networks))
        result = with_classes(result, ClassDrafter(settings.classes, layer))
    found, sure = result.full_labelling(), confidences_of(result)
    labelling = found.without_gaps()
    confidences = {new: sure.get(old, 0) for new, old in enumerate(found.person_ids(), 1)}
    files = encode_png(labelling, job.stem, confidences)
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
