"""The prediction that a photo's labels began as, kept to measure how much of it was changed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from detangle_core.files import json_field
from detangle_core.labels import rle
from detangle_core.labels.labelling import Labelling, Part

LONGEST_EDGE = 1000
"""A larger photo is sampled on a grid of this size, so that every save can afford to compare."""


@dataclass(frozen=True, eq=False)
class Draft:
    """`masks` stay as the label file has them until they are needed, since few readers do."""

    networks: str
    masks: list[Any]

    @classmethod
    def of(cls, networks: str, people: np.ndarray, parts: np.ndarray) -> "Draft":
        scale = min(1, LONGEST_EDGE / max(people.shape))
        grid = [max(1, round(side * scale)) for side in people.shape]
        masks = [
            {"person": person, "part": Part(part).name.lower(), "mask": mask}
            for (person, part), mask in rle.encode_values(_on(grid, people), _on(grid, parts))
        ]
        return cls(networks, masks)

    def share_changed(self, labelling: Labelling) -> float | None:
        """Of the pixels that are somebody's in either, the share with another owner or part.

        None if the masks are damaged, which is no reason to refuse the labels.
        """
        if not self.masks:
            return float(labelling.people.any())
        if (planes := self._planes) is None:
            return None
        people, parts = (_on(planes[0].shape, each) for each in (labelling.people, labelling.parts))
        changed = np.count_nonzero((people != planes[0]) | (parts != planes[1]))
        return int(changed) / max(1, int(np.count_nonzero(people | planes[0])))

    @cached_property
    def _planes(self) -> tuple[np.ndarray, np.ndarray] | None:
        try:
            grid = rle.checked_shape(json_field(self.masks[0], "mask", dict).get("size"))
            people, parts = np.zeros(grid, np.uint16), np.zeros(grid, np.uint8)
            for entry in self.masks:
                box, mask = rle.decode_area(json_field(entry, "mask", dict), grid)
                people[box.slices][mask] = json_field(entry, "person", int)
                parts[box.slices][mask] = Part[json_field(entry, "part", str).upper()]
        except (ValueError, KeyError, OverflowError):
            return None
        return people, parts


def _on(grid: list[int] | tuple[int, ...], plane: np.ndarray) -> np.ndarray:
    """The pixel in the middle of each cell."""
    rows, columns = (
        (2 * np.arange(cells) + 1) * side // (2 * cells)
        for cells, side in zip(grid, plane.shape, strict=True)
    )
    return plane[rows][:, columns]
