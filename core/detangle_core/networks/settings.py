"""How a setting is declared, and the settings with which the networks see a photo."""

from dataclasses import dataclass, field
from typing import Any

from detangle_core.networks.catalogue import CHOICES


def setting(
    label: str,
    meaning: str,
    low: float | None = None,
    high: float | None = None,
    *,
    symbol: str = "",
    choices: tuple[str, ...] = (),
) -> Any:
    """A dataclass field that says what it means and which values it takes."""
    about = {"label": label, "help": meaning, "symbol": symbol, "choices": choices}
    return field(metadata={**about, "low": low, "high": high})


@dataclass(frozen=True, kw_only=True)
class PyramidSettings:
    network: str = setting(
        "Networks",
        "Full builds on downloaded models, and light ships with Detangle. Default is full "
        "where it can be had, and otherwise light. The paper's AlexNet always sees its sixteen "
        "printed scales, max-pooled, and gets no second look.",
        choices=CHOICES,
    )
    longest_edge: int = setting(
        "Working size",
        "The photo is resized so that its longest edge has this many pixels.",
        64,
        1600,
    )
    largest_scale: float = setting(
        "Largest scale",
        "The largest size shown to the network, relative to the working size.",
        0.1,
        2,
    )
    smallest_scale: float = setting("Smallest scale", "The smallest size shown to it.", 0.1, 2)
    scale_count: int = setting("Scales", "How many evenly spaced sizes it sees.", 1, 32)
    pooling: str = setting(
        "Pooling",
        "How the scales are merged: each class's greatest probability, or a mean that favours "
        "the scales at which the person has the size that the network learned.",
        choices=("max", "mean"),
    )
    mirror: bool = setting("Mirror pass", "Also show the network each scale's mirror image.")
    find_upright: bool = setting(
        "Find which way is up", "Turn a sideways or upside-down photo before the network sees it."
    )
