"""What masking achieves when it may look at the true stems."""

import math

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.stft import istft, stft

FRAME_SECONDS = 0.08  # To the nearest power of two: 1024 samples at 16 kHz, 4096 at 44.1 kHz.


def ideal_mask_estimates(references: Audio, rate: int) -> dict[str, Audio]:
    """Stems from the soft mask |V| / (|V| + |A|), and from its cut at one half. All are (2, channels, samples)."""
    fft_size = 2 ** round(math.log2(FRAME_SECONDS * rate))
    hop, mixture = fft_size // 4, references.sum(axis=0)
    spectra = stft(references, fft_size, hop)
    voice, backing = np.hypot(spectra[..., :1], spectra[..., 1:])
    soft = voice / (voice + backing + np.float32(1e-20))
    estimates = {}
    for name, mask in {"ideal_soft_mask": soft, "ideal_binary_mask": soft > 0.5}.items():
        vocals = istft(spectra.sum(axis=0) * mask, hop, mixture.shape[-1])
        estimates[name] = np.stack([vocals, mixture - vocals])
    return estimates
