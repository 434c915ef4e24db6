"""The workspace's words: a prediction makes mistakes, while two people only differ."""

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import NamedTuple

from detangle_core.evaluation.comparison import difference_in_words
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.metrics import SCORE_MEANINGS
from detangle_core.evaluation.mistakes import MISTAKE_MEANINGS, Mistake


class Side(StrEnum):
    """Which findings are listed: all of this run's, or those that differ from the kept run's."""

    MISTAKES = "Mistakes"
    MENDED = "Mended"
    BROKEN = "Broken"


class Terms(NamedTuple):
    """The words of one mode. Each of `scores` and `kinds` has a title and a meaning."""

    findings: str
    errors: str
    truth: str
    beside: str
    run: str
    invitation: str
    outdated: str
    hint: str
    no_truth: tuple[str, str]
    no_findings: str
    kinds: Mapping[Mistake, tuple[str, str]]
    scores: Mapping[str, tuple[str, str]]
    photo: str
    photo_scores: Mapping[str, str]
    finding: Callable[[Finding, Mapping[int, int]], str]


_TITLES = {
    "forward": "Forward",
    "backward": "Backward",
    "reach": "Reach",
    "mask_ap": "Mask AP",
    "part_forward": "Parts fwd",
    "part_backward": "Parts back",
    "part_miou": "Part mIoU",
    "class_miou": "Classes",
    "joints": "Joints",
    "keypoint_ap": "Joint AP",
}
EVALUATION = Terms(
    findings="Mistakes",
    errors="Errors",
    truth="Truth",
    beside="Truth beside",
    run="Evaluate the set",
    invitation="Drafts every labelled photo afresh, without your corrections or any given joints. "
    "Then it sorts the photos worst first, and totals their mistakes by kind, part and stage.",
    outdated="The parameters or labels have changed. Evaluate again.",
    hint="Click a finding, or any pixel, to see which stage went wrong.",
    no_truth=(
        "This photo has no ground truth",
        "Label it, open its joints, or choose a folder of labels in the Set panel.",
    ),
    no_findings="No sizeable mistake",
    kinds={kind: (kind.words, meaning) for kind, meaning in MISTAKE_MEANINGS.items()},
    scores={name: (title, SCORE_MEANINGS[name]) for name, title in _TITLES.items()},
    photo="The unaided draft",
    photo_scores={
        "forward": "forward",
        "backward": "backward",
        "part_miou": "part mIoU",
        "joints": "joints owned",
    },
    finding=Finding.words,
)
AGREEMENT = Terms(
    findings="Differences",
    errors="Differences",
    truth="Theirs",
    beside="Both",
    run="Score the agreement",
    invitation="Scores the photos that you have both labelled, least agreement first.",
    outdated="Your labels have changed. Score again.",
    hint="Click a person on either side, or a difference, and take that person from one of them.",
    no_truth=("They have not labelled this photo", "The list scores those that you both have."),
    no_findings="No sizeable difference",
    kinds={
        Mistake.WRONG_OWNER: ("Owner", "You gave it to different people."),
        Mistake.MISSED: ("Only theirs", "A person in their labels, and nobody in yours."),
        Mistake.WRONG_PART: ("Part", "The same person, and different parts of them."),
        Mistake.FALSE: ("Only yours", "A person in your labels, and nobody in theirs."),
    },
    scores={
        "forward": ("Their people", "The mean IoU of their people with your closest, in percent."),
        "backward": ("Your people", "The mean IoU of your people with their closest, in percent."),
        "part_miou": ("Part mIoU", SCORE_MEANINGS["part_miou"]),
    },
    photo="This photo",
    photo_scores={"forward": "their people", "backward": "yours", "part_miou": "part mIoU"},
    finding=difference_in_words,
)
