"""Whose head, torso, arm and leg each pixel is.

The names in `__all__` are the public API, which later releases keep. Everything in the submodules
may change. They load on first use, so that importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detangle_core.editing.correct import Click, choices, correct
    from detangle_core.editing.snapping import snap
    from detangle_core.errors import DetangleError
    from detangle_core.labels.labelling import Labelling, Part
    from detangle_core.method.maps.npz import load_maps, save_maps
    from detangle_core.method.parameters import Parameters
    from detangle_core.method.parameters_file import load_parameters, save_parameters
    from detangle_core.method.pipeline import detangle
    from detangle_core.method.presets import DEFAULT, PAPER
    from detangle_core.method.result import Result
    from detangle_core.photos import load_photo

__all__ = [
    "DEFAULT",
    "PAPER",
    "Click",
    "DetangleError",
    "Labelling",
    "Parameters",
    "Part",
    "Result",
    "choices",
    "correct",
    "detangle",
    "load_maps",
    "load_parameters",
    "load_photo",
    "save_maps",
    "save_parameters",
    "snap",
]

_HOMES = {
    "method.parameters": ("Parameters",),
    "method.parameters_file": ("load_parameters", "save_parameters"),
    "method.presets": ("DEFAULT", "PAPER"),
    "editing.correct": ("Click", "choices", "correct"),
    "editing.snapping": ("snap",),
    "errors": ("DetangleError",),
    "labels.labelling": ("Labelling", "Part"),
    "method.maps.npz": ("load_maps", "save_maps"),
    "photos": ("load_photo",),
    "method.pipeline": ("detangle",),
    "method.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
