"""Scores separated stems: by plain SDR, by ghost vocals, by BSS Eval, and against ideal masks.

BSS Eval version 3 comes from mir_eval, as in the MIR-1K papers, and version 4 from museval, as in SiSEC.
"""

import math
import warnings
from types import ModuleType

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.arrays import energy, is_silent
from hf_sep.audio.stft import istft, stft
from hf_sep.errors import HfSepError

CEILING_DB = 100.0  # This keeps the score of a perfect estimate finite.

GHOST_DB = -20  # Vocals above this level, relative to the input, are a ghost.

FRAME_SECONDS = 0.08  # It is rounded to a power of two: 1024 samples at 16 kHz, and 4096 at 44.1 kHz.

Scores = dict[str, float | None]

V3_METRICS = ("bss_sdr", "nsdr", "sir", "sar")
V4_METRICS = ("v4_sdr", "v4_isr", "v4_sir", "v4_sar")
# When the references cannot be told apart, both libraries' fallback uses a name that numpy has dropped.
SINGULAR_REFERENCES = (np.linalg.LinAlgError, AttributeError)


def sdr(reference: Audio, estimate: Audio) -> float | None:
    """Return the signal-to-distortion ratio: the reference's energy over the error's, across all channels.

    Args:
        reference: The true stem, as a numpy array of any shape.
        estimate: The separated stem, in the same shape.

    Returns:
        The ratio in dB, which is at most 100. It is None if the reference is silent.
    """
    if is_silent(reference):
        return None
    signal = energy(reference)
    return float(10 * np.log10(signal / max(energy(reference - estimate), signal * 10 ** (-CEILING_DB / 10))))


def ghost_seconds(instrumental: Audio, vocals: Audio, rate: int) -> tuple[int, int]:
    """Count ghost vocals, which are what a separator finds as vocals in music that has no voice.

    Returns:
        The number of whole seconds in which the vocals come within 20 dB of the input, and the number of seconds that
            are not silent.
    """
    ghosts = counted = 0
    for start in range(0, instrumental.shape[-1] - rate + 1, rate):
        played, found = (audio[..., start : start + rate] for audio in (instrumental, vocals))
        if not is_silent(played):
            counted += 1
            ghosts += bool(np.linalg.norm(found) > np.linalg.norm(played) * 10 ** (GHOST_DB / 20))
    return ghosts, counted


def ideal_mask_estimates(references: Audio, rate: int) -> dict[str, Audio]:
    """Separate with the ideal soft mask, such as |V| / (|V| + |A|), and with the mask of the loudest stem.

    The references and each result are shaped (stems, channels, samples).
    """
    fft_size = 2 ** round(math.log2(FRAME_SECONDS * rate))
    hop, mixture = fft_size // 4, references.sum(axis=0)
    spectra = stft(references, fft_size, hop)
    magnitudes = np.hypot(spectra[..., :1], spectra[..., 1:])
    soft = magnitudes[:-1] / (magnitudes.sum(axis=0) + np.float32(1e-20))
    binary = np.equal.outer(range(len(soft)), magnitudes.argmax(axis=0))
    estimates = {}
    for name, masks in {"ideal_soft_mask": soft, "ideal_binary_mask": binary}.items():
        leading = istft(spectra.sum(axis=0) * masks, hop, mixture.shape[-1])
        estimates[name] = np.stack([*leading, mixture - leading.sum(axis=0)])
    return estimates


def bss_eval_v3(references: Audio, *systems: Audio) -> list[list[Scores]]:
    """Return scores by system and stem, on the mean of the channels. All arrays are (stems, channels, samples).

    NSDR is the gain in SDR over the mixture itself. One silent reference leaves every score undefined.
    """
    sources = references.mean(axis=1)
    undefined: Scores = dict.fromkeys(V3_METRICS)
    if any(map(is_silent, sources)):
        return [[undefined] * len(sources) for _ in systems]
    mixtures = np.broadcast_to(sources.sum(axis=0), sources.shape)
    try:
        baseline = _sources_scores(sources, mixtures)[0]
    except SINGULAR_REFERENCES:
        return [[undefined] * len(sources) for _ in systems]
    results = []
    for system in systems:
        estimates = system.mean(axis=1)
        heard = estimates.any(axis=1)
        # mir_eval refuses the whole clip over one silent estimate, though each stem's scores stand alone.
        sdr, sir, sar = _sources_scores(sources, np.where(heard[:, None], estimates, mixtures))
        by_stem = np.stack([sdr, sdr - baseline, sir, sar], axis=1).tolist()
        results.append(
            [
                dict(zip(V3_METRICS, row, strict=True)) if ok else undefined
                for row, ok in zip(by_stem, heard, strict=True)
            ]
        )
    return results


def _sources_scores(sources: Audio, estimates: Audio) -> np.ndarray:
    from mir_eval.separation import bss_eval_sources

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # It leaves mir_eval in 0.9, which is why we stay below that.
        scores = bss_eval_sources(sources.astype(float), estimates.astype(float), compute_permutation=False)[:3]
    return np.clip(np.array(scores), -CEILING_DB, CEILING_DB)


def bss_eval_v4(references: Audio, estimates: Audio, rate: int) -> list[Scores]:
    """Return each stem's medians over seconds. museval leaves out any second in which a stem is silent."""
    museval = import_museval()
    if not all(stem.sum(axis=0).any() for stem in (*references, *estimates)):
        return [dict.fromkeys(V4_METRICS) for _ in references]
    arrays = (stems.transpose(0, 2, 1).astype(float) for stems in (references, estimates))
    try:
        seconds = np.clip(np.array(museval.evaluate(*arrays, win=rate, hop=rate)), -CEILING_DB, CEILING_DB)
    except SINGULAR_REFERENCES:
        return [dict.fromkeys(V4_METRICS) for _ in references]
    return [
        {name: _median(values) for name, values in zip(V4_METRICS, seconds[:, stem], strict=True)}
        for stem in range(len(references))
    ]


def import_museval() -> ModuleType:
    """Import the optional package museval, or raise an error that says how to get it."""
    try:
        import museval
    except ImportError as error:
        raise HfSepError("museval is not installed: pip install museval (it needs ffmpeg on the PATH)") from error
    except RuntimeError as error:
        raise HfSepError("museval needs ffmpeg and ffprobe on the PATH") from error
    module: ModuleType = museval
    return module


def _median(values: np.ndarray) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmedian(values))
