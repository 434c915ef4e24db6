"""What a run of the pipeline gives back, and how a later run reuses it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.pins import Pins
from detangle_core.labels.poses import Pose
from detangle_core.labels.resampling import enlarged, working_photo
from detangle_core.method.assembly.problems import Assembly
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.limbs.bodies import FirstDraft
from detangle_core.method.limbs.drafted_poses import drafted_poses
from detangle_core.method.limbs.following import LimbArea
from detangle_core.method.maps.heads import Head
from detangle_core.method.maps.second_look import notes_on_limits
from detangle_core.method.parameters import Parameters
from detangle_core.method.regions.class_drafts import ClassDrafter, with_classes_of
from detangle_core.method.regions.full_size import FullPhoto
from detangle_core.method.regions.pool import RegionPool
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import as_joints
from detangle_core.progress import Progress, no_progress
from detangle_core.solver import SolveStatus

Value = TypeVar("Value")
Memory = dict[Callable[..., Any], tuple[tuple[Any, ...], Any]]


class Corrections(NamedTuple):
    """What `correct` has made of a result. `overruled` names the pins that its last click broke."""

    labelling: Labelling  # at the photo's size
    pins: Pins
    overruled: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Each stage's output, at the working size. `full_labelling()` is the answer."""

    shape: tuple[int, int]  # of the full photo
    parameters: Parameters
    method: str
    pins: Pins
    scene: Scene = field(repr=False)
    assembly: Assembly = field(repr=False)
    labelling: Labelling = field(repr=False)
    first_draft: FirstDraft | None = field(repr=False)  # before the hands were given out
    limbs: tuple[LimbArea, ...] = field(repr=False)
    seconds: dict[str, float]  # of each stage that was run rather than reused
    networks: Networks = field(repr=False)  # they also answer strokes on supplied maps
    seen: Seen = field(repr=False)
    supplied_maps: PartMaps | None = field(repr=False)
    memory: Memory = field(repr=False)
    full_photo: FullPhoto = field(repr=False)
    corrections: Corrections | None = field(default=None, repr=False)
    drafter: ClassDrafter | None = field(default=None, repr=False)  # of the labelling's classes

    def full_labelling(
        self, window: tuple[slice, slice] | None = None, *, progress: Progress = no_progress
    ) -> Labelling:
        """The labelling at the photo's own size, or a window (rows, columns) of it.

        The first call refines the outlines.
        """
        if self.corrections:
            return self.corrections.labelling.map_planes(lambda plane: plane[window or ...].copy())
        if self.parameters.finish.follow_edges:
            whole = self.full_photo.refined(self.labelling, self.networks.refine, progress)
            return whole.map_planes(lambda plane: np.ascontiguousarray(plane[window or ...]))
        large = enlarged(replace(self.labelling, classes=None), self.shape, window)
        return with_classes_of(self.labelling, large, self.shape, window)

    def drafted_poses(self) -> dict[int, Pose]:
        """Each person's skeleton in pixels of the photo: the one that was given, or else a draft.

        Only the full networks draft them.
        """
        zoom = np.divide(self.shape, self.labelling.shape)[::-1].tolist()
        poses = {person: pose.scaled(*zoom) for person, pose in self._small_poses.items()}
        poses |= self.pins.poses
        return {person: poses[person] for person in self.labelling.person_ids() if person in poses}

    @property
    def posed_heads(self) -> tuple[Head, ...]:
        """The heads, with a drafted skeleton for each that was given none."""
        skeletons = {who: as_joints(pose.skeleton()) for who, pose in self._small_poses.items()}
        return tuple(replace(h, joints=h.joints or skeletons.get(h.person, ())) for h in self.heads)

    @cached_property
    def _small_poses(self) -> dict[int, Pose]:
        if self.first_draft is None:
            return {}
        return drafted_poses(self.first_draft, [each.limb for each in self.limbs])

    @property
    def awaits_refining(self) -> bool:
        """Whether `full_labelling` would take a while."""
        return self.parameters.finish.follow_edges and not (
            self.corrections or self.full_photo.has_refined(self.labelling, self.networks.refine)
        )

    def is_of(self, photo: np.ndarray, small: np.ndarray) -> bool:
        """`small` is `photo` at some working size. At ours, it saves resizing again."""
        if small.shape != self.photo.shape:
            small = working_photo(photo, self.parameters.pyramid.longest_edge)
        return np.array_equal(small, self.photo)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was not found or not proved."""
        labelling = self.corrections.labelling if self.corrections else self.labelling
        limits = notes_on_limits(self.maps, self.heads, labelling, self.parameters)
        overruled = self.corrections.overruled if self.corrections else ()
        return (*_notes_on(self.scene, self.assembly, labelling), *limits, *overruled)

    @property
    def scale(self) -> float:
        """Pixels of the full photo per working pixel."""
        return max(self.shape) / max(self.labelling.shape)

    @property
    def photo(self) -> np.ndarray:
        return self.scene.photo

    @property
    def maps(self) -> PartMaps:
        return self.scene.maps

    @property
    def heads(self) -> tuple[Head, ...]:
        return self.scene.heads

    @property
    def part_map(self) -> np.ndarray:
        return self.scene.part_map

    @property
    def pool(self) -> RegionPool:
        return self.scene.pool


class StageCache:
    """Runs a stage only if its inputs differ from those it had in an earlier run."""

    def __init__(self, earlier: Memory, progress: Progress) -> None:
        self.memory: Memory = {}
        self.seconds: dict[str, float] = {}
        self._earlier, self.progress = earlier, progress

    def run(self, name: str, stage: Callable[..., Value], *inputs: Any, **extras: Any) -> Value:
        """`stage(*inputs, **extras)`. The extras must not affect its output."""
        old_inputs, output = self._earlier.get(stage, (None, None))
        if old_inputs is None or not all(map(_same, inputs, old_inputs)):
            done = len(self.memory)  # the first stages take most of the time
            self.progress(f"Working out the {name}", done / (done + 1))
            start = time.perf_counter()
            output = stage(*inputs, **extras)
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - start
        self.memory[stage] = inputs, output
        return output  # type: ignore[return-value]


def _same(new: Any, old: Any) -> bool:
    if new is old:
        return True
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        return np.array_equal(new, old)
    return bool(new == old)


def _notes_on(scene: Scene, assembly: Assembly, labelling: Labelling) -> tuple[str, ...]:
    if not labelling.people.any():
        if scene.foreground.any() and not scene.heads:
            return ("Body parts were found, but no head to give them to.",)
        return ("No people were found.",)
    expected = Part.HEAD, Part.TORSO  # a photo often shows no arms or no legs
    notes = [f"No {p.name.lower()}s were found." for p in expected if p not in labelling.parts]
    notes += [
        f"The {problem.name} problem stopped at its limit, "
        f"with a gap of {problem.solution.gap:.2%}."
        for problem in assembly.problems
        if problem.solution.status is SolveStatus.LIMIT
    ]
    return tuple(notes)
