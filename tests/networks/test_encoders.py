"""DETR, DINOv2 and SAM with their published weights, against those of `transformers`."""

import re

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from skimage import data

from detangle_core.networks.models.detr import Detr
from detangle_core.networks.models.dinov2 import KEPT_LAYERS, Dinov2
from detangle_core.networks.models.sam import SamDecoder, SamEncoder

# From the published names to those of the ResNet in `transformers`, which needs no torchvision.
RESNET = (
    (r"model\.conv1", "model.embedder.embedder.convolution"),
    (r"model\.bn1", "model.embedder.embedder.normalization"),
    (r"layer(\d)\.(\d)", lambda found: f"encoder.stages.{int(found[1]) - 1}.layers.{found[2]}"),
    (r"conv(\d)\.", lambda found: f"layer.{int(found[1]) - 1}.convolution."),
    (r"bn(\d)\.", lambda found: f"layer.{int(found[1]) - 1}.normalization."),
    (r"downsample\.0", "shortcut.convolution"),
    (r"downsample\.1", "shortcut.normalization"),
)
PHOTO = data.astronaut()[:504:2, 50:442:2]


@pytest.fixture(scope="module")
def transformers():
    return pytest.importorskip("transformers", reason="needs the `reference` extra")


def their_input(transformers, photo=PHOTO):
    constants = transformers.image_utils
    values = (photo / 255 - constants.IMAGENET_DEFAULT_MEAN) / constants.IMAGENET_DEFAULT_STD
    return torch.from_numpy(values).float().permute(2, 0, 1)[None]


@torch.inference_mode()
def test_dinov2_gives_the_same_features(transformers, pretrained_files):
    path = pretrained_files["dinov2"]
    config = transformers.Dinov2Config(hidden_size=384, num_attention_heads=6, image_size=518)
    theirs = transformers.Dinov2Model.from_pretrained(
        None, config=config, state_dict=load_file(path)
    )
    states = theirs(their_input(transformers), output_hidden_states=True).hidden_states
    ours = Dinov2(path)(PHOTO)
    assert ours.shape[:2] == (18, 14)
    for layer, features in zip(KEPT_LAYERS, ours.flatten(0, 1).chunk(3, 1), strict=True):
        expected = torch.nn.functional.layer_norm(states[layer][0, 1:], (384,), eps=1e-6)
        torch.testing.assert_close(features, expected, atol=2e-3, rtol=0)


@torch.inference_mode()
def test_detr_gives_the_same_boxes(transformers, pretrained_files):
    path, renamed = pretrained_files["detr"], {}
    for name, tensor in load_file(path).items():
        for pattern, replacement in RESNET if "backbone" in name else ():
            name = re.sub(pattern, replacement, name)
        renamed[name] = tensor
    resnet = transformers.ResNetConfig(out_features=["stage4"])
    config = transformers.DetrConfig(backbone_config=resnet, num_labels=91)
    theirs = transformers.DetrForObjectDetection.from_pretrained(
        None, config=config, state_dict=renamed
    )(their_input(transformers))
    ours = Detr(path)(PHOTO).numpy()
    corners = transformers.image_transforms.center_to_corners_format(theirs.pred_boxes[0])
    np.testing.assert_allclose(ours[:, :4], corners, atol=1e-3)
    np.testing.assert_allclose(ours[:, 4], theirs.logits[0].softmax(1)[:, 1], atol=1e-3)
    assert ours[:, 4].max() > 0.99


@torch.inference_mode()
def test_sam_gives_the_same_masks(transformers, pretrained_files):
    path, photo, side = pretrained_files["sam"], data.astronaut()[::2, ::2], 256
    config = transformers.Sam2Config(
        vision_config={"backbone_feature_sizes": [[side // n] * 2 for n in (4, 8, 16)]},
        prompt_encoder_config={"image_size": side},
        mask_decoder_config={"dynamic_multimask_via_stability": False},
    )
    theirs = transformers.Sam2Model.from_pretrained(None, config=config, state_dict=load_file(path))
    embeddings = theirs.get_image_embeddings(their_input(transformers, photo))
    encoding, decoder = SamEncoder(path)(photo), SamDecoder(path)
    places = torch.tensor([[110.0, 60], [100, 170], [10, 5], [190, 250]])
    guess = torch.linspace(-3, 3, 64 * 64).reshape(64, 64)
    for count, mask in ((1, None), (4, guess)):
        asked = {
            "image_embeddings": embeddings,
            "input_points": places[None, None, : min(count, 2)] - 0.5,
            "input_labels": torch.tensor([[[1, 0][:count]]]),
        }
        if mask is not None:
            asked |= {"input_boxes": places[2:].reshape(1, 1, 4) - 0.5}
            asked |= {"input_masks": mask[None, None]}
        answers = [theirs(**asked, multimask_output=several) for several in (False, True)]
        ours = decoder(encoding, places[:count] / side, torch.tensor([1, 0, 2, 3][:count]), mask)
        log_odds = torch.cat([each.pred_masks[0, 0] for each in answers])
        ious = torch.cat([each.iou_scores[0, 0] for each in answers])
        torch.testing.assert_close(ours.log_odds, log_odds, atol=2e-3, rtol=0)
        torch.testing.assert_close(ours.expected_ious, ious, atol=1e-4, rtol=0)
        assert (ours.log_odds > 0).any()
