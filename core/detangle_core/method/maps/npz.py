"""Maps in a .npz file, so that another network can stand in for ours."""

import io
import math
import re
import zipfile
import zlib
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize_stack
from detangle_core.networks import signature
from detangle_core.networks.found_joints import (
    COLUMNS,
    FoundJoint,
    joints_as_table,
    joints_from_table,
)
from detangle_core.networks.looks import Look
from detangle_core.networks.part_maps import CLASS_NAMES, PartMaps, max_pooled
from detangle_core.stored import StoredFormat

# Version 1 had no turns, looks or points, version 2 no boxes, and version 3 no joints.
STORED = StoredFormat("maps", 4)
MOST_BYTES = 4 << 30
_UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, MemoryError, OverflowError),
)
_LOOK_MAP = re.compile(r"look_(parts|own)_\d+")
# The leading axes of each optional map.
EXTRAS = {
    "pooled": (5,),
    "head_centres": (),
    "head_radius": (),
    "signatures": (signature.CHANNELS,),
}


def save_maps(maps: PartMaps, path: str | Path) -> None:
    maps = maps.unmerged()
    finest = max(level.shape[1:] for level in maps.levels)
    arrays = {name: value for name in EXTRAS if (value := getattr(maps, name)) is not None}
    arrays["parts"] = np.stack([resize_stack(level, finest) for level in maps.levels])
    if maps.points:
        arrays["points"] = np.stack([resize_stack(level, finest) for level in maps.points])
    if maps.boxes is not None:
        arrays["boxes"] = maps.boxes
    if maps.joints:
        arrays["joints"] = joints_as_table(maps.joints)
    if maps.looks:
        arrays["looks"] = np.array([(*k.window, *k.head, k.confidence) for k in maps.looks])
    for index, look in enumerate(maps.looks):
        arrays |= {f"look_parts_{index}": look.parts, f"look_own_{index}": look.own}
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer, version=STORED.version, scales=maps.scales, turns=maps.turns, **arrays
    )
    write_atomically(Path(path), buffer.getvalue())


def load_maps(path: str | Path) -> PartMaps:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to more than {MOST_BYTES >> 30} GiB")
        with np.load(path, allow_pickle=False) as stored:
            known = {"version", "scales", "parts", "points", "turns", "looks", "boxes", "joints"}
            wanted = (
                name for name in stored if name in {*known, *EXTRAS} or _LOOK_MAP.fullmatch(name)
            )
            arrays = {name: np.asarray(stored[name], np.float32) for name in wanted}
        # Other programs write these files too, and need state no version.
        STORED.check_version(math.ceil(np.max(arrays.get("version", 1), initial=1)), path)
        return _checked(arrays)
    except FileNotFoundError as error:
        raise DetangleError(f"{path}: there is no such maps file") from error
    except _UNREADABLE as error:
        raise DetangleError(f"{path}: not a usable maps file: {error}") from error


def _checked(arrays: dict[str, np.ndarray]) -> PartMaps:
    if "parts" not in arrays:
        raise ValueError("it has no array named `parts`")
    for name, values in arrays.items():
        if (not values.size and name not in ("boxes", "joints")) or not np.isfinite(values).all():
            raise ValueError(f"`{name}` is empty or holds values that are not finite")
        if name in EXTRAS and (values.ndim < 2 or values.shape[:-2] != EXTRAS[name]):
            expected = ", ".join([*map(str, EXTRAS[name]), "height", "width"])
            raise ValueError(f"`{name}` has shape {values.shape}, not ({expected})")
        is_probability = name.startswith(
            ("parts", "points", "pooled", "head_centres", "look_parts")
        )
        if is_probability and (values.min() < 0 or values.max() > 1.001):
            raise ValueError(f"`{name}` holds values outside 0 to 1; probabilities are expected")
        if name in ("scales", "head_radius") and values.min() <= 0:
            raise ValueError(f"`{name}` holds values that are not positive")
    parts = arrays["parts"][None] if arrays["parts"].ndim == 3 else arrays["parts"]
    if parts.ndim != 4 or parts.shape[1] != 5:
        raise ValueError(
            f"`parts` has shape {arrays['parts'].shape}, not ([scales,] 5, height, width)"
        )
    scales = arrays.get("scales", np.ones(1)).ravel()
    if len(scales) != len(parts):
        raise ValueError(f"`scales` must give a factor for each of the {len(parts)} levels")
    expected_points = (len(parts), len(CLASS_NAMES), *parts.shape[2:])
    if "points" in arrays and arrays["points"].shape != expected_points:
        raise ValueError(f"`points` has shape {arrays['points'].shape}, not {expected_points}")
    extras = {name: arrays[name] for name in EXTRAS if name in arrays}
    if "pooled" not in extras:
        extras["pooled"] = max_pooled(tuple(parts), parts.shape[2:])
    looks = _looks(arrays, extras["pooled"].shape[1:])
    turns = arrays.get("turns", np.zeros(1)).ravel().tolist()
    if turns not in ([0], [1], [2], [3]):
        raise ValueError("`turns` must be 0, 1, 2 or 3")
    return PartMaps(
        scales=tuple(scales.tolist()),
        levels=tuple(parts),
        points=tuple(arrays.get("points", ())),
        turns=int(turns[0]),
        looks=looks,
        boxes=_boxes(arrays["boxes"]) if "boxes" in arrays else None,
        joints=_joints(arrays["joints"]) if "joints" in arrays else (),
        **extras,
    )


def _joints(table: np.ndarray) -> tuple[FoundJoint, ...]:
    if table.size and table.shape[1:] != (COLUMNS,):
        raise ValueError(f"`joints` has shape {table.shape}, not (joints, {COLUMNS})")
    return joints_from_table(table.reshape(-1, COLUMNS))


def _boxes(boxes: np.ndarray) -> np.ndarray:
    if boxes.size and boxes.shape[1:] != (5,):
        raise ValueError(f"`boxes` has shape {boxes.shape}, not (boxes, 5)")
    for index, (x0, y0, x1, y1, score) in enumerate(boxes.reshape(-1, 5)):
        if x1 < x0 or y1 < y0 or not 0 <= score <= 1:
            raise ValueError(
                f"row {index} of `boxes` is not x0, y0, x1, y1 and a score from 0 to 1"
            )
    return boxes.reshape(-1, 5)


def _looks(arrays: dict[str, np.ndarray], shape: tuple[int, ...]) -> tuple[Look, ...]:
    table = arrays.get("looks", np.zeros((0, 7)))
    if table.shape[1:] != (7,):
        raise ValueError(f"`looks` has shape {table.shape}, not (looks, 7)")
    looks = []
    for index, (*sides, x, y, confidence) in enumerate(table.tolist()):
        window = Box(*map(int, sides))
        parts, own = (arrays.get(f"look_{name}_{index}") for name in ("parts", "own"))
        if parts is None or own is None or own.ndim != 2 or parts.shape != (5, *own.shape):
            raise ValueError(
                f"`look_parts_{index}` and `look_own_{index}` must have the shapes "
                "(5, height, width) and (height, width)"
            )
        if window != window.clipped(shape) or min(window.shape) < 1 or not 0 <= confidence <= 1:
            raise ValueError(f"row {index} of `looks` is not a window of the maps and a confidence")
        looks.append(Look(window=window, parts=parts, own=own, confidence=confidence, head=(x, y)))
    return tuple(looks)


def fitted_to(photo: np.ndarray, supplied: PartMaps) -> PartMaps:
    """The maps at the working photo's size."""
    (height, width), (rows, columns) = photo.shape[:2], supplied.shape
    # Rounding may cost the short side of either a pixel or so.
    slack = 0.05 + 1.5 / min(height, width) + 1.5 / min(rows, columns)
    if abs(np.log(height * columns / (width * rows))) > slack:
        raise DetangleError(
            f"the maps are {columns} wide and {rows} high, which is not the photo's shape"
        )
    return supplied.unmerged().resized((height, width))
