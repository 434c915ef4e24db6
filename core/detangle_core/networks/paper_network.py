"""The paper's fully convolutional AlexNet, at a quarter of AlexNet's width."""

from torch import Tensor, nn

from detangle_core.networks.backbone import ConvNorm
from detangle_core.networks.points import CLASS_NAMES

PATCH = 55  # pixels that give one output
STRIDE = 8
# The kernel and the width of each convolution, and whether pooling follows.
LAYERS = ((11, 24, True), (5, 64, True), (3, 96, False), (3, 96, False), (3, 64, True))
HIDDEN_UNITS = 256


class PaperNetwork(nn.Module):
    """Gives the logits of the 27 classes for the middle of every eighth patch."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        inputs = 3
        for kernel, width, is_pooled in LAYERS:
            layers += [ConvNorm(inputs, width, kernel), nn.ReLU(True)]
            layers += [nn.MaxPool2d(3, 2)] * is_pooled
            inputs = width
        self.features = nn.Sequential(*layers)
        # LeNet's two fully connected layers, on the 6 x 6 grid that is left of a patch.
        self.hidden = nn.Sequential(
            nn.Conv2d(inputs, HIDDEN_UNITS, 6, bias=False),
            nn.BatchNorm2d(HIDDEN_UNITS),  # without it, most units die in the first steps
            nn.ReLU(True),
        )
        self.output = nn.Conv2d(HIDDEN_UNITS, len(CLASS_NAMES), 1)

    def forward(self, photos: Tensor) -> Tensor:
        return self.output(self.hidden(self.features(photos))).float()
