"""Trace files: a `Case` that can be inspected anywhere, with no network and no original photo.

A trace is a zip archive of `trace.json`, `photo.jpg`, and each problem's arrays as `.npy`.
"""

import io
import json
import math
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.explain.case import Case, Person, Problem, Region
from detangle_core.files import read_bytes, replacing
from detangle_core.photos import check_size
from detangle_core.solver import NOBODY, Program, Solution, Status
from detangle_core.solver.solution import NODE, NodeOutcome, Trace

SUFFIX = ".dtrace"
VERSION = 1
_FORMAT = "detangle-trace"
_MAX_BYTES = 2**30
_MAX_REGIONS = 20_000


def save_trace(case: Case, path: Path) -> None:
    photo = io.BytesIO()
    Image.fromarray(case.photo).save(photo, "JPEG", quality=90)
    header = {"format": _FORMAT, "version": VERSION, "stages": [*map(_describe, case.problems)]}
    with replacing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trace.json", json.dumps(header))
        archive.writestr("photo.jpg", photo.getvalue())
        for index, problem in enumerate(case.problems):
            for name, array in _arrays(problem).items():
                with archive.open(f"{index}/{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)


def load_trace(path: Path) -> Case:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise DetangleError(f"{path}: unpacks to more than the limit of 1 GiB")
            header = json.loads(_member(archive, "trace.json"))
            if header["format"] != _FORMAT:
                raise ValueError("it is another kind of file")
            if header["version"] > VERSION:
                raise DetangleError(
                    f"{path}: a newer Detangle wrote this trace (version {header['version']}); "
                    "update Detangle to open it"
                )
            with Image.open(io.BytesIO(_member(archive, "photo.jpg")), formats=["JPEG"]) as image:
                check_size((image.height, image.width), str(path))
                photo = np.asarray(image.convert("RGB"))
            entries = enumerate(header["stages"])
            return Case(photo, tuple(_problem(archive, index, entry) for index, entry in entries))
    except KeyError as error:
        raise DetangleError(f"{path}: not a complete trace: {error.args[0]} is missing") from error
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
        *(ValueError, TypeError, OverflowError, MemoryError),
    ) as error:
        raise DetangleError(f"{path}: not a readable trace: {error}") from error


def _describe(problem: Problem) -> dict[str, Any]:
    solution = problem.solution
    return {
        "name": problem.name,
        "terms": list(problem.terms),
        "person_terms": {name: term.tolist() for name, term in problem.person_terms.items()},
        "people": [person._asdict() for person in problem.people],
        "regions": [
            region._asdict() | {"outline": [ring.ravel().tolist() for ring in region.outline]}
            for region in problem.regions
        ],
        "status": solution.status,
        "objective": solution.objective if math.isfinite(solution.objective) else None,
        "bound": solution.bound if math.isfinite(solution.bound) else None,
        "nodes": solution.nodes,
        "seconds": solution.seconds,
        "gap": solution.trace.gap,
        "start": None if solution.trace.start is None else solution.trace.start.tolist(),
    }


def _arrays(problem: Problem) -> dict[str, Any]:
    solution = problem.solution
    return {
        **{field.name: getattr(problem.program, field.name) for field in fields(Program)},
        **{f"term_{index}": term for index, term in enumerate(problem.terms.values())},
        **{f"node_{name}": solution.trace.nodes[name] for name in NODE.names or ()},
        "owner": solution.owner,
        "selected": solution.selected,
    }


def _problem(archive: zipfile.ZipFile, index: int, entry: dict[str, Any]) -> Problem:
    def array(name: str) -> Any:
        return np.load(io.BytesIO(_member(archive, f"{index}/{name}.npy")), allow_pickle=False)[()]

    program = Program(**{field.name: array(field.name) for field in fields(Program)})
    nodes = np.zeros(len(array("node_parent")), NODE)
    for name in NODE.names or ():
        nodes[name] = array(f"node_{name}")
    start = None if entry["start"] is None else np.array(entry["start"], np.int32)
    objective, bound = (math.inf if entry[k] is None else entry[k] for k in ("objective", "bound"))
    problem = Problem(
        name=str(entry["name"]),
        program=program,
        solution=Solution(
            status=Status(entry["status"]),
            owner=np.array(array("owner"), np.int32),
            selected=np.array(array("selected"), bool),
            objective=float(objective),
            bound=float(bound),
            nodes=int(entry["nodes"]),
            iterations=int(nodes["iterations"].sum()),
            seconds=float(entry["seconds"]),
            trace=Trace(nodes, start, float(entry["gap"])),
        ),
        terms={
            str(name): np.array(array(f"term_{k}"), float) for k, name in enumerate(entry["terms"])
        },
        person_terms={
            name: np.array(term, float) for name, term in dict(entry["person_terms"]).items()
        },
        regions=tuple(map(_region, entry["regions"])),
        people=tuple(
            Person(int(p["number"]), float(p["x"]), float(p["y"]), float(p["radius"]))
            for p in entry["people"]
        ),
    )
    _check(problem)
    return problem


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise KeyError(name)
    return archive.read(name)


def _region(entry: dict[str, Any]) -> Region:
    rings = tuple(np.array(ring, np.int32).reshape(-1, 2) for ring in entry["outline"] if ring)
    return Region(int(entry["number"]), int(entry["area"]), str(entry["source"]), rings)


def _check(problem: Problem) -> None:
    """Compiled code will follow these indices, so none may point astray."""
    regions, people = shape = problem.program.shape
    solution, nodes = problem.solution, problem.solution.trace.nodes
    owners = [solution.owner, *([] if solution.trace.start is None else [solution.trace.start])]

    def within(values: np.ndarray, low: int, high: Any) -> bool:
        return bool(((low <= values) & (values < high)).all())

    if regions > _MAX_REGIONS:
        raise ValueError(f"the {problem.name} problem has more than {_MAX_REGIONS:,} regions")
    if not (
        (len(problem.regions), len(problem.people)) == shape
        and all(term.shape == shape for term in problem.terms.values())
        and all(owner.shape == (regions,) and within(owner, NOBODY, people) for owner in owners)
        and all(
            row.shape == (people,) for row in (solution.selected, *problem.person_terms.values())
        )
    ):
        raise ValueError(f"the {problem.name} problem's tables do not fit its program")
    parents = nodes["parent"][1:]
    if not (
        within(nodes["parent"][:1], -1, 0)
        and within(parents, 0, np.arange(1, len(nodes)))
        and (nodes["outcome"][parents] == NodeOutcome.BRANCHED).all()
        and within(nodes["outcome"], 0, len(NodeOutcome))
        and within(nodes["value"], 0, 2)
        and within(nodes["split_region"], NOBODY, regions)
        and within(nodes["split_person"], NOBODY, people)
        and len(np.unique(2 * parents + nodes["value"][1:])) == len(parents)
    ):
        raise ValueError(f"the {problem.name} problem's nodes do not form a search tree")
