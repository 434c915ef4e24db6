"""Trace files: a `Case` that can be inspected anywhere, with no network and no original photo.

A trace is a zip archive of `trace.json`, `photo.jpg`, and arrays as `.npy`. Version 2 added each
solve's strategy and iterations, further searches, the evidence and the provenance. Version 3 added
the stages' outputs, the truth and the question, with which any pixel can be followed. Version 4
added the problems of hands and feet.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.explain.case import Case, CasePerson, CaseProblem, Region
from detangle_core.explain.question import MatchedTruth, PixelQuestion
from detangle_core.explain.stages import Candidate, Maps, NetworkEvidence, ScoredBox, StageOutputs
from detangle_core.files import read_bytes, replacing
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part
from detangle_core.method.provenance import check_provenance
from detangle_core.networks.part_maps import CLASS_NAMES
from detangle_core.photos import check_size
from detangle_core.solver import Program, Solution, SolveStatus, Strategy
from detangle_core.solver.solution import NODE, NodeOutcome, Trace
from detangle_core.stored import StoredFormat

SUFFIX = ".dtrace"
_TRACE = StoredFormat("trace", 4)
_FORMAT = "detangle-trace"
_MAX_BYTES = 2**30
_NODE_COLUMNS = {
    "node_bound": "no assignment in this node has a lower energy",
    "node_incumbent": "the energy of the best assignment known after this node",
    "node_global_bound": "the lowest bound of any open node, after this node",
    "node_parent": "the index of its parent, in the order of visit; -1 for the root",
    "node_iterations": "how many subgradient iterations it made",
    "node_split_region": "the row of the program that its children decide on, or -1",
    "node_split_person": "the column of the program that its children decide on, or -1",
    "node_value": "its answer to its parent's split: 1 for yes, 0 for no",
    "node_outcome": ", ".join(f"{each.value} {each.name.lower()}" for each in NodeOutcome),
}
_LARGEST = 1e6  # of any length or score


def save_trace(case: Case, path: Path) -> None:
    photo = io.BytesIO()
    Image.fromarray(case.photo).save(photo, "JPEG", quality=90)
    header: dict[str, Any] = {
        "format": _FORMAT,
        "version": _TRACE.version,
        "made_with": case.provenance,
        "columns": _NODE_COLUMNS,
        "stages": [*map(_describe, case.problems)],
    }
    folders = {str(index): _arrays(problem) for index, problem in enumerate(case.problems)}
    for index, problem in enumerate(case.problems):
        if search := case.searches.get(problem.name):
            header["stages"][index]["search"] = _describe_solution(search)
            folders[f"{index}/search"] = _solution_arrays(search)
    if evidence := case.evidence:
        header["evidence"] = {
            "people": evidence.people,
            "maps": [{"title": maps.title, "scale": maps.scale} for maps in evidence.maps],
        }
        folders["evidence"] = {
            "ownership": evidence.ownership,
            "foreground": evidence.foreground,
            **{f"maps_{index}": maps.parts for index, maps in enumerate(evidence.maps)},
            **{
                f"points_{i}": m.points for i, m in enumerate(evidence.maps) if m.points is not None
            },
        }
    if case.stages:
        header["pixels"], folders["pixels"] = _describe_stages(case, case.stages)
    with replacing(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trace.json", json.dumps(header))
        archive.writestr("photo.jpg", photo.getvalue())
        for folder, arrays in folders.items():
            for name, array in arrays.items():
                with archive.open(f"{folder}/{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)


def load_trace(path: Path) -> Case:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise DetangleError(f"{path}: unpacks to more than the limit of 1 GiB")
            header = json.loads(_member(archive, "trace.json"))
            if header["format"] != _FORMAT:
                raise ValueError("it is another kind of file")
            _TRACE.check_version(header.get("version"), path)
            with Image.open(io.BytesIO(_member(archive, "photo.jpg")), formats=["JPEG"]) as image:
                check_size((image.height, image.width), str(path))
                photo = np.asarray(image.convert("RGB"))
            return _case(archive, header, photo)
    except KeyError as error:
        raise DetangleError(f"{path}: not a complete trace: {error.args[0]} is missing") from error
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
        *(ValueError, TypeError, AttributeError, IndexError, OverflowError, MemoryError),
    ) as error:
        raise DetangleError(f"{path}: not a readable trace: {error}") from error


def _describe(problem: CaseProblem) -> dict[str, Any]:
    return {
        "name": problem.name,
        "terms": list(problem.terms),
        "person_terms": {name: term.tolist() for name, term in problem.person_terms.items()},
        "people": [person._asdict() for person in problem.people],
        "regions": [
            region._asdict() | {"outline": [ring.ravel().tolist() for ring in region.outline]}
            for region in problem.regions
        ],
        **_describe_solution(problem.solution),
    }


def _describe_solution(solution: Solution) -> dict[str, Any]:
    return {
        "status": solution.status,
        "strategy": asdict(solution.trace.strategy),
        "iterations": solution.iterations,
        "objective": solution.objective if math.isfinite(solution.objective) else None,
        "bound": solution.bound if math.isfinite(solution.bound) else None,
        "nodes": solution.nodes,
        "seconds": solution.seconds,
        "gap": solution.trace.gap,
        "start": None if solution.trace.start is None else solution.trace.start.tolist(),
    }


def _arrays(problem: CaseProblem) -> dict[str, Any]:
    return {
        **{field.name: getattr(problem.program, field.name) for field in fields(Program)},
        **{f"term_{index}": term for index, term in enumerate(problem.terms.values())},
        **_solution_arrays(problem.solution),
    }


def _solution_arrays(solution: Solution) -> dict[str, Any]:
    return {
        **{f"node_{name}": solution.trace.nodes[name] for name in NODE.names or ()},
        "owner": solution.owner,
        "selected": solution.selected,
    }


def _case(archive: zipfile.ZipFile, header: dict[str, Any], photo: np.ndarray) -> Case:
    problems, searches = [], {}
    for index, entry in enumerate(header["stages"]):
        problem = _problem(archive, index, entry)
        problems.append(problem)
        if "search" in entry:
            searches[problem.name] = _solution(archive, f"{index}/search", entry["search"])
            replace(problem, solution=searches[problem.name]).check()
    evidence = _evidence(archive, header["evidence"], photo) if "evidence" in header else None
    made_with = header.get("made_with", {})
    check_provenance(made_with)
    case = Case(photo, tuple(problems), evidence, made_with, searches)
    if "pixels" not in header:
        return case
    return _with_stages(case, header["pixels"], partial(_array, archive, "pixels"))


def _evidence(
    archive: zipfile.ZipFile, entry: dict[str, Any], photo: np.ndarray
) -> NetworkEvidence:
    evidence = NetworkEvidence(
        maps=tuple(
            Maps(
                str(maps["title"]),
                None if maps["scale"] is None else float(maps["scale"]),
                _array(archive, "evidence", f"maps_{index}"),
                _array(archive, "evidence", f"points_{index}")
                if f"evidence/points_{index}.npy" in archive.namelist()
                else None,
            )
            for index, maps in enumerate(entry["maps"])
        ),
        people=tuple(map(int, entry["people"])),
        ownership=_array(archive, "evidence", "ownership"),
        foreground=np.array(_array(archive, "evidence", "foreground"), bool),
    )
    stacks = [maps.parts for maps in evidence.maps]
    points = [maps.points for maps in evidence.maps if maps.points is not None]
    if not (
        stacks
        and all(each.ndim == 3 and len(each) == len(CLASS_NAMES) and each.size for each in points)
        and all(stack.ndim == 3 and len(stack) == 5 and stack.size for stack in stacks)
        and all(stack.dtype == np.uint8 for stack in (*stacks, *points, evidence.ownership))
        and all(maps.scale is None or 0 < maps.scale < math.inf for maps in evidence.maps)
        and evidence.foreground.shape == photo.shape[:2]
        and evidence.ownership.shape == (len(evidence.people), *photo.shape[:2])
    ):
        raise ValueError("its maps do not fit its photo")
    return evidence


def _solution(archive: zipfile.ZipFile, folder: str, entry: dict[str, Any]) -> Solution:
    array = partial(_array, archive, folder)
    nodes = np.zeros(len(array("node_parent")), NODE)
    for name in NODE.names or ():
        nodes[name] = array(f"node_{name}")
    start = None if entry["start"] is None else np.array(entry["start"], np.int32)
    objective, bound = (math.inf if entry[k] is None else entry[k] for k in ("objective", "bound"))
    return Solution(
        status=SolveStatus(entry["status"]),
        owner=np.array(array("owner"), np.int32),
        selected=np.array(array("selected"), bool),
        objective=float(objective),
        bound=float(bound),
        nodes=int(entry["nodes"]),
        # Version 1 has neither key. All of its solves took every shortcut.
        iterations=int(entry.get("iterations", nodes["iterations"].sum())),
        seconds=float(entry["seconds"]),
        trace=Trace(nodes, start, float(entry["gap"]), Strategy(**entry.get("strategy", {}))),
    )


def _problem(archive: zipfile.ZipFile, index: int, entry: dict[str, Any]) -> CaseProblem:
    array = partial(_array, archive, str(index))
    problem = CaseProblem(
        name=str(entry["name"]),
        program=Program(**{field.name: array(field.name) for field in fields(Program)}),
        solution=_solution(archive, str(index), entry),
        terms={
            str(name): np.array(array(f"term_{k}"), float) for k, name in enumerate(entry["terms"])
        },
        person_terms={
            name: np.array(term, float) for name, term in dict(entry["person_terms"]).items()
        },
        regions=tuple(map(_region, entry["regions"])),
        people=tuple(
            CasePerson(
                int(p["number"]),
                float(p["x"]),
                float(p["y"]),
                float(p["radius"]),
                str(p.get("joint", "")).strip(),
            )
            for p in entry["people"]
        ),
    )
    problem.check()
    return problem


def _array(archive: zipfile.ZipFile, folder: str, name: str) -> Any:
    return np.load(io.BytesIO(_member(archive, f"{folder}/{name}.npy")), allow_pickle=False)[()]


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise KeyError(name)
    return archive.read(name)


def _region(entry: dict[str, Any]) -> Region:
    rings = tuple(np.array(ring, np.int32).reshape(-1, 2) for ring in entry["outline"] if ring)
    bones = tuple((_bounded(x), _bounded(y)) for x, y in entry.get("bones", ()))
    return Region(int(entry["number"]), int(entry["area"]), str(entry["source"]), rings, bones)


def _describe_stages(case: Case, stages: StageOutputs) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entry for the header, and the arrays by name."""
    entry: dict[str, Any] = {
        "least_foreground": stages.least_foreground,
        "least_odds": stages.least_odds,
        "boxes": stages.boxes,
        "least_box_score": stages.least_box_score,
        "candidates": [
            each._asdict() | {"sources": list(stages.addends[each.number])}
            for each in stages.candidates.values()
        ],
    }
    arrays = {
        "part_map": stages.part_map,
        "people": stages.labelling.people,
        "parts": stages.labelling.parts,
    }
    for person, addends in stages.addends.items():
        arrays |= {f"addend_{person}_{k}": addend for k, addend in enumerate(addends.values())}
    if truth := case.truth:
        entry["truth"] = {"extras": sorted(truth.extras), "has_people": truth.has_people}
        planes = truth.labelling
        arrays |= {
            "true_people": planes.people,
            "true_parts": planes.parts,
            "ignore": planes.ignore,
        }
    if case.question:
        entry["question"] = case.question._asdict()
    return entry, arrays


def _with_stages(case: Case, entry: dict[str, Any], array: Callable[[str], Any]) -> Case:
    """The case with its stages, truth and question, or a `ValueError` if they do not fit it."""
    shape = case.photo.shape[:2]

    def plane(name: str, dtype: type, most: int | None = None) -> np.ndarray:
        values = array(name)
        if values.shape != shape or values.dtype != dtype or (most and values.max() > most):
            raise ValueError(f"its {name} does not fit its photo")
        return np.asarray(values)

    candidates = {int(each["number"]): each for each in entry["candidates"]}
    stages = StageOutputs(
        candidates={number: _candidate(each) for number, each in candidates.items()},
        part_map=plane("part_map", np.uint8, Part.LEG),
        addends={
            number: {
                str(source): plane(f"addend_{number}_{k}", np.int16)
                for k, source in enumerate(each["sources"])
            }
            for number, each in candidates.items()
        },
        labelling=Labelling(
            plane("people", np.uint16), plane("parts", np.uint8, Part.LEG), np.zeros(shape, bool)
        ),
        least_foreground=_bounded(entry["least_foreground"]),
        least_odds=None if entry["least_odds"] is None else _bounded(entry["least_odds"]),
        boxes=tuple(map(_box, entry["boxes"])),
        least_box_score=_bounded(entry["least_box_score"]),
    )
    named = {person.number for problem in case.problems for person in problem.people}
    if not (
        case.evidence
        and all(m.parts.shape[1:] == shape for m in case.evidence.maps[:2] if m.scale is None)
        and case.evidence.maps[0].scale is None
        and named | {*stages.labelling.person_ids()} <= stages.candidates.keys()
        and all(stages.addends.values())
    ):
        raise ValueError("its stages do not fit its maps and problems")
    truth = question = None
    if known := entry.get("truth"):
        people, parts = plane("true_people", np.uint16), plane("true_parts", np.uint8, Part.UNKNOWN)
        labelling = Labelling(people, parts, plane("ignore", bool))
        truth = MatchedTruth(
            labelling, frozenset(map(int, known["extras"])), bool(known["has_people"])
        )
    if asked := entry.get("question"):
        question = _question(asked, shape)
    return replace(case, stages=stages, truth=truth, question=question)


def _bounded(value: Any) -> float:
    if not abs(number := float(value)) < _LARGEST:
        raise ValueError(f"{value} is out of range")
    return number


def _person(value: Any) -> int:
    if not 0 <= (person := int(value)) <= np.iinfo(np.uint16).max:
        raise ValueError(f"{value} is not a person's number")
    return person


def _box(values: list[Any]) -> ScoredBox:
    return ScoredBox(*map(_bounded, values))


def _candidate(entry: dict[str, Any]) -> Candidate:
    x, y, radius, confidence = (_bounded(entry[key]) for key in ("x", "y", "radius", "confidence"))
    return Candidate(
        _person(entry["number"]),
        *(x, y, radius, confidence),
        hidden=bool(entry["hidden"]),
        chosen=bool(entry["chosen"]),
        crop=None if entry["crop"] is None else Box(*map(int, entry["crop"])),
        box=None if entry["box"] is None else _box(entry["box"]),
    )


def _question(entry: dict[str, Any], shape: tuple[int, ...]) -> PixelQuestion:
    person, part, shown = entry["person"], entry["part"], entry["shown"]
    question = PixelQuestion(
        int(entry["x"]),
        int(entry["y"]),
        None if person is None else _person(person),
        None if part is None else Part(part),
        None if shown is None else (_person(shown[0]), Part(shown[1])),
    )
    inside = 0 <= question.y < shape[0] and 0 <= question.x < shape[1]
    if not inside or question.part not in (None, *BODY_PARTS):
        raise ValueError("its question is not about a pixel and a part of its photo")
    return question
