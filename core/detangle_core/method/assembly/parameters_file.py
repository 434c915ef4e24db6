"""The parameters file."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, write_atomically
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.method.assembly.presets import DEFAULT, PAPER

PARAMETERS_FORMAT = "detangle-parameters"
PARAMETERS_VERSION = 3


def parameters_to_json(parameters: Parameters) -> dict[str, Any]:
    return {"format": PARAMETERS_FORMAT, "version": PARAMETERS_VERSION, **asdict(parameters)}


def parameters_from_json(content: Any, base: Parameters = DEFAULT) -> Parameters:
    """The stored parameters, with `base`'s for those that are left out."""
    if not isinstance(content, dict) or content.get("format") != PARAMETERS_FORMAT:
        raise DetangleError(f'not a parameters file: "format" must be "{PARAMETERS_FORMAT}"')
    version = content.get("version")
    if type(version) is int and version > PARAMETERS_VERSION:
        raise DetangleError(f"version {version} needs a newer Detangle")
    if version not in range(1, PARAMETERS_VERSION + 1):
        raise DetangleError(f'"version" must be the number {PARAMETERS_VERSION}, not {version!r}')
    for group, values in content.items():
        if group in ("format", "version"):
            continue
        if not isinstance(values, dict):
            raise DetangleError(f"{group} must be a group of settings")
        for name, value in values.items():
            base = base.with_value(f"{group}.{name}", value)
    # Version 1 had no second look or edge following. Settings like the paper's get neither.
    if version == 1 and not base.costs.omega:
        base = replace(base, second_look=PAPER.second_look).with_value("finish.follow_edges", False)
    # ... and before version 3 there were no boxes, which the paper has no use for either.
    if version in (1, 2) and not base.costs.omega:
        base = base.with_value("heads.least_box_score", PAPER.heads.least_box_score)
    return base


def save_parameters(parameters: Parameters, path: str | Path) -> None:
    write_atomically(
        Path(path), (json.dumps(parameters_to_json(parameters), indent=2) + "\n").encode()
    )


def load_parameters(path: str | Path, base: Parameters = DEFAULT) -> Parameters:
    content = read_json(Path(path))
    try:
        return parameters_from_json(content, base)
    except DetangleError as error:
        raise DetangleError(f"{path}: {error}") from error
