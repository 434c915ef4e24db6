import pytest
import torch

from detangle_core.networks.devices import choose_device, chosen_device
from detangle_core.networks.models.running import current_device


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without CUDA")
def test_the_chosen_device_is_kept_and_a_missing_one_is_announced(driver):
    window = driver.window
    try:
        window.commands["predict.device_cuda"].trigger()
        assert (chosen_device(), window.settings.get("device", "")) == ("cuda", "cuda")
        assert current_device().type == "cpu"
        driver.wait(lambda: any("NVIDIA GPU cannot" in text for text in window.messages.texts()))
        window.commands["predict.device_cpu"].trigger()
        assert window.messages.texts() == []
    finally:
        choose_device("auto")
