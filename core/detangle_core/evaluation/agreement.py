"""How well two people's labels agree: theirs stand as the truth, and one's own as a prediction."""

from collections.abc import Mapping
from dataclasses import replace

from detangle_core.datasets.sets import Example, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.assessment import Assessment, PhotoReport, judge
from detangle_core.evaluation.comparison import Comparison, comparison_of
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.mistakes import Mistake
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resized, scaled_shape
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

_PLACES_EDGE = 500


def assess_agreement(
    own: LabelledSet, theirs: LabelledSet, progress: Progress = no_progress
) -> Assessment:
    """Of the photos that both have marked done, or if there are none, that both have labelled."""
    mine = {example.photo: example for example in own.examples}
    both = [example for example in theirs.examples if example.photo in mine]
    if not both:
        raise DetangleError(f"{theirs.folder}: labels none of the photos that you have labelled")
    done = [example for example in both if example.finished and mine[example.photo].finished]
    notes = ["No photo is done on both sides, so unfinished labels are compared."] * (not done)
    if left := len({*mine, *(each.photo for each in theirs.examples)}) - len(done or both):
        verb = "finished" if done else "labelled"
        notes.append(f"Left out {counted(left, 'photo')} that you have not both {verb}.")

    def work(example: Example, _: Progress) -> PhotoReport:
        return _judge(example, mine[example.photo].load().labelling)[0]

    failures = [*own.failures, *theirs.failures]
    photos = sorted(answers(done or both, work, failures, progress), key=lambda p: p.score.quality)
    if not photos:
        raise DetangleError(f"{theirs.folder}: no photo could be compared. {failures[0]}")
    return Assessment(theirs.folder.name, tuple(photos), tuple(failures), tuple(notes))


def compare_labels(theirs: Example, own: Labelling) -> Comparison:
    small = resized(own, scaled_shape(own.shape, min(1, _PLACES_EDGE / max(own.shape))))
    return comparison_of(*_judge(theirs, own), small)


def difference_in_words(finding: Finding, shown_as: Mapping[int, int]) -> str:
    """Like `Finding.words`, but neither side is wrong. People have one's own numbers."""
    number = shown_as.get(finding.person) or finding.predicted * bool(shown_as)
    whose, what = f"person {number}" if number else "someone", finding.part_name
    subject = f"{whose}'s {what}" if what else f"a piece of {whose}"
    subject = (
        f"part of {subject}"
        if what and (finding.partly if finding.person else finding.taker)
        else subject
    )
    yours = finding.predicted_part.name.lower()
    ending = {
        Mistake.WRONG_OWNER: f"is person {finding.predicted}'s in yours",
        Mistake.MISSED: "is only in theirs",
        Mistake.WRONG_PART: f"is {'an' if yours == 'arm' else 'a'} {yours} in yours",
        Mistake.FALSE: "is only in yours",
    }
    return f"{subject} {ending[finding.kind]}".capitalize()


def _judge(theirs: Example, own: Labelling) -> tuple[PhotoReport, Labelling]:
    """What either side ignores counts for nothing."""
    other = theirs.load().labelling
    if other.shape != own.shape:
        raise DetangleError(f"{theirs.name}: the two labellings are for photos of different sizes")
    other = replace(other, ignore=other.ignore | own.ignore)
    return judge(theirs, other, own, {}), other
