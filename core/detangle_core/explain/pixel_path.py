"""One pixel's way through the pipeline in words: a line for each stage, and the cause."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from detangle_core.explain.alternatives import Alternative
from detangle_core.explain.case import CaseProblem
from detangle_core.explain.phrases import number, percent, sentence, signed
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.question import Link, View
from detangle_core.explain.stages import Stage
from detangle_core.explain.steps import SettledBy, settling
from detangle_core.labels.labelling import Part
from detangle_core.method.maps.second_look import CLOSE_LOOK
from detangle_core.solver import Constraint, SolveStatus
from detangle_core.words import counted

Namer = Callable[[int], str]
_LIMIT_NAMES = {Constraint.SIZE_LIMIT: "the size limit", Constraint.COLOUR: "the colour limit"}


@dataclass(frozen=True)
class PathLine:
    """What one stage did. If `against`, it favoured a wrong answer, even if it was overruled."""

    stage: str
    title: str
    words: str
    link: Link
    against: bool = False


@dataclass(frozen=True)
class PixelPath:
    """A pixel's lines. `culprit` is the first that went wrong, and `flip` what would undo that.

    `terms` is the energy of the best assembly with the other answer, less that of this one.
    """

    answer: str
    lines: tuple[PathLine, ...]
    culprit: PathLine | None
    flip: str
    terms: tuple[tuple[str, float], ...]


def path_of(pixel: Pixel, name: Namer = "person {}".format) -> PixelPath:
    """A line for each stage that the pixel passed. `name` words a candidate's number."""
    writer = _PathWriter(pixel, lambda person: name(person) if person else "nobody")
    lines = tuple(writer.lines())
    blamed = [line for line in lines if line.stage == pixel.culprit]
    if len(blamed) > 1:  # of the close looks, the one that did more harm
        harm = {pixel.holder: 1, pixel.challenger: -1}
        blamed.sort(key=lambda e: -harm.get(e.link.person, 0) * pixel.odds(e.link.person, e.stage))
    flip, other = writer.flip()
    terms = sorted(other.changes if other else (), key=lambda term: -term[1])
    changed = tuple((term, change) for term, change in terms if abs(change) >= 0.5)
    return PixelPath(writer.answer(), lines, blamed[0] if blamed else None, flip, changed)


class _PathWriter:
    def __init__(self, pixel: Pixel, name: Namer) -> None:
        self.pixel, self.name, self.candidates = pixel, name, pixel.stages.candidates
        both = pixel.holder, pixel.challenger
        self.rivals = sorted(person for person in both if person in self.candidates)
        contest = pixel.contest
        self.link = Link(View.ANSWER, person=pixel.challenger)
        if contest:
            region = contest.problem.regions[contest.row].number
            self.link = replace(self.link, problem=contest.problem.name, region=region)

    def answer(self) -> str:
        pixel, question = self.pixel, self.pixel.question
        words = f"Predicted as {self._label(pixel.owner, pixel.part)}"
        if pixel.culprit:
            return f"{words}, but it should be {self._label(question.person, question.part)}."
        known = question.person is not None or question.part is not None
        return f"{words}, which is right." if known else f"{words}."

    def lines(self) -> Iterator[PathLine]:
        pixel = self.pixel
        yield from (self._foreground(), self._part(), self._people())
        if self.rivals:
            for source in pixel.stages.sources:
                if source == CLOSE_LOOK:
                    yield from self._looks()
                elif source != Stage.HANDS:
                    yield self._source(source)
        if pixel.limb:
            yield self._limb(*pixel.limb)
        if pixel.case.problems:
            yield self._regions()
            if pixel.contest or pixel.culprit == Stage.COSTS:
                yield self._costs()
            if pixel.contest:
                yield self._solve()
        elif pixel.mapped_part:
            words = f"Its rule gave the pixel to {self.name(pixel.holder)}."
            yield self._line(Stage.BASELINE, words, Link(View.MAPS))
        if words := self._finishing():
            yield self._line(Stage.FINISHING, words, self.link)

    def flip(self) -> tuple[str, Alternative | None]:
        pixel, culprit, chances = self.pixel, self.pixel.culprit, self.pixel.probabilities()
        if culprit == Stage.PINS:
            return "Remove the pin, or correct the place again.", None
        if culprit in (Stage.FINISHING, Stage.BASELINE):
            return "", None
        if culprit == Stage.HANDS:
            return self._flip_of_limb()
        if culprit == Stage.FOREGROUND or not pixel.mapped_part:
            gap = pixel.stages.least_foreground - (1 - chances[0])
            if (gap > 0) == bool(pixel.mapped_part):
                return "The pixel alone leans the other way: those around it decided.", None
            way = "rise" if gap > 0 else "fall"
            return f"Its probability of a person would have to {way} by about {abs(gap):.2f}.", None
        if culprit == Stage.PART and (part := pixel.question.part):
            gap = max(chances[pixel.mapped_part] - chances[part], 0) / 2
            way = f"from {_part_name(pixel.mapped_part)} to {_part_name(part)}"
            return f"About {gap:.2f} of probability would have to move {way}.", None
        if pixel.challenger not in self.candidates:
            if culprit and (box := pixel.weak_box):
                gap = pixel.stages.least_box_score - box.score
                return f"To propose them, their box's score would have to rise by {gap:.2f}.", None
            advice = "Only a candidate for them could change it: add their head."
            return advice if culprit else "", None
        if culprit and pixel.holder_is_extra:
            return self._flip_of_choice(pixel.holder)
        if not self.candidates[pixel.challenger].chosen:
            words, other = self._flip_of_choice(pixel.challenger)
            return " ".join([words, *self._lacking_evidence()]).strip(), other
        if culprit == Stage.REGIONS and not pixel.contest:
            return "A region would have to hold it: let the pool keep more of them.", None
        return self._flip_of_owner()

    def _flip_of_limb(self) -> tuple[str, Alternative | None]:
        pixel, other = self.pixel, self.pixel.other_limb
        if not (pixel.wrong_owner and pixel.limb and other and other.solution):
            return "The limb's outline took in too much: correct the place.", None
        whose, noun = sentence(self.name(pixel.challenger)), pixel.limb.problem.name
        return f"{whose}'s cost for the {noun} would have to fall by {_amount(other)}.", other

    def _limb(self, problem: CaseProblem, row: int) -> PathLine:
        pixel, owner = self.pixel, problem.owner_of(row)

        def cost(column: int) -> str:
            joint = f"{self.name(problem.number_of(column))}'s {problem.people[column].joint}"
            return f"{number(problem.program.cost[row, column])} for {joint}"

        words = (
            f"It lies on the limb of {problem.region_name(row)}, which went to {self.name(owner)}"
        )
        words += " and took it along." if pixel.follows_its_end else "."
        columns = (problem.column_of(person, row) for person in self.rivals)
        if costs := [cost(column) for column in columns if column is not None]:
            words += f" That {problem.name} costs {' and '.join(costs)}."
        link = Link(View.COSTS, problem.name, problem.regions[row].number, pixel.challenger)
        line = self._line(Stage.HANDS, words, link, pixel.wrong_owner and owner == pixel.holder)
        return replace(line, title=sentence(problem.plural))

    def _flip_of_choice(self, person: int) -> tuple[str, Alternative | None]:
        other, who = self.pixel.other_choice(person), self.name(person)
        if other is None or other.solution is None:
            return f"A pin or a skeleton says that {who} exists." if other else "", None
        fate, way = ("left out", "rise") if self.candidates[person].chosen else ("chosen", "fall")
        return f"For {who} to be {fate}, their cost would have to {way} by {_amount(other)}.", other

    def _lacking_evidence(self) -> list[str]:
        pixel, who = self.pixel, sentence(self.name(self.pixel.challenger))
        if pixel.uses_evidence and pixel.lead() > 0:
            return [f"{who} needs {pixel.lead():.1f} more in log odds to lead here."]
        return []

    def _flip_of_owner(self) -> tuple[str, Alternative | None]:
        pixel, who, words = self.pixel, self.name(self.pixel.challenger), self._lacking_evidence()
        other = pixel.other_region
        if other and other.solution is None:
            words.append("No cost would give them the region: a pin or a limit forbids it.")
        elif other and other.rise > 0:
            whose = "Their" if words else f"{sentence(who)}'s"
            words.append(f"{whose} cost for the region would have to fall by {_amount(other)}.")
        elif pixel.culprit == Stage.SEARCH:
            words.append("A longer search would do: raise the solver's limits.")
        return " ".join(words), other

    def _line(self, stage: str, words: str, link: Link, against: bool = False) -> PathLine:
        return PathLine(stage, sentence(stage), words, link, against or stage == self.pixel.culprit)

    def _label(self, person: int | None, part: Part | None) -> str:
        if person == 0:
            return "background"
        if person is None:
            return f"someone's {_part_name(part or Part.UNKNOWN)}"
        return f"{self.name(person)}'s {_part_name(part)}" if part else f"{self.name(person)}'s"

    def _foreground(self) -> PathLine:
        pixel = self.pixel
        chance = 1 - pixel.probabilities()[0]
        words = f"Taken for {'a person' if pixel.mapped_part else 'background'}. "
        words += f"A person has probability {chance:.2f}"
        if len(pixel.evidence.maps) > 1 and pixel.evidence.maps[1].scale is None:
            before = 1 - pixel.probabilities(1)[0]
            if abs(before - chance) > 0.1:
                words += f", and had {before:.2f} before the close looks"
        return self._line(Stage.FOREGROUND, f"{words}.", Link(View.MAPS), pixel.wrong_foreground)

    def _part(self) -> PathLine:
        pixel, chances = self.pixel, self.pixel.probabilities()
        first, *others = (Part(1 + index) for index in (-chances[1:]).argsort(kind="stable"))
        words = f"None. The likeliest is {_part_name(first)} ({chances[first]:.2f})."
        if part := pixel.mapped_part:
            second = pixel.question.part if pixel.wrong_part else None
            second = second or next(each for each in (first, *others) if each != part)
            words = (
                f"Taken for {_part_name(part)} ({chances[part]:.2f}), "
                f"not {_part_name(second)} ({chances[second]:.2f})."
            )
        return self._line(Stage.PART, words, Link(View.MAPS), pixel.wrong_part)

    def _people(self) -> PathLine:
        pixel, person, against = self.pixel, self.pixel.challenger, True
        if pixel.wrong_owner and person not in self.candidates:
            words = f"Nobody was proposed for {self.name(person)}."
            if pixel.has_head_on_challenger:
                words = f"The head of {self.name(person)} was proposed, but went to someone else."
            elif box := pixel.weak_box:
                words += f" A box here scored only {box.score:.2f}."
        elif pixel.holder_is_extra:
            person = pixel.holder
            words = f"{self._proposed(person)} and chosen, but is nobody in the truth."
        elif pixel.wrong_owner and not self.candidates[person].chosen:
            words = f"{self._proposed(person)} and not chosen."
        else:
            chosen = sum(each.chosen for each in self.candidates.values())
            words, against = f"{len(self.candidates)} proposed, {chosen} chosen.", False
            if boxed := sum(each.box is not None for each in self.candidates.values()):
                words += f" The detector has a box for {boxed}."
        line = self._line(Stage.PEOPLE, words, Link(View.PEOPLE, person=person), against)
        return replace(line, title="People proposed")

    def _proposed(self, person: int) -> str:
        candidate = self.candidates[person]
        box = f" and a box of score {candidate.box.score:.2f}" if candidate.box else ""
        who = sentence(self.name(person))
        return f"{who} was proposed, with confidence {candidate.confidence:.2f}{box},"

    def _source(self, source: str) -> PathLine:
        pixel = self.pixel
        odds = {person: round(pixel.odds(person, source), 1) for person in self.rivals}
        words = ", ".join(f"{signed(odds[person])} for {self.name(person)}" for person in odds)
        if not any(odds.values()):
            words = "Adds nothing here"
        elif len(odds) == 2 and (lead := round(pixel.lead(source), 1)):
            favoured = pixel.holder if lead > 0 else pixel.challenger
            words = f"Favours {self.name(favoured)} by {abs(lead):.1f}: {words}"
        return self._evidence_line(source, words, pixel.challenger, pixel.lead(source) > 0.05)

    def _looks(self) -> Iterator[PathLine]:
        """The two rivals' looks, and any other that claims the pixel."""
        pixel = self.pixel
        for person, candidate in self.candidates.items():
            odds, addends = pixel.odds(person, CLOSE_LOOK), pixel.stages.addends[person]
            if person not in self.rivals and odds <= 0:
                continue
            words = f"Says that it is {'' if odds > 0 else 'not '}theirs: {signed(odds)}"
            crop = candidate.crop
            if CLOSE_LOOK not in addends:
                words = "They had none, so the whole photo counts in full"
            elif crop and not (
                crop.top <= pixel.at[0] < crop.bottom and crop.left <= pixel.at[1] < crop.right
            ):
                words = f"The place is outside its crop, which counts against them: {signed(odds)}"
            against = odds < 0 if person == pixel.challenger else odds > 0
            line = self._evidence_line(CLOSE_LOOK, words, person, against)
            yield replace(line, title=f"Close look at {self.name(person)}")

    def _evidence_line(self, source: str, words: str, person: int, against: bool) -> PathLine:
        pixel = self.pixel
        if pixel.mapped_part and not pixel.uses_evidence:
            words += ". These settings do not use it"
        person = person if person in self.candidates else pixel.holder
        link = replace(self.link, view=View.EVIDENCE, person=person, source=source)
        against = against and pixel.wrong_owner and pixel.challenger in self.candidates
        return PathLine(source, sentence(source), f"{words}.", link, against)

    def _regions(self) -> PathLine:
        pixel, contest = self.pixel, self.pixel.contest
        if contest is None:
            words = {Part.BACKGROUND: "The background has none.", Part.HEAD: "Heads have none."}
            reason = words.get(pixel.mapped_part, "None holds it: the pool keeps only the largest.")
            return self._line(Stage.REGIONS, reason, self.link)
        count = len(contest.rows)
        text = f"It lies in {counted(count, f'{contest.problem.name} region')}."
        if pixel.wrong_owner:
            share = f"{contest.fit:.0%}" if contest.has_fit else f"only {contest.fit:.0%}"
            basis = "truth" if contest.by_truth else "evidence"
            text += f" By the {basis}, the best is {share} {self.name(pixel.challenger)}'s."
        return self._line(Stage.REGIONS, text, self.link)

    def _costs(self) -> PathLine:
        pixel, contest = self.pixel, self.pixel.contest
        challenger = self.candidates.get(pixel.challenger)
        if contest is None or (pixel.wrong_owner and challenger and not challenger.chosen):
            other = pixel.other_choice(pixel.challenger)
            words = f"Choosing {self.name(pixel.challenger)} would cost more than it gains."
            link = Link(View.PEOPLE, person=pixel.challenger)
        else:
            problem, other = contest.problem, pixel.other_region
            columns = {person: problem.column_of(person) for person in self.rivals}
            costs = [
                f"{number(problem.program.cost[contest.row, column])} for {self.name(person)}"
                for person, column in columns.items()
                if column is not None
            ]
            words = f"The region costs {' and '.join(costs)}." if costs else "Nobody could take it."
            if contest.covering not in (None, contest.row):
                words = f"The region that fits would displace one of {self.name(pixel.holder)}'s."
            link = replace(self.link, view=View.COSTS)
        if other and other.rise > 0:
            term, _ = max(other.changes, key=lambda change: change[1])
            words += f" The {term} term counts most against {self.name(pixel.challenger)}."
        return self._line(Stage.COSTS, words, link)

    def _solve(self) -> PathLine:
        pixel, contest, who = self.pixel, self.pixel.contest, self.name(self.pixel.challenger)
        assert contest
        problem = contest.problem
        by, node, iteration = settling(problem, contest.row, contest.column)
        when = f"iteration {iteration} of {f'node {node}' if node else 'the root'}"
        words = {
            SettledBy.BRANCH: f"The branch to node {node} kept the region from {who}.",
            SettledBy.FIXING: f"Giving the region to {who} was ruled out at {when}.",
            SettledBy.ANSWER: f"The answer for the {problem.name}s was found at {when}.",
        }[by]
        if problem.solution.status == SolveStatus.LIMIT:
            words += (
                f" The search stopped at a limit, with a gap of {percent(problem.solution.gap)}."
            )
        link = replace(self.link, view=View.ITERATION, node=node, iteration=iteration)
        if pixel.culprit == Stage.CONSTRAINT:
            limits = " and ".join(_LIMIT_NAMES[each] for each in pixel.binding)
            words = f"Giving it to {who} would lower the energy, but break {limits}."
            return self._line(Stage.CONSTRAINT, words, link)
        return self._line(Stage.SEARCH, words, link)

    def _finishing(self) -> str:
        pixel, contest, who = self.pixel, self.pixel.contest, self.name(self.pixel.holder)
        if (pixel.owner, pixel.part) != pixel.assembled:
            return (
                f"It was {self._label(*pixel.assembled)} until the outline was drawn at full size."
            )
        if not pixel.mapped_part or not pixel.case.problems:
            return ""
        if contest and contest.covering is not None:
            if pixel.assembled == (contest.problem.owner_of(contest.covering), pixel.mapped_part):
                return ""
            if pixel.stages.least_odds is not None:
                return f"As a stray piece, it went to {who}, who is around it."
        if pixel.stages.least_odds is None:
            return f"It lies in the head disc of {who}." if pixel.holder else "It was left over."
        if pixel.culprit == Stage.FINISHING:
            return f"No chosen region covers it, and as a stray piece it went to {who}."
        if not pixel.holder:
            return "No chosen region covers it, and nobody is likely enough to take it."
        return f"No chosen region covers it, so it went to the likeliest owner, {who}."


def _part_name(part: Part) -> str:
    return part.name.lower()


def _amount(other: Alternative) -> str:
    """The rise in energy. It is only an upper bound if the search stopped early."""
    rise = number(max(other.rise, 0))
    stopped = other.solution is not None and other.solution.status == SolveStatus.LIMIT
    return f"at most {rise}" if stopped else rise
