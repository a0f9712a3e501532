"""The numpy steps around the networks of `vocals_fast` give what the torch model gives."""

import numpy as np
import pytest
import torch

from tests.support.models import tiny_model, tiny_with_taps
from tests.support.signals import noise, snr

MODELS = {
    "masks alone": tiny_model,
    "taps": tiny_with_taps,
    "gated taps": lambda: tiny_with_taps(gated_taps=True),
    "single bins alone": lambda: tiny_model(band_counts=[384], band_widths=[1]),
    "other bands": lambda: tiny_with_taps(fft_size=2048, hop_length=1024, band_counts=[200, 24], band_widths=[1, 7]),
}


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize(("samples", "gain"), [(1, 1), (9000, 1e-5), (10300, 1000)])
def test_they_agree_with_torch(build, samples, gain):
    model, audio = build().eval(), gain * noise(2, samples)
    masking, networks, names = model._band_masking()

    def predict(features):
        outputs = [output.numpy() for output in networks(torch.from_numpy(features))]
        assert len(outputs) == len(names)
        return outputs

    with torch.inference_mode():
        expected = model.estimate(torch.from_numpy(audio)[None])[0].numpy()
        found = masking.separate(audio, model.framing, predict)
    assert (found.shape, found.dtype) == (expected.shape, np.float32)
    assert snr(expected / gain, found / gain) > 80
