"""An assessment as a CSV table, or as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.evaluation.assessment import GROUPINGS, NUMBERED, Assessment, PhotoReport
from detangle_core.evaluation.causes import MEANINGS, POOR_IOU, Cause, PoorMatch
from detangle_core.evaluation.changes import SetChange
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.metrics import (
    MEASURE_MEANINGS,
    SCORE_NAMES,
    SCORES,
    summarise,
)
from detangle_core.evaluation.mistakes import MISTAKE_MEANINGS, Mistake, draw_mistakes
from detangle_core.evaluation.spreadsheet import Row, write_csv
from detangle_core.files import write_atomically
from detangle_core.method.provenance import parameter_rows, provenance_rows, stamp, write_about
from detangle_core.words import counted

REPORT_SUFFIXES = (".html", ".csv")
_LISTED = 20
_CURVE_COLOURS = {"forward": "#2a7de1", "backward": "#e08a00"}
_STYLE = """
:root { color-scheme: light dark }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1080px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: .6em 0 }
th, td { padding: .25em .8em; border-bottom: 1px solid #8884; text-align: left;
         vertical-align: top }
td.number { text-align: right; font-variant-numeric: tabular-nums }
img { max-width: 100%; display: block }
h3 { margin: 1.6em 0 .4em; overflow-wrap: anywhere }
.pair { display: flex; flex-wrap: wrap; gap: 3em; align-items: start }
img.key { display: inline; margin: 0 .3em 0 .8em; border: 1px solid #888; vertical-align: middle }
svg text { fill: currentColor; font-size: 12px }
"""

IOU = (
    "Intersection over union: the pixels in both of two masks, as a percentage of those in either."
)
CSV_COLUMNS = {
    "photo": "The photo's name. Of those with one measure, the worst comes first.",
    "photo_score": "The photo's score by its measure.",
    "side": "Whether this row is a true or a predicted person.",
    "person": "The person's number on that side.",
    "best_match": "The person on the other side with the highest IoU, if there is one.",
    "iou": f"The IoU with their best match. {IOU}",
    "part_iou": "The mean IoU of the two people's parts.",
    "cause": f"For a person under {POOR_IOU:.0%} IoU, the stage that cost them most.",
    **{
        f"lost_to_{cause.name.lower()}": f"The IoU points lost to this cause. {MEANINGS[cause]}"
        for cause in Cause
    },
    "explanation": "The person's mistakes in words, and the cause of the largest.",
    "terms": "By term, the energy of the best assembly without the largest mistake, less that of "
    "the chosen one. A positive term speaks against the truth.",
    "measure": " ".join(f"{measure}: {meaning}" for measure, meaning in MEASURE_MEANINGS.items()),
}
MISTAKE_COLUMNS = {
    "photo": "The photo's name. The largest mistake comes first.",
    "person": "The true person's number, if the area is someone's.",
    "part": "The true part, or the predicted one where the truth has none.",
    "kind": "wrong-owner, missed, wrong-part or false.",
    "pixels": "The size of the area.",
    "stage": "The first stage that went wrong, if the photo was predicted for this report.",
    "finding": "The mistake in words.",
    "cause": "What that stage said, and how large a change would flip the answer.",
}


def check_report_name(path: Path) -> None:
    if path.suffix.lower() not in REPORT_SUFFIXES:
        raise DetangleError(f"{path}: a report's name must end in .html or .csv")


def write_report(assessment: Assessment, path: Path, change: SetChange | None = None) -> None:
    """Write the kind of report that the suffix of `path` names. A CSV gets other files beside it.

    A page also shows the `change` from an earlier run.
    """
    check_report_name(path)
    if path.suffix.lower() == ".csv":
        write_csv(_csv_rows(assessment), path)
        write_csv(_mistake_rows(assessment), path.with_suffix(".mistakes.csv"))
        if classes := assessment.scores.class_rows():
            write_csv([("class", "iou"), *classes], path.with_suffix(".classes.csv"))
        records = {"mistake_columns": MISTAKE_COLUMNS, "runs": assessment.made_with}
        write_about(path, CSV_COLUMNS, **stamp(), **records)
    else:
        write_atomically(path, _page(assessment, change).encode("utf-8", "backslashreplace"))


def _csv_rows(assessment: Assessment) -> Iterator[Row]:
    """A row for each true and each predicted person, or for a photo that has neither."""
    yield list(CSV_COLUMNS)
    for photo in assessment.photos:
        rows: list[list[object]] = []
        for side, matches in (("true", photo.score.forward), ("predicted", photo.score.backward)):
            is_true = side == "true"
            poor = {
                each.true_person or each.predicted_person: each
                for each in (photo.diagnosis.poor if photo.diagnosis else ())
                if bool(each.true_person) == is_true
            }
            for match in matches:
                findings = [
                    each
                    for each in photo.findings
                    if (each.person if is_true else each.predicted) == match.person
                    and (is_true or not (each.person and each.taker))
                ]
                rows.append(
                    [
                        *(side, match.person, match.other or None),
                        *(_percent(match.iou), _percent(match.part_iou)),
                        *_cause_cells(poor.get(match.person), findings),
                    ]
                )
        for row in rows or [[None] * 5 + _cause_cells(None, photo.findings)]:
            yield [photo.name, _percent(photo.score.quality), *row, photo.score.measure]


def _cause_cells(poor: PoorMatch | None, findings: Sequence[Finding]) -> list[object]:
    losses = [_percent(poor.losses.get(cause)) if poor else None for cause in Cause]
    words = [f"{finding.words()}." for finding in findings]
    terms = []
    if findings:
        largest = findings[0]
        words.insert(1, largest.cause)
        terms = [f"{name} {value:+.0f}" for name, value in largest.terms]
    return [poor.cause if poor else None, *losses, " ".join(filter(None, words)), "; ".join(terms)]


def _mistake_rows(assessment: Assessment) -> Iterator[Row]:
    yield list(MISTAKE_COLUMNS)
    for name, finding in assessment.findings:
        cells = {"photo": name, "finding": finding.words(), "cause": finding.cause}
        cells |= finding.to_json()
        yield [cells.get(column) for column in MISTAKE_COLUMNS]


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1) + 0.0  # never -0.0


def _page(assessment: Assessment, change: SetChange | None) -> str:
    title = escape(f"Evaluation of {assessment.title}")
    meanings = dict(SCORES.values())
    named = [(name, value, meanings[name]) for name, value in assessment.scores.named()]
    scores = _table(("Score", "Value", "Meaning"), named)
    body = [f"<h1>{title}</h1>", *(f"<p>{escape(note)}</p>" for note in assessment.notes)]
    body.append("<p>Written by Detangle {version} on {date}.</p>".format(**stamp()))
    body.append(f"<p>Scores are percentages, and most are of IoU. {IOU}</p>")
    body.append(f'<div class="pair">{scores}{_curves(assessment.scores.curves)}</div>')
    if classes := assessment.scores.class_rows():
        body += ["<h2>Classes</h2>", _table(("Class", "IoU"), classes)]
    if change:
        body += _changes(change)
    body += _totals(assessment)
    if assessment.causes:
        body.append(
            "<h2>Where the points go</h2><p>The truth takes each stage's place in turn, and the "
            f"stage is charged with what that gains. People are those under {POOR_IOU:.0%} IoU "
            "whose main cause it is.</p>"
        )
        rows = [
            (t.cause.words, t.people, round(t.forward, 1), round(t.backward, 1), MEANINGS[t.cause])
            for t in assessment.causes
        ]
        body.append(_table(("Cause", "People", "Forward", "Backward", "Meaning"), rows))
    if assessment.pictures:
        keys = "".join(
            f'<img class="key" alt="" src="{_data("png", _mistake_key(kind))}">{kind.words}'
            for kind in MISTAKE_MEANINGS
        )
        body.append(f"<h2>The worst photos</h2><p>Prediction, truth and errors:{keys}</p>")
        body += [
            _photo(photo, assessment.pictures[photo.name])
            for photo in assessment.photos
            if photo.name in assessment.pictures
        ]
    body.append("<h2>All photos</h2>")
    for measure, photos in assessment.by_measure.items():
        headings = ("Photo", measure, "Forward", "Backward", "Part mIoU", "Findings", "Largest")
        body += [f"<p>{MEASURE_MEANINGS[measure]}</p>", _table(headings, map(_photo_row, photos))]
    if assessment.failures:
        body += ["<h2>Not scored</h2>", _table(("Error",), [(f,) for f in assessment.failures])]
    body += _made_with(assessment)
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
    lines = "\n".join(body)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{lines}\n</body></html>\n'


def _made_with(assessment: Assessment) -> Iterator[str]:
    yield "<h2>How the predictions were made</h2>"
    if not assessment.made_with:
        yield "<p>They came as files, with no record of their settings.</p>"
    for record in assessment.made_with:
        if "images" in record:
            yield f"<p>A run of {counted(len(record['images']), 'photo')}:</p>"
        yield _table(("Made with", ""), provenance_rows(record))
        parameters = _table(("Parameter", "Value"), parameter_rows(record))
        yield f"<details><summary>All parameters</summary>{parameters}</details>"


def _totals(assessment: Assessment) -> Iterator[str]:
    yield "<h2>Mistakes</h2>"
    yield f"<p>{counted(len(assessment.findings), 'finding')} in all.</p>"
    tables = (
        _table((by.capitalize(), "Findings", "Pixels"), totals)
        for by in GROUPINGS
        if (totals := assessment.totals(by))
    )
    yield f'<div class="pair">{"".join(tables)}</div>'


def _changes(change: SetChange) -> Iterator[str]:
    yield f"<h2>Against the earlier run, on {counted(len(change.photos), 'photo')}</h2>"
    scores = [
        (SCORE_NAMES[k], old, new, round(new - old, 1)) for k, (old, new) in change.scores.items()
    ]
    yield _table(("Score", "Before", "After", "Change"), scores)
    for side, listed in change.findings.items():
        rows = [(name, each.words(), each.pixels) for name, each in listed[:_LISTED]]
        yield f"<h3>{side.capitalize()}: {len(listed):,}</h3>"
        if rows:
            yield _table(("Photo", "The largest", "Pixels"), rows)


def _mistake_key(kind: Mistake) -> bytes:
    """A PNG file of the kind's pattern."""
    stream = io.BytesIO()
    Image.fromarray(draw_mistakes(np.full((14, 14), kind), 1)).save(stream, "PNG")
    return stream.getvalue()


def _data(kind: str, picture: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


def _photo(photo: PhotoReport, picture: bytes) -> str:
    rows = [
        (number, each.words(), each.pixels, each.cause)
        for number, each in enumerate(photo.findings[:NUMBERED], 1)
    ]
    html = f"<h3>{escape(photo.name)}: {_percent(photo.score.quality)}</h3>"
    html += f'<img alt="Prediction, truth and errors" src="{_data("jpeg", picture)}">'
    if rows:
        html += _table(("", "Finding", "Pixels", "Cause"), rows)
    if rest := photo.findings[NUMBERED:]:
        more = "".join(f"<li>{escape(each.words())}</li>" for each in rest)
        html += f"<details><summary>{len(rest)} more</summary><ul>{more}</ul></details>"
    return html


def _photo_row(photo: PhotoReport) -> Row:
    scores, findings = summarise([photo.score]).to_json(), photo.findings
    values = map(scores.get, ("forward", "backward", "part_miou"))
    largest = findings[0].words() if findings else ""
    return [photo.name, _percent(photo.score.quality), *values, len(findings), largest]


def _table(headings: Iterable[str], rows: Iterable[Row]) -> str:
    def cell(value: object) -> str:
        if isinstance(value, int | float):
            return f'<td class="number">{value}</td>'
        return f"<td>{escape(str(value or ''))}</td>"

    head = "".join(f"<th>{heading}</th>" for heading in headings)
    lines = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>\n{lines}</table>"


def _curves(curves: dict[str, list[float]] | None) -> str:
    """A plot 400 wide and 250 high, with its origin at the top left."""
    if curves is None:
        return ""
    shapes = ['<text x="200" y="288" text-anchor="middle">IoU threshold</text>']
    shapes.append('<text y="-12">People above the threshold, %</text>')
    for step in range(6):
        x, y = 80 * step, 250 - 50 * step
        shapes += [
            f'<path d="M0 {y}H400M{x} 0V250" stroke="#8884" fill="none"/>',
            f'<text x="-6" y="{y + 4}" text-anchor="end">{20 * step}</text>',
            f'<text x="{x}" y="268" text-anchor="middle">{step / 5:g}</text>',
        ]
    for place, (side, colour) in enumerate(_CURVE_COLOURS.items()):
        values = zip(curves["thresholds"], curves[side], strict=True)
        points = " ".join(f"{400 * x:.0f},{250 - 2.5 * y:.1f}" for x, y in values)
        shapes += [
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>',
            f'<text x="{270 + 65 * place}" y="-12" style="fill: {colour}">{side}</text>',
        ]
    return f'<svg width="460" height="330" viewBox="-40 -30 460 330">{"".join(shapes)}</svg>'
