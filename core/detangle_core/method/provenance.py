"""What a prediction was made with, as reports and traces record it."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detangle_core.code_version import version
from detangle_core.errors import DetangleError
from detangle_core.files import read_json, write_atomically
from detangle_core.method.parameters import METHODS, NETWORK_KEY, SETTINGS, Parameters
from detangle_core.method.parameters_file import parameters_to_json
from detangle_core.method.presets import DEFAULT, PRESETS
from detangle_core.networks.catalogue import BEST_SET, SETS
from detangle_core.networks.loading import weights_record
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.method.result import Result
    from detangle_core.networks.interface import Networks

Provenance = dict[str, Any]
"""JSON: `version` and `date`, and for predictions the keys that `provenance` adds."""


def stamp() -> Provenance:
    return {"version": version(), "date": datetime.now(UTC).isoformat(timespec="seconds")}


def provenance(parameters: Parameters, method: str, networks: "Networks | None") -> Provenance:
    """`networks` is None if the maps were supplied."""
    return stamp() | {
        "method": method,
        "preset": preset_name(parameters) or None,
        "networks": networks.name if networks else None,
        "sam": networks.has_sam if networks else False,
        "weights": weights_record(networks) if networks else [],
        "parameters": parameters_to_json(parameters),
    }


def provenance_of(result: "Result") -> Provenance:
    networks = result.networks if result.supplied_maps is None else None
    return provenance(result.parameters, result.method, networks)


def preset_name(parameters: Parameters) -> str:
    """The preset that these parameters are, with any networks."""
    plain = parameters.with_value(NETWORK_KEY, "default")
    return next((name for name, preset in PRESETS.items() if preset == plain), "")


def departures(parameters: Parameters, method: str) -> list[str]:
    """How these settings differ from the defaults, as phrases. Empty if they do not."""
    found = [] if method == "assembly" else [f"the {METHODS[method].lower()} baseline"]
    changed = [s.key for s in SETTINGS if parameters.value(s.key) != DEFAULT.value(s.key)]
    if NETWORK_KEY in changed:
        changed.remove(NETWORK_KEY)
        found.append(SETS[parameters.pyramid.network].phrase)
    if changed and (preset := preset_name(parameters)):
        found.append(f"the {preset} preset")
    elif len(changed) == 1:
        found.append(f"{changed[0]} = {str(parameters.value(changed[0])).lower()}")
    elif changed:
        found.append(counted(len(changed), "changed parameter"))
    return found


def provenance_rows(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A record as names and values to show. It may come from a file, and lack any key."""
    rows = [
        (key.capitalize(), str(record[key]))
        for key in ("version", "date", "method")
        if key in record
    ]
    if "preset" in record:
        rows.append(("Preset", str(record["preset"] or "none: the parameters were changed")))
    if record.get("networks"):
        lacks_sam = record["networks"] == BEST_SET and not record.get("sam")
        rows.append(("Networks", f"{record['networks']}{', without SAM' if lacks_sam else ''}"))
    if "weights" in record:
        files = [f"{each['file']} ({str(each['sha256'])[:12]})" for each in record["weights"]]
        rows.append(("Weights", ", ".join(files) or "none: the maps were supplied"))
    return rows


def parameter_rows(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (f"{group}.{name}", str(value))
        for group, values in record.get("parameters", {}).items()
        if isinstance(values, dict)
        for name, value in values.items()
    ]


def about_file(report: Path) -> Path:
    """Tables have no room for a preamble that their readers would skip, so it goes beside them."""
    return report.with_suffix(".about.json")


def write_about(report: Path, columns: Mapping[str, str], **records: Any) -> None:
    content = {"report": report.name, "columns": dict(columns), **records}
    write_atomically(about_file(report), (json.dumps(content, indent=1) + "\n").encode())


def note_run(
    report: Path, columns: Mapping[str, str], images: list[str], made_with: Provenance | None
) -> None:
    """Record what these images' labels now come from, with None for no prediction.

    Earlier runs keep their other images.
    """
    earlier, redone = read_runs(report), set(images)
    runs = [
        run | {"images": left}
        for run in earlier
        if (left := [name for name in run["images"] if name not in redone])
    ]
    if made_with:
        runs.append(made_with | {"images": images})
    if runs or earlier:
        write_about(report, columns, runs=runs)


def read_runs(report: Path) -> list[Provenance]:
    """The runs behind a report, each with its `images`. None are known if the record is damaged."""
    try:
        runs = read_json(about_file(report))["runs"]
        for run in runs:
            check_provenance(run)
        return [run | {"images": list(map(str, run["images"]))} for run in runs]
    except (DetangleError, KeyError, TypeError, AttributeError):
        return []


def check_provenance(record: Any) -> None:
    """Raise now what showing a record from a file would raise later."""
    provenance_rows(record)
    parameter_rows(record)
