"""The networks that build on DETR and DINOv2, and take the light ones as a second opinion."""

import threading
from dataclasses import replace
from functools import partial

import cv2
import numpy as np
import torch
from cachetools import LRUCache, cached

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize, resize_stack, scaled_shape
from detangle_core.networks.boxes import turned_back
from detangle_core.networks.class_layer import Features
from detangle_core.networks.found_joints import FoundJoint
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.looks import Crop, Look, LookRequest, crop_around, map_to_photo
from detangle_core.networks.models.detr import Detr
from detangle_core.networks.models.dinov2 import PATCH, Dinov2
from detangle_core.networks.models.full_layers import JOINTS_STRIDE, FullLayers, PhotoFeatures
from detangle_core.networks.models.joints import JointMaps, joints_in_photo
from detangle_core.networks.models.layers import as_input, with_area
from detangle_core.networks.models.light import LightNetworks, light_features, window_around
from detangle_core.networks.models.person import PersonOutputs, as_look, as_shown
from detangle_core.networks.models.photo import part_probabilities
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.models.segmenter import Segmenter
from detangle_core.networks.person_search import find_person
from detangle_core.networks.prompts import WRIST, Prompt, draw_boxes
from detangle_core.networks.settings import PyramidSettings
from detangle_core.networks.weights import NetworkFiles
from detangle_core.progress import Progress

DETECTOR_AREA = 640 * 480  # pixels
LEAST_SCORE = 0.05  # of a box that is kept with the maps
PHOTO_TOKENS = 900
TOKEN_IN_CROP = 16  # pixels, when a crop is encoded by itself
WIDEST_TOKEN = 24  # ... which it is if the photo's tokens would be wider than this in it
REMEMBERED_CROPS = 32  # for each photo, of about 0.3 MB each
REMEMBERED_TOKENS = 12  # of about 1 MB a crop, and 4 MB for the photo
SURE_WRIST = 0.3
LIGHT_SHARE_OF_PHOTO = 0.3
LIGHT_SHARE_OF_LOOK = 0.5

_Encoded = tuple[PhotoFeatures, tuple[FoundJoint, ...]]


class FullNetworks:
    name = "full"

    def __init__(self, files: NetworkFiles) -> None:
        self._light = LightNetworks(files)
        self._layers = RunnableNetwork(partial(files.trained, "full"))
        self._joint_layers = RunnableNetwork(partial(files.trained, "joints"))
        self._detector = RunnableNetwork(partial(Detr, files.pretrained["detr"]), is_large=True)
        self._encoder = RunnableNetwork(partial(Dinov2, files.pretrained["dinov2"]), is_large=True)
        sam = files.pretrained.get("sam")
        self._segmenter, self.has_sam = sam and Segmenter(sam), sam is not None
        self._memory_lock = threading.Lock()

    def see(self, photo: np.ndarray, settings: PyramidSettings, progress: Progress) -> Seen:
        seen = self._light.see(photo, settings, lambda doing, share: progress(doing, share / 4))
        maps, upright = seen.maps, np.rot90(photo, -seen.maps.turns)
        progress("Finding people", 0.25)
        shown = resize(np.ascontiguousarray(upright), with_area(upright.shape, DETECTOR_AREA))
        boxes = self._detector.run(lambda detector, _: detector(shown)).numpy()
        boxes = turned_back(boxes[boxes[:, 4] >= LEAST_SCORE], maps.turns, maps.shape)
        progress("Finding body parts", 0.6)
        features, joints = self._encoded(seen, _whole(seen))
        seen.memory["whole"] = features
        parts = part_probabilities(features.classes)[0]
        pooled = resize_stack(np.rot90(parts, maps.turns, (1, 2)), maps.shape)
        pooled += LIGHT_SHARE_OF_PHOTO * (maps.pooled - pooled)
        maps = replace(maps, pooled=pooled, boxes=boxes, joints=joints)
        return replace(seen, maps=maps)

    def describe(self, seen: Seen, extent: Box, kind: str) -> Features:
        if kind != self.name:
            return self._light.describe(seen, extent, kind)
        encoded, crop = _whole(seen), crop_around(extent, seen.maps.shape, seen.maps.turns)
        if _needs_own_tokens(crop, seen):
            own = _for_encoder(crop)
            # The crop in which they were looked at will do, and is encoded already.
            earlier = (
                each
                for each in sorted(seen.memory.get("tokens", {}).copy())
                if _shows(each, extent, own)
            )
            encoded = next(earlier, own)
        window = window_around(extent, seen.maps.shape)
        window, tokens = _tokens_in(window, encoded, self._tokens(seen, encoded).numpy())
        return light_features(seen, window, self._light.photo_network)._replace(coarse=tokens)

    def _tokens(self, seen: Seen, crop: Crop) -> torch.Tensor:
        """The upright crop's tokens. Those of the largest windows are kept."""
        kept = seen.memory.setdefault("tokens", {})
        if (tokens := kept.get(crop)) is None:
            pixels = np.rot90(resize(seen.photo[crop.window.slices], crop.shape), -crop.turns)
            tokens = self._encoder.run(lambda encoder, _: encoder(pixels))
            with self._memory_lock:
                kept[crop] = tokens
                if len(kept) > REMEMBERED_TOKENS:
                    del kept[min(kept, key=lambda each: (np.prod(each.window.shape), each))]
        return tokens

    def ask(self, seen: Seen, request: LookRequest, alone: bool = False) -> Look:
        """`alone` leaves out the light network's second opinion."""
        crop, encoded, features = request.crop, _whole(seen), seen.memory.get("whole")
        joints: tuple[FoundJoint, ...] = ()
        if features is None or _needs_own_tokens(crop, seen):
            encoded = _for_encoder(crop)
            features, joints = self._features(seen, encoded)
        outputs = self._layers.run(partial(_answer, seen.photo, request, encoded, features))
        # Hands go astray most, and a click on one draws the whole arm along.
        if _knows_no_hands(request) and (wrists := _wrists(seen.photo, request, outputs)):
            request = replace(request, own=replace(request.own, included=wrists))
            outputs = self._layers.run(partial(_answer, seen.photo, request, encoded, features))
        if alone:
            return as_look(outputs, request)
        # One way for each network is as accurate as both ways for both.
        light = self._light.ask(seen, request.opposite() if request.both_ways else request)
        look = as_look(outputs, request).averaged(light, LIGHT_SHARE_OF_LOOK)
        return replace(look, joints=joints)

    def rate_ends(self, geometry: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        return self._light.rate_ends(geometry, evidence)

    def segment(
        self, seen: Seen, prompt: Prompt, view: Seen | None = None, *, hurried: bool = False
    ) -> list[Segment]:
        segmenter = None if hurried else self._segmenter
        if prompt.mask is None:
            return (segmenter or self._light).segment(seen, prompt, view)
        outline = partial(segmenter.outline, seen, view) if segmenter else None
        ask = partial(self.ask, alone=outline is not None)
        return find_person(ask, view or seen, prompt, view is not None, outline)

    def refine(self, photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._light.refine(photo, masks)

    def _features(self, seen: Seen, crop: Crop) -> _Encoded:
        """The features of a crop, which is encoded once, whatever is asked about it."""
        recent = seen.memory.setdefault("features", LRUCache(REMEMBERED_CROPS))
        return cached(recent, lock=self._memory_lock)(partial(self._encoded, seen))(crop)

    def _encoded(self, seen: Seen, crop: Crop) -> _Encoded:
        tokens = self._tokens(seen, crop)
        features = self._layers.run(lambda layers, to: layers.photo_features(tokens.to(to)))
        raw = self._joint_layers.run(lambda layers, to: layers(tokens[None].to(to)))
        return features, joints_in_photo(JointMaps.of(raw), crop, seen.maps.shape)


def _whole(seen: Seen) -> Crop:
    grid = with_area(seen.photo.shape, PHOTO_TOKENS)
    return Crop(Box.whole(seen.photo.shape), scaled_shape(grid, PATCH), seen.maps.turns)


def _needs_own_tokens(crop: Crop, seen: Seen) -> bool:
    return _zoom(crop) / _zoom(_whole(seen)) * PATCH > WIDEST_TOKEN


def _for_encoder(crop: Crop) -> Crop:
    return crop._replace(shape=scaled_shape(scaled_shape(crop.shape, 1 / TOKEN_IN_CROP), PATCH))


def _zoom(crop: Crop) -> float:
    return float(np.sqrt(np.prod(crop.shape) / np.prod(crop.window.shape)))


def _shows(encoded: Crop, extent: Box, usual: Crop) -> bool:
    """Whether the encoded crop shows the whole extent, at about the usual size."""
    return (
        encoded.window.union(extent) == encoded.window and 0.7 < _zoom(encoded) / _zoom(usual) < 1.4
    )


def _knows_no_hands(request: LookRequest) -> bool:
    """Whether the request is for someone among others, and says nothing of their limbs."""
    own = request.own
    is_told = own.skeleton is not None or own.included or request.mask_so_far is not None
    return bool(request.others) and not is_told


def _wrists(
    photo: np.ndarray, request: LookRequest, outputs: PersonOutputs
) -> tuple[np.ndarray, ...]:
    """Up to two wrists that the layers are sure of, each as a click in the photo."""
    shown, heat = as_shown(photo, request), outputs.joints[0, WRIST].sigmoid().numpy()
    is_peak = (heat == cv2.dilate(heat, np.ones((3, 3)))) & (heat > SURE_WRIST)
    cells = np.argwhere(is_peak)[np.argsort(-heat[is_peak])[:2], ::-1]
    places = ((cells + 0.5) * JOINTS_STRIDE - shown.shift) @ np.linalg.inv(shown.linear).T
    return tuple(places[:, None])


def _answer(
    photo: np.ndarray,
    request: LookRequest,
    encoded: Crop,
    features: PhotoFeatures,
    layers: FullLayers,
    device: torch.device,
) -> PersonOutputs:
    shown, window = as_shown(photo, request), encoded.window
    shape = shown.pixels.shape[:2]
    shift = shown.shift + shown.linear @ (window.left, window.top)
    to_upright = np.linalg.matrix_power([[0, -1], [1, 0]], encoded.turns)
    to_photo = to_upright @ map_to_photo(shown.linear, shift, shape, window.shape)
    told = np.concatenate([shown.prompt_maps, draw_boxes(shown.own, shown.others, shape)])
    return layers.answer(
        PhotoFeatures(*(each.to(device) for each in features)).in_crop(to_photo, shape),
        as_input(shown.pixels[None], device),
        torch.from_numpy(told[None]).to(device),
    )


def _tokens_in(window: Box, encoded: Crop, tokens: np.ndarray) -> tuple[Box, np.ndarray]:
    """Those of a crop's upright tokens that cover a window, and the window that they fill."""
    tokens, corner = np.rot90(tokens, encoded.turns), np.tile(encoded.window[:2], 2)
    side = np.tile(np.divide(encoded.window.shape, tokens.shape[:2]), 2)
    edges = (window - corner) / side
    cells = Box(*map(int, (*np.floor(edges[:2]), *np.ceil(edges[2:])))).clipped(tokens.shape)
    edges = corner + cells * side
    filled = Box(*map(int, (*np.floor(edges[:2] + 0.25), *np.ceil(edges[2:] - 0.25))))
    return filled, np.rot90(tokens[cells.slices], -encoded.turns)
