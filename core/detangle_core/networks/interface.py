"""What the pipeline and the editor need of a set of networks. Importing it does not load torch."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from detangle_core.labels.box import Box
from detangle_core.networks.class_layer import Features
from detangle_core.networks.looks import Look, LookRequest
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt
from detangle_core.networks.settings import PyramidSettings
from detangle_core.progress import Progress


@dataclass(frozen=True, eq=False)
class Seen:
    """A photo at the working size, and its maps.

    `memory` is where the networks keep what later questions reuse. It starts empty if the user
    supplied the maps.
    """

    photo: np.ndarray
    maps: PartMaps
    memory: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def is_encoded(self) -> bool:
        """Whether SAM has encoded the photo, and so answers at once."""
        return "sam" in self.memory


class Segment(NamedTuple):
    """One thing that a prompt may mean."""

    mask: np.ndarray  # bool, with the shape of the view's pixels
    expected_iou: float


class Networks(Protocol):
    """The questions that a set of networks answers. Any thread may ask them."""

    @property
    def name(self) -> str:
        """The name of the set in the catalogue, which reports record."""

    @property
    def has_sam(self) -> bool:
        """Whether SAM answers `segment`. Asking this loads nothing."""

    def see(self, photo: np.ndarray, settings: PyramidSettings, progress: Progress) -> Seen:
        """Look at a whole photo, which already has its working size."""

    def describe(self, seen: Seen, extent: Box, kind: str) -> Features:
        """One person's features of a kind that the catalogue lists, for learned classes."""

    def ask(self, seen: Seen, request: LookRequest) -> Look:
        """Look at one person in a photo that was seen."""

    def segment(
        self, seen: Seen, prompt: Prompt, view: Seen | None = None, *, hurried: bool = False
    ) -> list[Segment]:
        """What a prompt may mean, likeliest first. A `view` is a closer look at part of the photo.

        The prompt is in the pixels of the view, or without one, of the working photo. Points and a
        box alone ask for any thing: SAM gives three masks for one point, and four for more. A
        prompt with a `mask` asks for that whole person again.

        SAM encodes a photo or a view when it is first asked about it. A `hurried` question is
        answered without SAM.
        """

    def rate_ends(self, geometry: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        """(2, ends, roots): the log odds of a hand or foot being a shoulder's or hip's.

        The first plane comes from the geometry, and the second is what the evidence adds.
        """

    def refine(self, photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The log odds of the exact masks that rough ones (count, height, width) stand for.

        The photo is a tile, at any size.
        """
