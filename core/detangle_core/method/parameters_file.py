"""The parameters file."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, write_atomically
from detangle_core.method.parameters import Parameters
from detangle_core.method.presets import DEFAULT, PAPER
from detangle_core.stored import StoredFormat

_FORMAT = "detangle-parameters"
_STORED = StoredFormat("parameters", 4)


def parameters_to_json(parameters: Parameters) -> dict[str, Any]:
    return {"format": _FORMAT, "version": _STORED.version, **asdict(parameters)}


def parameters_from_json(
    content: Any, base: Parameters = DEFAULT, source: Path | str = "the parameters"
) -> Parameters:
    """The stored parameters, with `base`'s for those that are left out."""
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise DetangleError(f'{source}: not a parameters file: "format" must be "{_FORMAT}"')
    stated = content.get("version")
    if isinstance(stated, float) and stated.is_integer():  # as MATLAB writes a whole number
        stated = int(stated)
    version = _STORED.check_version(stated, source)
    for group, values in content.items():
        if group in ("format", "version"):
            continue
        if not isinstance(values, dict):
            raise DetangleError(f"{source}: {group} must be a group of settings")
        for name, value in values.items():
            try:
                base = base.with_value(f"{group}.{name}", value)
            except DetangleError as error:
                raise DetangleError(f"{source}: {error}") from error
    # Version 1 had no second look or edge following. Settings like the paper's get neither.
    if version == 1 and not base.costs.omega:
        base = replace(base, second_look=PAPER.second_look).with_value("finish.follow_edges", False)
    # Before version 3 there were no boxes, which the paper has no use for either.
    if version in (1, 2) and not base.costs.omega:
        base = base.with_value("heads.least_box_score", PAPER.heads.least_box_score)
    # Nor has it any for the hands and feet, which came with version 4.
    if version < 4 and not base.costs.omega:
        base = replace(base, limbs=PAPER.limbs)
    return base


def save_parameters(parameters: Parameters, path: str | Path) -> None:
    write_atomically(
        Path(path), (json.dumps(parameters_to_json(parameters), indent=2) + "\n").encode()
    )


def load_parameters(path: str | Path, base: Parameters = DEFAULT) -> Parameters:
    return parameters_from_json(read_json(Path(path)), base, path)
