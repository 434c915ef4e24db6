"""Two runs against one truth: what was mended, what broke, and how each score moved."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.evaluation.assessment import Assessment, PhotoReport
from detangle_core.evaluation.findings import Finding, PhotoMistakes, sizeable_areas
from detangle_core.evaluation.metrics import COUNTS, SCORE_NAMES, summarise
from detangle_core.explain.outlines import mask_of, outline_of


@dataclass(frozen=True, eq=False)
class PhotoChange:
    """`mended` are the earlier run's findings that are now right, and `broken` the reverse.

    Each is cut down to the area that changed.
    """

    before: PhotoReport
    after: PhotoReport
    mended: tuple[Finding, ...]
    broken: tuple[Finding, ...]

    @property
    def gain(self) -> float:
        """The points by which the photo's score rose."""
        return 100 * (self.after.score.quality - self.before.score.quality)


@dataclass(frozen=True, eq=False)
class SetChange:
    """The photos that both runs were scored on, from the one that lost most."""

    photos: tuple[PhotoChange, ...]

    @cached_property
    def scores(self) -> dict[str, tuple[float, float]]:
        """Each score before and after, by its JSON key."""
        photos = sorted(self.photos, key=lambda photo: photo.after.name)
        before = vars(summarise(photo.before.score for photo in photos))
        after = vars(summarise(photo.after.score for photo in photos))
        return {
            key: (round(before[key], 1), round(after[key], 1))
            for key in SCORE_NAMES
            if key not in COUNTS and None not in (before[key], after[key])
        }

    @cached_property
    def findings(self) -> dict[str, list[tuple[str, Finding]]]:
        """All that was "mended" and all that was "broken", with photos' names, largest first."""
        mended = [(photo.after.name, each) for photo in self.photos for each in photo.mended]
        broken = [(photo.after.name, each) for photo in self.photos for each in photo.broken]
        for found in (mended, broken):
            found.sort(key=lambda item: -item[1].pixels)
        return {"mended": mended, "broken": broken}

    def to_json(self) -> dict[str, Any]:
        return {
            "photos": len(self.photos),
            "scores": {key: round(new - old, 1) for key, (old, new) in self.scores.items()},
            **{
                side: [{"photo": name, **finding.to_json()} for name, finding in listed]
                for side, listed in self.findings.items()
            },
        }


def photo_change(before: PhotoReport, after: PhotoReport) -> PhotoChange:
    old, new = before.mistakes, after.mistakes
    return PhotoChange(before, after, _right_in(new, old), _right_in(old, new))


def set_change(before: Assessment, after: Assessment) -> SetChange:
    earlier = {photo.name: photo for photo in before.photos}
    photos = [photo_change(earlier[p.name], p) for p in after.photos if p.name in earlier]
    if not photos:
        raise DetangleError("no photo could be scored in both runs")
    return SetChange(tuple(sorted(photos, key=lambda photo: photo.gain)))


def _right_in(run: PhotoMistakes, other: PhotoMistakes) -> tuple[Finding, ...]:
    """The pieces of the `other` run's findings that `run` gets right."""
    if any(finding.joint for finding in other.findings):  # a joint is right or wrong as a whole
        wrong = {(finding.person, finding.joint) for finding in run.findings}
        return tuple(each for each in other.findings if (each.person, each.joint) not in wrong)
    numbers = np.zeros(other.shape, np.int32)
    for number, finding in enumerate(other.findings, 1):
        numbers[mask_of(finding.outline, other.shape)] = number
    pieces = (
        replace(
            other.findings[numbers[box.slices][mask][0] - 1],
            place=None,  # it may lie outside this piece
            pixels=round(mask.sum() * other.scale**2),
            outline=outline_of(mask, box.top, box.left),
        )
        for box, mask in sizeable_areas(numbers * (run.kinds() == 0))
    )
    return tuple(sorted(pieces, key=lambda finding: -finding.pixels))
