"""Prediction, truth and mistakes side by side, as one small picture."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.evaluation.mistakes import colour_mistakes, find_mistakes, like_named
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.palette import Style, colourise
from detangle_core.maps.resampling import resized, scaled_shape
from detangle_core.photos import load_thumbnail

_EDGE = 360


def comparison_picture(
    photo: Path | None, truth: Labelling, predicted: Labelling, *, has_people: bool = True
) -> bytes:
    """A JPEG file. Without a readable photo, the labels are drawn on grey."""
    height, width = shape = scaled_shape(truth.shape, _EDGE / max(truth.shape))
    truth, predicted = resized(truth, shape), resized(predicted, shape)
    backdrop = Image.new("RGB", (width, height), (60, 60, 60))
    if photo is not None:
        with suppress(DetangleError):
            backdrop = Image.fromarray(load_thumbnail(photo, _EDGE)).resize((width, height))
    truth = replace(truth, people=like_named(truth, predicted)[0])
    style = Style(by_person=has_people)
    mistakes = colour_mistakes(find_mistakes(truth, predicted, has_people=has_people))
    mistakes[..., 3] = 0.8 * mistakes[..., 3]
    layers = np.hstack([colourise(predicted, style), colourise(truth, style), mistakes])
    grey = backdrop.convert("L").convert("RGB")
    picture = Image.fromarray(np.hstack([np.asarray(b) for b in (backdrop, backdrop, grey)]))
    colours = Image.fromarray(layers)
    picture.paste(colours, mask=colours)
    stream = io.BytesIO()
    picture.save(stream, "JPEG", quality=80)
    return stream.getvalue()
