"""A failure in a set names its photo once."""

from detangle_core.datasets.sets import LabelledPhoto, answers
from detangle_core.errors import DetangleError
from detangle_core.progress import no_progress


def test_a_photo_is_named_even_if_the_message_has_its_name_by_chance():
    def work(example, progress):
        if example.name == "2":
            return example.load()
        raise DetangleError("the labels are 100 x 100 pixels")

    failures = []
    examples = [LabelledPhoto(name, None) for name in "12"]
    assert not list(answers(examples, work, failures, no_progress))
    assert failures == ["1: the labels are 100 x 100 pixels", "2: has no labels"]
