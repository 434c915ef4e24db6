"""The output folder of a run: masks, the report and its record, and the journal for resuming."""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from detangle_core.batch.job import Job, JobResult
from detangle_core.code_version import code_version, version
from detangle_core.errors import DetangleError
from detangle_core.files import cause_of, natural_key, read_bytes, replacing, write_atomically
from detangle_core.formats.common import class_maps
from detangle_core.formats.common.entries import pngs_by_stem
from detangle_core.formats.png import KEYPOINTS, LAYERS, REPORT, is_from_a_run, list_png
from detangle_core.labels.class_file import FILE_NAME, write_classes
from detangle_core.labels.pins import NO_PINS
from detangle_core.method.parameters import NETWORK_KEY
from detangle_core.method.provenance import note_run, provenance, read_runs
from detangle_core.networks.catalogue import DEFAULT_SETS
from detangle_core.networks.loading import weights_record
from detangle_core.storage.locks import EditLock
from detangle_core.storage.store import file_stamp, hash_file
from detangle_core.stored import StoredFormat

_STATE = ".detangle-run"
_STORED = StoredFormat("run journal", 1)
_FOLDERS = (*LAYERS, class_maps.FOLDER, KEYPOINTS, "problems")

_COLUMNS = {
    "image": "The photo's path below its input folder.",
    "status": '"ok" or "error".',
    "error": "What went wrong, or null.",
    "seconds": "The time for this photo. The first of a process includes loading the networks.",
    "people": "How many people were found.",
    "stages": "One entry for each integer program; none for a baseline.",
    "stages.name": '"torso", "arm" or "leg", and where they were found, "hand" or "foot".',
    "stages.status": '"optimal", or "limit" if the solver stopped with a gap.',
    "stages.objective": "The energy of the assignment that was found.",
    "stages.bound": "No assignment has a lower energy than this.",
    "stages.nodes": "The branch-and-bound nodes that were visited.",
    "stages.iterations": "The subgradient iterations, summed over the nodes.",
    "stages.seconds": "The solver's time.",
    "stages.problem": "The program as an MPS file, relative to this folder, or null.",
}


@dataclasses.dataclass
class _Done:
    """A line of the journal. `inputs` is empty once the files no longer count as finished."""

    stem: str
    inputs: str
    line: dict[str, Any]
    sizes: dict[str, int]
    version: int = _STORED.version
    program: str = ""  # the Detangle that made the files; release 1.0.0 did not record it


class Output:
    """A context in which this process alone writes to `folder`.

    A photo enters the journal only when all of its files are in place, so a run that is stopped
    at any moment loses no more than the photos under way.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal = folder / _STATE / "journal.jsonl"
        self._edit_lock = EditLock(folder / _STATE / "lock")
        self._done: dict[str, _Done] = {}
        self._program = f"{version()} {code_version()}"

    def __enter__(self) -> Self:
        if not self._edit_lock.take():
            raise DetangleError(f"{self.folder}: another run is writing there")
        try:
            self._done = {done.stem: done for done in self._read_journal()}
        except BaseException:
            self._edit_lock.release()
            raise
        for name in _FOLDERS:  # what a killed run left half written
            for temporary in (self.folder / name).rglob(f".{'[0-9a-f]' * 32}.tmp"):
                temporary.unlink()
        return self

    def __exit__(self, *exception: object) -> None:
        self._edit_lock.release()

    def is_finished(self, job: Job) -> bool:
        """Whether the job's files are there, made by this Detangle from the same inputs."""
        done = self._done.get(job.stem)
        return (
            done is not None
            and done.program == self._program
            and done.line["status"] == "ok"
            and done.line["image"] == job.name
            and all(self._size(name) == size for name, size in done.sizes.items())
            and done.inputs == fingerprint(job)
        )

    def is_outdated(self, job: Job) -> bool:
        """Whether the job was finished by another version of Detangle."""
        done = self._done.get(job.stem)
        if done is None or not done.inputs or done.line["status"] != "ok":
            return False
        return done.program != self._program

    def forget(self, jobs: Iterable[Job]) -> None:
        """Strike out jobs before their files are replaced, so a half-done one is never trusted."""
        for job in jobs:
            if job.stem in self._done:
                self._done[job.stem].inputs = ""
        self.tidy()

    def list_classes(self, jobs: Sequence[Job]) -> None:
        """Write the list that the jobs' maps of classes refer to. No map may outlive its list."""
        class_set, stems = jobs[0].settings.classes, {job.stem for job in jobs}
        if not class_set.classes or (listed := class_maps.set_in(self.folder)) == class_set:
            return
        if listed.names != class_set.names:
            maps = pngs_by_stem(self.folder / class_maps.FOLDER)
            if others := sorted(maps.keys() - stems):
                raise DetangleError(
                    f"{maps[others[0]]}: was drafted with other classes, and is not among the "
                    "photos of this run; choose another --out"
                )
            for path in maps.values():
                path.unlink()
        write_classes(self.folder / FILE_NAME, class_set)

    def record(self, job: Job, inputs: str, result: JobResult) -> None:
        """Write the result's files, and remove any others that an earlier run made for the job."""
        for name, data in result.files.items():
            write_atomically(self.folder / name, data)
        if earlier := self._done.get(job.stem):
            for name in earlier.sizes.keys() - result.files.keys():
                with contextlib.suppress(OSError):
                    (self.folder / name).unlink()
        sizes = {name: len(data) for name, data in result.files.items()}
        done = _Done(job.stem, inputs, result.line, sizes, program=self._program)
        self._done[job.stem] = done
        _append(self._journal, dataclasses.asdict(done))
        _append(self.folder / REPORT, result.line)

    def tidy(self) -> None:
        """Rewrite the journal and the report with one line per photo, in natural order."""
        ordered = sorted(self._done.values(), key=lambda done: natural_key(done.line["image"]))
        with replacing(self._journal) as stream:
            stream.writelines(_encoded(dataclasses.asdict(done)) for done in ordered)
        with replacing(self.folder / REPORT) as stream:
            stream.writelines(_encoded(done.line) for done in ordered if done.inputs)

    def _size(self, name: str) -> int | None:
        stamp = file_stamp(self.folder / name)
        return stamp[1] if stamp else None

    def _read_journal(self) -> Iterable[_Done]:
        for text in read_bytes(self._journal).splitlines() if file_stamp(self._journal) else ():
            # A line that a crash tore only means that its photo is done again.
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                fields = json.loads(text)
                _STORED.check_version(max(fields["version"], 1), self.folder)
                done = _Done(**fields)
                if {"image", "status"} <= done.line.keys() and all(map(_is_ours, done.sizes)):
                    yield done


def check_output_folder(folder: Path) -> None:
    """Refuse a place where a run cannot write, or would replace somebody's own label PNGs."""
    if folder.is_file():
        raise DetangleError(f"{folder}: is a file, and --out takes a folder")
    if not (is_from_a_run(folder) or (folder / _STATE).exists()) and list_png(folder):
        raise DetangleError(
            f"{folder}: holds label PNGs that no run made, which would be replaced; "
            "choose another --out"
        )


def fingerprint(job: Job) -> str:
    """A hash of all that decides a job's output. Files and networks count by their content."""
    settings = job.settings
    facts: list[object] = [hash_file(job.photo), job.maps and hash_file(job.maps), job.pins]
    facts += settings.parameters.with_value(NETWORK_KEY, "default"), settings.method
    facts += settings.problems, settings.keypoints, settings.classes
    if networks := settings.networks:
        facts += networks.name, sorted({str(file["sha256"]) for file in weights_record(networks)})
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def _is_ours(name: str) -> bool:
    """Whether a file that the journal names lies in a run's own folders, and may be deleted."""
    steps = Path(name).parts
    return len(steps) > 1 and steps[0] in _FOLDERS and ".." not in steps


def _encoded(content: dict[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _append(path: Path, content: dict[str, Any]) -> None:
    try:
        with path.open("ab", buffering=0) as stream:
            stream.write(_encoded(content))
    except OSError as error:
        raise DetangleError(f"{path}: cannot be written: {cause_of(error, path)}") from error


def networks_used_in(folder: Path) -> tuple[str, bool] | None:
    """The networks of a folder's latest run, if `default` can choose them, and if SAM was used."""
    runs = read_runs(folder / REPORT)
    name = runs[-1].get("networks") if runs else None
    return (name, bool(runs[-1].get("sam"))) if name in DEFAULT_SETS else None


def record_run(folder: Path, jobs: Sequence[Job]) -> None:
    """Add a run of `jobs`, which share their settings. Earlier runs keep their other photos."""
    settings = jobs[0].settings
    made_with = provenance(settings.parameters, settings.method, settings.networks)
    made_with["joints"] = any(job.pins != NO_PINS for job in jobs)
    note_run(folder / REPORT, _COLUMNS, [job.name for job in jobs], made_with)
