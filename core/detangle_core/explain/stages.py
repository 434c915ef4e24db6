"""The stages of the pipeline that a mistake can be traced to."""

from enum import StrEnum

from detangle_core.method.maps.merging import CLOSE_LOOK, JOINTS, WHOLE_PHOTO


class Stage(StrEnum):
    """Each source of ownership evidence is a stage too, under the name that `merging` gives it."""

    FOREGROUND = "foreground"
    PART = "part"
    PEOPLE = "people"
    PINS = "pins"
    REGIONS = "regions"
    COSTS = "costs"
    CONSTRAINT = "constraint"
    SEARCH = "search"
    BASELINE = "baseline"
    FINISHING = "finishing"


_MEANINGS: dict[str, str] = {
    Stage.FOREGROUND: "Whether the maps take a pixel for a person or for the background.",
    Stage.PART: "Whether the maps take a pixel for head, torso, arm or leg.",
    Stage.PEOPLE: "The candidates that were proposed, and which of them were chosen as people.",
    WHOLE_PHOTO: "What the look at the whole photo says of a pixel's owner.",
    CLOSE_LOOK: "What the look at a crop around one person says of the pixels that are theirs.",
    JOINTS: "The evidence that a labelled skeleton adds along its bones.",
    Stage.PINS: "The evidence that your corrections add.",
    Stage.REGIONS: "The regions that the solver chooses from. It cannot split one.",
    Stage.COSTS: "What it costs to give a region to each person.",
    Stage.CONSTRAINT: "The colour limit and the size limit, which forbid some assignments.",
    Stage.SEARCH: "The search for the cheapest assignment, which may stop at a limit.",
    Stage.BASELINE: "The rule by which a baseline gives out pixels, in place of the solver.",
    Stage.FINISHING: "Giving out pixels that no region covers, and drawing full-size outlines.",
}


def stage_meaning(stage: str) -> str:
    return _MEANINGS.get(stage, "A source of evidence of a pixel's owner.")
