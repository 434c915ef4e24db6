"""Where each network starts when it is trained anew."""

import torch

from detangle_core.networks.network import Network
from detangle_core.networks.outline_network import OutlineNetwork
from detangle_core.networks.person_network import CLASSES, PersonNetwork


def new_photo_network(shipped: Network) -> Network:
    """A new decoder on the shipped backbone, which began as ImageNet's EfficientNet-Lite2."""
    network = Network()
    network.backbone = shipped.backbone
    return network


def new_outline_network(shipped: Network) -> OutlineNetwork:
    network = OutlineNetwork()
    network.backbone.load_state_dict(shipped.backbone.state_dict(), strict=False)
    return network


@torch.no_grad()
def new_person_network(source: Network) -> PersonNetwork:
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
