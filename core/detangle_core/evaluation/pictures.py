"""Prediction, truth and mistakes side by side, as one small picture."""

import io
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.evaluation.findings import PhotoMistakes
from detangle_core.evaluation.mistakes import Mistake, draw_mistakes, renamed
from detangle_core.explain.outlines import mask_of
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import deepest_place
from detangle_core.labels.palette import Style
from detangle_core.labels.pictures import draw_labels, draw_layer
from detangle_core.labels.resampling import resize_labels, resized, scaled_shape
from detangle_core.photos import load_thumbnail

_EDGE = 360
NUMBERED = 8


def comparison_picture(
    photo: Path | None, truth: Labelling, predicted: Labelling, mistakes: PhotoMistakes
) -> bytes:
    """A JPEG file. Without a readable photo, the labels are drawn on grey.

    The findings are outlined, and the first few numbered.
    """
    height, width = shape = scaled_shape(truth.shape, _EDGE / max(truth.shape))
    backdrop = Image.new("RGB", (width, height), (60, 60, 60))
    if photo is not None:
        with suppress(DetangleError):
            backdrop = Image.fromarray(load_thumbnail(photo, _EDGE)).resize((width, height))
    truth = renamed(resized(truth, shape), mistakes.shown_as)
    style = Style(by_person=bool(mistakes.shown_as))
    errors = _with_findings(draw_mistakes(resize_labels(mistakes.kinds(), shape), 1), mistakes)
    grey = backdrop.convert("L").point(lambda value: 90 + value // 3).convert("RGB")
    panels = [
        draw_labels(np.asarray(backdrop), predicted, style),
        draw_labels(np.asarray(backdrop), truth, style),
        draw_layer(np.asarray(grey), errors),
    ]
    stream = io.BytesIO()
    Image.fromarray(np.hstack(panels)).save(stream, "JPEG", quality=85)
    return stream.getvalue()


def mistake_key(kind: Mistake) -> bytes:
    """A PNG file of the kind's pattern."""
    stream = io.BytesIO()
    Image.fromarray(draw_mistakes(np.full((14, 14), kind), 1)).save(stream, "PNG")
    return stream.getvalue()


def _with_findings(errors: np.ndarray, mistakes: PhotoMistakes) -> np.ndarray:
    zoom, black, white = len(errors) / mistakes.shape[0], (0, 0, 0, 255), (255, 255, 255, 255)
    outlines = [
        tuple((zoom * ring).astype(np.int32) for ring in each.outline) for each in mistakes.findings
    ]
    for colour, width in ((black, 3), (white, 1)):
        cv2.polylines(errors, [ring for rings in outlines for ring in rings], True, colour, width)
    limit = np.array(errors.shape[1::-1]) - 8
    for number, rings in enumerate(outlines[:NUMBERED], 1):
        x, y = np.clip(deepest_place(mask_of(rings, errors.shape)), 8, limit)
        cv2.circle(errors, (int(x), int(y)), 8, black, cv2.FILLED)
        cv2.putText(errors, str(number), (int(x) - 4, int(y) + 4), 0, 0.42, white, 1, cv2.LINE_AA)
    return errors
