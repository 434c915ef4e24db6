"""Every setting of the method, with its meaning and the values that it takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Part
from detangle_core.networks.settings import PyramidSettings, setting

REFERENCE_HEIGHT = 150.0
REFERENCE_HEAD_RADIUS = 11.0
ARM_REACH = 100.0  # from the reference person's head centre to the hand
PROPOSAL_LEVELS = 4
HEAVIEST = 1e9
NETWORK_KEY = "pyramid.network"
METHODS = {
    "assembly": "Region assembly",
    "greedy": "Greedy",
    "connected": "Connected components",
    "nearest": "Nearest head",
    "vote": "Vote",
}


@dataclass(frozen=True)
class ReferencePart:
    """A part of the 150-pixel reference person, measured on 1,402 photos of one person."""

    mean_area: float  # l
    largest_area: float  # b, the 99th percentile
    reach: float  # from the head's centre, the 99th percentile


REFERENCE = {
    Part.TORSO: ReferencePart(809, 2510, 104),
    Part.ARM: ReferencePart(596, 1535, ARM_REACH),
    Part.LEG: ReferencePart(804, 3579, 181),
}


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
        "The networks look at no more than this many candidates, the largest first, and at "
        "everyone with joints. At 0 there is no second look. Not in the paper.",
        0,
        250,
    )
    size: float = setting(
        "Crop size", "How large each person is shown, relative to the size it learned.", 0.5, 2
    )
    mirror: bool = setting(
        "Mirror pass",
        "Also use each crop's mirror image. The full networks show it to the light one alone.",
    )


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


@dataclass(frozen=True, kw_only=True)
class RegionSettings:
    superpixel_size: int = setting(
        "Superpixel size", "The side of the finest proposals, in working pixels.", 4, 64
    )
    proposal_levels: int = setting(
        "Proposal levels",
        "How many of the four nested levels of proposals cut the part regions, coarsest first.",
        0,
        PROPOSAL_LEVELS,
    )
    least_area: int = setting("Least area", "Smaller regions are left out of the pool.", 1, 10_000)
    most_per_part: int = setting(
        "Most regions", "Only this many of each part's largest regions are kept.", 1, 5000
    )


@dataclass(frozen=True, kw_only=True)
class CostSettings:
    alpha: float = setting(
        "Appearance",
        "The cost of a region that does not look like the part.",
        0,
        HEAVIEST,
        symbol="α",
    )
    beta: float = setting(
        "Range", "The cost of a region beyond the person's reach.", 0, HEAVIEST, symbol="β"
    )
    gamma: float = setting(
        "Distance",
        "The cost of the gap between a region and the head, or the head and torso.",
        0,
        HEAVIEST,
        symbol="γ",
    )
    theta: float = setting(
        "Region",
        "The cost of each region used, which favours few large ones.",
        0,
        HEAVIEST,
        symbol="θ",
    )
    omega: float = setting(
        "Ownership",
        "The cost of pixels that the networks give to someone else. Above 0, regions are also cut "
        "along the likeliest owners. Not in the paper.",
        0,
        HEAVIEST,
        symbol="ω",
    )
    xi: float = setting(
        "Head doubt",
        "The cost of choosing a candidate, times one minus their confidence.",
        0,
        HEAVIEST,
        symbol="ξ",
    )
    kappa: float = setting(
        "Own body",
        "The reward for choosing someone who alone accounts for a head or limbs, so that people "
        "need no torso. Not in the paper.",
        0,
        HEAVIEST,
        symbol="κ",
    )
    phi: float = setting(
        "Size",
        "The cost of each pixel by which a part misses its usual size.",
        0,
        HEAVIEST,
        symbol="φ",
    )
    pi: float = setting(
        "Cover", "The reward for covering all of a part's pixels.", 0, HEAVIEST, symbol="π"
    )
    by_area: bool = setting(
        "Costs grow with area",
        "Weigh appearance, range, distance and doubt by area, as the cover is, and measure "
        "areas against the whole photo. Overlaps are then shares of the smaller region, and a "
        "head that is not chosen pays nothing for lacking a torso.",
    )
    distance_in_pixels: bool = setting(
        "Distance in pixels",
        "Measure the gap in pixels of the reference person, as areas are, and not in their height.",
    )
    part_at_scale: bool = setting(
        "Appearance at own scale",
        "Judge a region on the map at the person's scale rather than on the pooled one.",
    )


@dataclass(frozen=True, kw_only=True)
class ConstraintSettings:
    tau: float = setting(
        "Overlap limit", "Regions that overlap by more exclude each other.", 0, 1, symbol="τ"
    )
    epsilon: float = setting(
        "Colour limit",
        "Regions whose colour histograms differ by more cannot be in one part. At 2, any can.",
        0,
        2,
        symbol="ε",
    )
    histogram: str = setting(
        "Colour histogram",
        "Four levels each of red, green and blue, or four each of red's and green's share of the "
        "brightness, which shading does not change.",
        choices=("rgb", "chromaticity"),
    )
    size_slack: float = setting(
        "Size limit",
        "The largest area of a part, relative to that of the reference person.",
        0.1,
        100,
        symbol="b",
    )


@dataclass(frozen=True, kw_only=True)
class LimbSettings:
    follow_hands: bool = setting(
        "Arms follow hands",
        "Give the hands to shoulders, one each, and then each arm to its hand's owner. This needs "
        "the full networks. Not in the paper.",
    )
    follow_feet: bool = setting("Legs follow feet", "The same for feet and hips.")


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    seconds: float = setting("Time limit", "The most seconds for each problem.", 0.01, 3600)
    nodes: int = setting(
        "Node limit", "The most branch-and-bound nodes for each problem.", 1, 10_000_000
    )
    shortcuts: bool = setting(
        "Shortcuts",
        "Start from estimated prices and fix choices by reduced cost. Without them the solver "
        "works as in the paper, and takes longer to prove the same optimum.",
    )


@dataclass(frozen=True, kw_only=True)
class FinishSettings:
    fill: bool = setting(
        "Fill leftovers",
        "Give pixels that no chosen region covers to their likeliest owner, and take heads from "
        "the part map rather than as discs.",
    )
    least_odds: float = setting(
        "Stranger threshold",
        "A leftover pixel stays nobody's if its best owner's log odds are lower.",
        -20,
        5,
    )
    follow_edges: bool = setting(
        "Outlines follow edges",
        "Refine the outlines of drafts and clicks at the photo's own size, and remove specks.",
    )


@dataclass(frozen=True)
class Setting:
    key: str
    group: str
    symbol: str
    label: str
    help: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]
    kind: type

    def checked(self, value: Any) -> Any:
        """`value` as this setting's type. Raises `DetangleError` if the setting cannot take it."""
        if self.choices:
            fits, wanted = value in self.choices, f"one of {', '.join(self.choices)}"
        elif self.kind is bool:
            fits, wanted = isinstance(value, bool), "true or false"
        else:
            assert self.low is not None and self.high is not None
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            fits = is_number and self.low <= value <= self.high
            fits = fits and (self.kind is float or value == math.floor(value))
            noun = "number" if self.kind is float else "whole number"
            wanted = f"a {noun} from {self.low:g} to {self.high:g}"
        if not fits:
            raise DetangleError(f"{self.key} is {value!r}, but must be {wanted}")
        return self.kind(value)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The settings of each stage. Keys such as "costs.alpha" name single ones."""

    pyramid: PyramidSettings
    heads: HeadSettings
    second_look: LookSettings
    cuts: CutSettings
    regions: RegionSettings
    costs: CostSettings
    constraints: ConstraintSettings
    limbs: LimbSettings = LimbSettings(follow_hands=False, follow_feet=False)  # for older programs
    solver: SolverSettings
    finish: FinishSettings

    def value(self, key: str) -> Any:
        if key in _DERIVED:
            return _DERIVED[key](self)
        group, name = _setting(key).key.split(".")
        return getattr(getattr(self, group), name)

    def with_value(self, key: str, value: Any) -> "Parameters":
        if key in _DERIVED:
            return self
        checked = _setting(key).checked(value)
        group, name = key.split(".")
        return replace(self, **{group: replace(getattr(self, group), **{name: checked})})

    def reach(self, part: Part) -> float:
        """The range radius of a part of the reference person."""
        return REFERENCE[part].reach


# Released files and programs name these, which now follow from other settings.
_DERIVED: dict[str, Callable[[Parameters], Any]] = {
    "regions.cut_by_owner": lambda given: given.costs.omega > 0,
    "costs.target_needs_person": lambda given: given.costs.by_area,
    "constraints.overlap_measure": lambda given: "smaller" if given.costs.by_area else "union",
}
_TITLES = {
    "pyramid": "Scale pyramid",
    "second_look": "Second look",
    "cuts": "Graph cuts",
    "finish": "Finishing",
}
SETTINGS = tuple(
    Setting(
        key=f"{group.name}.{entry.name}",
        group=_TITLES.get(group.name, group.name.capitalize()),
        kind=entry.type,  # type: ignore[arg-type]
        **entry.metadata,
    )
    for group in fields(Parameters)
    for entry in fields(group.type)  # type: ignore[arg-type]
)


def _setting(key: str) -> Setting:
    for candidate in SETTINGS:
        if candidate.key == key:
            return candidate
    raise DetangleError(f"there is no parameter named {key}")
