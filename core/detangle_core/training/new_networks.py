"""Where each network starts when it is trained anew."""

import torch

from detangle_core.networks.models.outline import OutlineNetwork
from detangle_core.networks.models.person import CLASSES, PersonNetwork
from detangle_core.networks.models.photo import PhotoNetwork


def new_photo_network(shipped: PhotoNetwork) -> PhotoNetwork:
    """A new decoder on the shipped backbone, which began as ImageNet's EfficientNet-Lite2."""
    network = PhotoNetwork()
    network.backbone = shipped.backbone
    return network


def new_outline_network(shipped: PhotoNetwork) -> OutlineNetwork:
    network = OutlineNetwork()
    network.backbone.load_state_dict(shipped.backbone.state_dict(), strict=False)
    return network


@torch.no_grad()
def new_person_network(source: PhotoNetwork) -> PersonNetwork:
    """A person network that gives the same parts as `source`, and as yet ignores its prompts."""
    network = PersonNetwork()
    shared = {name: t for name, t in source.state_dict().items() if "output" not in name}
    network.load_state_dict(shared, strict=False)
    for layer in (*network.prompt_layers, network.fine_layer):
        torch.nn.init.kaiming_normal_(layer.get_parameter("weight"))
    silent = *network.prompt_to_backbone, *network.prompt_to_decoder, network.fine_output
    for layer in (*silent, network.output, network.coarse_output):
        for tensor in layer.parameters():
            tensor.zero_()
    for name in ("output.weight", "output.bias", "coarse_output.weight", "coarse_output.bias"):
        network.get_parameter(name)[:CLASSES] = source.get_parameter(name)[:CLASSES]
    return network
