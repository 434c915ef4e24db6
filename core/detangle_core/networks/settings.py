"""The settings of the stages that lead from a photo to its part map."""

from dataclasses import dataclass, field
from typing import Any

from detangle_core.networks.catalogue import CHOICES

REFERENCE_HEIGHT = 150.0
REFERENCE_HEAD_RADIUS = 11.0
ARM_REACH = 100.0  # from the reference person's head centre to the hand
NETWORKS = CHOICES  # FORWARD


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
        "Full builds on two downloaded models, and light ships with Detangle. Default is full "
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


@dataclass(frozen=True, kw_only=True)
class HeadSettings:
    window: int = setting(
        "Suppression window",
        "A head is the highest point of a square this many pixels wide.",
        3,
        51,
    )
    threshold: float = setting("Head threshold", "The least confidence of a candidate.", 0.01, 1)
    weigh_by_part: bool = setting(
        "Weigh by the head map",
        "A candidate's confidence is the head-centre map times the head probability, rather than "
        "the head-centre map alone.",
    )
    scale_in_pyramid: bool = setting(
        "Scale within the pyramid",
        "Keep each head's scale between those that the largest and the smallest level stand for.",
    )
    separation: float = setting(
        "Separation", "A candidate this close to a better one, in its radii, is dropped.", 0, 3
    )
    find_hidden: bool = setting(
        "Hidden heads", "Add a candidate for each body that no visible head accounts for."
    )
    least_box_score: float = setting(
        "Box threshold",
        "The least score of a detector's box that proposes a person. At 1, boxes are not used.",
        0.05,
        1,
    )
    most: int = setting("Most candidates", "Only this many of the best heads are kept.", 1, 250)


@dataclass(frozen=True, kw_only=True)
class LookSettings:
    most: int = setting(
        "Most people",
        "The person network looks at this many of the largest candidates, and at everyone with "
        "joints. At 0 there is no second look. Not in the paper.",
        0,
        250,
    )
    size: float = setting(
        "Crop size", "How large each person is shown, relative to the size it learned.", 0.5, 2
    )
    mirror: bool = setting("Mirror pass", "Also show it each crop's mirror image.")


@dataclass(frozen=True, kw_only=True)
class CutSettings:
    smoothness: float = setting(
        "Smoothness", "What both graph cuts charge for neighbours with different labels.", 0, 5
    )
    foreground_bias: float = setting(
        "Foreground bias", "Added to the foreground probability before the first cut.", -0.5, 0.5
    )
    range_penalty: float = setting(
        "Arm-range penalty", "The cost of an arm or torso pixel beyond every head's reach.", 0, 5
    )
    sweeps: int = setting(
        "Expansion sweeps", "The most rounds of alpha-expansion over the four parts.", 1, 50
    )
