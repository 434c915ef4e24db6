import numpy as np

from detangle_core.editing import review
from detangle_core.editing.document import Document
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record


def test_holes_and_slivers_are_found_and_removed_but_gaps_and_fingers_stay():
    clean = np.zeros((500, 500), np.uint16)
    clean[100:400, 100:300] = 1
    clean[200:260, 120:150] = 0  # between an arm and the body
    clean[200:204, 300:325] = 1  # a finger
    people = clean.copy()
    people[300:306, 200:210] = 0
    people[380:384, 300:490] = 1
    document = Document(Record(Labelling(people, np.uint8(2 * people), people > 1)))
    assert review.check(document).words == "1 hole, 1 sliver"
    review.remove_specks_and_scraps(document)
    assert not review.check(document)
    assert (document.labelling.people != clean).sum() < 20
