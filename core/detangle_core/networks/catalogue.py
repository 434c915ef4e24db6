"""The tables of pretrained models, of the networks that Detangle trains, and of their sets.

Classes are named as text, so that reading the tables does not load torch.
"""

from collections.abc import Mapping
from typing import NamedTuple

from detangle_core.networks.hub import HubFile

DETR = HubFile(
    "facebook/detr-resnet-50",
    "1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b",
    "model.safetensors",
    166_587_896,
    "830f5e2eeaada8c8c8281779dcc8ab12833972eb8514ed0a35be6c1d4420ad81",
)
DINOV2 = HubFile(
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    "model.safetensors",
    88_249_960,
    "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
)
SAM = HubFile(
    "facebook/sam2.1-hiera-tiny",
    "de431c4043854a71d8101e17995dfe596bf101a5",
    "model.safetensors",
    155_908_064,
    "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
)


class TrainedNetwork(NamedTuple):
    shipped_file: str
    prefix: str  # of its tensors' names in a weights file
    class_name: str  # in `networks.models`


TRAINED = {
    "photo": TrainedNetwork("detangle.safetensors", "", "photo:PhotoNetwork"),
    "person": TrainedNetwork("person.safetensors", "person/", "person:PersonNetwork"),
    "paper": TrainedNetwork("paper.safetensors", "paper/", "paper:PaperNetwork"),
    "full": TrainedNetwork("full.safetensors", "full/", "full_layers:FullLayers"),
    "outline": TrainedNetwork("outline.safetensors", "outline/", "outline:OutlineNetwork"),
    "joints": TrainedNetwork("joints.safetensors", "joints/", "joints:JointLayers"),
    "hands": TrainedNetwork("hands.safetensors", "hands/", "limb_ends:EndRater"),
}


class NetworkSet(NamedTuple):
    """A set of networks that a user can choose."""

    title: str
    class_name: str  # of its `Networks` in `networks.models`, which is built from `NetworkFiles`
    drafts_with: tuple[str, ...]  # the trained networks that its drafts come from
    features: tuple[str, ...] = ("light",)  # the kinds that it gives learned classes, best first
    downloads: Mapping[str, HubFile] = {}
    fallback: str | None = None  # the set that stands in while the downloads are missing

    @property
    def phrase(self) -> str:
        """Its name within a sentence, such as "the full networks"."""
        return f"the {self.title.lower()}"

    @property
    def files(self) -> tuple[HubFile, ...]:
        return tuple(self.downloads.values())

    def pretrained(self, with_sam: bool) -> dict[str, HubFile]:
        """Its downloads by name. A set also works without SAM, though less well."""
        return {name: file for name, file in self.downloads.items() if with_sam or name != "sam"}


SETS = {
    "full": NetworkSet(
        "Full networks",
        "full:FullNetworks",
        drafts_with=("photo", "person", "full", "joints", "hands", "outline"),
        features=("full", "light"),
        downloads={"detr": DETR, "dinov2": DINOV2, "sam": SAM},
        fallback="light",
    ),
    "light": NetworkSet("Light networks", "light:LightNetworks", ("photo", "person", "outline")),
    "paper": NetworkSet("Paper's network", "paper:PaperNetworks", ("paper", "outline")),
}
BEST_SET, SHIPPED_SET = DEFAULT_SETS = ("full", "light")  # what the choice "default" may give
CHOICES = ("default", *SETS)
