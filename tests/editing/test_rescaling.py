import pytest

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.pins import HeadPin, Pins, RegionPin
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record, is_resized, pin_fields, rescaled


@pytest.mark.parametrize(
    ("new", "expected"),
    [((4000, 6000), False), ((427, 640), True), ((6000, 4000), False), ((420, 640), False)],
)
def test_only_the_same_proportions_count_as_resized(new, expected):
    assert is_resized((4000, 6000), new) == is_resized(new, (4000, 6000)) == expected


@pytest.mark.parametrize("factor", [0.25, 3])
def test_masks_and_pins_are_scaled_and_nobody_is_lost(factor):
    def pins(k):
        pose = Pose({"left_knee": Joint(8 * k, 4 * k, False)}, (0, 4 * k, 8 * k, 12 * k))
        region, head = RegionPin(16 * k, 8 * k, 1, part=Part.ARM), HeadPin(1, 20 * k, 12 * k, 4 * k)
        return Pins((region,), (head,), poses={1: pose})

    labels = Labelling.empty((40, 80))
    labels.people[:, :40], labels.parts[:, :40], labels.ignore[:, 60:] = 1, Part.ARM, True
    labels.people[0, 48], labels.parts[0, 48] = 2, Part.HEAD
    old = Record(labels, by_hand=labels.ignore, touch={(1, 2): set()}, **pin_fields(pins(1)))
    new = rescaled(old, (int(40 * factor), int(80 * factor)))
    assert (new.labelling.parts == Part.ARM).mean() == 0.5
    assert new.labelling.ignore.mean() == new.by_hand.mean() == 0.25
    assert (new.solver_pins, new.people, new.touch) == (pins(factor), {1, 2}, old.touch)
