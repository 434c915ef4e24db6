"""Networks for tests, which need neither torch nor weights."""

import numpy as np

from detangle_core.labels.labelling import Part
from detangle_core.labels.resampling import resize, resize_stack
from detangle_core.networks.colour_regions import colour_regions
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.looks import OUTPUT_STRIDE, Look
from detangle_core.networks.person_search import find_person
from tests.scenes import embrace, two_people


class FakeNetworks:
    """They see `scenes.two_people` in every photo, and know whose each pixel is."""

    def __init__(self, name="fake", has_sam=False):
        self.name, self.has_sam, self.photos_seen, self.requests = name, has_sam, 0, []
        _, self._maps, self._truth = two_people()

    def see(self, photo, settings, progress):
        self.photos_seen += 1
        return Seen(photo, self._maps.resized(photo.shape[:2]))

    def ask(self, seen, request):
        self.requests.append(request)
        own, window = request.own, request.crop.window
        place = own.head
        if place is None:
            place = own.included[0][0] if own.included else own.box.reshape(2, 2).mean(0)
        column, row = (place[:2] * self._maps.shape[0] / seen.maps.shape[0]).astype(int)
        mask = np.float32(self._truth.people == self._truth.people[row, column])
        shape = tuple(side // OUTPUT_STRIDE for side in request.crop.shape)
        return Look(
            window=window,
            parts=resize_stack(seen.maps.pooled[:, *window.slices], shape),
            own=resize(resize(16 * mask - 8, seen.maps.shape)[window.slices], shape),
            confidence=0.9,
        )

    def segment(self, seen, prompt, view=None, *, hurried=False):
        if prompt.mask is None:
            return colour_regions((view or seen).photo, prompt)
        return find_person(self.ask, view or seen, prompt, view is not None)

    def rate_ends(self, geometry, evidence):
        """A hand alone suits near shoulders best, and an arm only the one above its elbow."""
        from_bend, is_alone = 3 * geometry[..., 5], geometry[..., 31] > 0
        odds = np.where(is_alone, 5 - 0.5 * from_bend, np.where(from_bend < 2.5, 5.5, -5))
        return np.stack([odds, np.zeros_like(odds)])

    def refine(self, photo, masks):
        return np.float32(16 * masks - 8)


class EmbraceNetworks(FakeNetworks):
    """They see `scenes.embrace`, and give its hand to the person underneath, as real ones do."""

    def __init__(self, own_hands=True, has_sam=True):
        super().__init__(has_sam=has_sam)
        _, self._maps, self._truth = embrace(own_hands)
        self._hand = (self._truth.people == 1) & (self._truth.parts == Part.ARM)
        self._truth.people[self._hand] = 2
        self.prompts = []

    def segment(self, seen, prompt, view=None, *, hurried=False):
        self.prompts.append(prompt)
        return [Segment(self._truth.people == 2, 0.95), Segment(self._hand, 0.9)]
