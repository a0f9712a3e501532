"""The steps before and after the networks of `vocals_fast`, in numpy. Its int8 graph holds the networks alone.

ONNX has no complex numbers and changes nothing in place, so it takes far longer over these steps. They mirror
`models/vocals_fast/features.py` and `deep_filter.py`, and an export checks them against the whole float32 graph.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hf_sep.audio import Audio
from hf_sep.audio.stft import Framing, Spectrum

Values = NDArray[np.float32]

FEATURE_COUNT = 6
TINY = 1e-24
POWER_FLOOR, PHASE_FLOOR = 1e-4, 1e-5  # These are shares of the window's mean power.


class BandMasking(NamedTuple):
    """Masks the mid and the side of a spectrum, in `counts[i]` bands of `widths[i]` bins each."""

    counts: Sequence[int]
    widths: Sequence[int]

    def separate(self, audio: Audio, framing: Framing, predict: Callable[[Values], Sequence[Values]]) -> Audio:
        """Return the (1, 2, samples) voice of (2, samples) audio.

        `predict` maps the features to the masks, and to the deep filter's coefficients if there is one.
        """
        spectrum = framing.spectrum(_mid_side(audio))
        masks, *coefficients = (each[0] for each in predict(self._features(spectrum)))
        self._mask(spectrum, masks)
        if coefficients:
            _deep_filter(_complex(spectrum)[0, :, : self.counts[0]], *coefficients)
        voice = _mid_side(framing.audio(spectrum, audio.shape[-1]))
        voice /= 2
        return voice[None]

    def features(self, audio: Audio, framing: Framing) -> Values:
        """Return the networks' (1, 6, frames, bands) input for (2, samples) audio."""
        return self._features(framing.spectrum(_mid_side(audio)))

    def _features(self, spectrum: Spectrum) -> Values:
        fine_bins, frames = self.counts[0], spectrum.shape[1]
        features = np.zeros((FEATURE_COUNT, frames, sum(self.counts)), np.float32)
        power, fine = features[:2], _complex(spectrum)[..., :fine_bins]
        np.square(abs(fine), out=power[..., :fine_bins])
        for bands, values, run in self._wide_bands(spectrum):
            runs = values.reshape(2, frames, -1, run)
            np.einsum("cfbk,cfbk->cfb", runs, runs, out=power[..., bands])
        mean_power = power.sum() / (frames * (spectrum.shape[2] - 1))

        phasors = np.zeros((frames + 2, fine_bins), np.complex64)  # A silent frame lies at each end.
        scales = 1 / np.sqrt(power[0, :, :fine_bins] + (PHASE_FLOOR * mean_power + TINY))
        np.multiply(fine[0], scales, out=phasors[1:-1])
        steadiness, timing = _phase_step(_phase_step(phasors)), _phase_step(phasors[1:-1].T).T
        for row, part in enumerate([steadiness.real, steadiness.imag, timing.real, timing.imag], 2):
            np.multiply(part, 0.5 if row < 4 else -0.5, out=features[row, :, : part.shape[1]])

        power /= (mean_power + TINY) * np.repeat(self.widths, self.counts).astype(np.float32)
        power += POWER_FLOOR
        np.log(power, out=power)
        power /= 4
        power += 0.5
        return features[None]

    def _mask(self, spectrum: Spectrum, masks: Values) -> None:
        """Multiply the spectrum by (2, frames, bands) masks, and silence it above the last band."""
        bins = _complex(spectrum)
        bins[..., : self.counts[0]] *= masks[..., : self.counts[0]]
        for bands, values, run in self._wide_bands(spectrum):
            values *= masks[..., bands].repeat(run, -1)  # Broadcasting over such short runs takes twice as long.
        bins[..., np.dot(self.counts, self.widths) :] = 0

    def _wide_bands(self, spectrum: Spectrum) -> Iterator[tuple[slice, Values, int]]:
        """For each width but the first, yield its bands, a (2, frames, values) view of them, and a band's values."""
        values = spectrum.reshape(*spectrum.shape[:2], -1)
        band, start = self.counts[0], 2 * self.counts[0]
        for count, width in zip(self.counts[1:], self.widths[1:], strict=True):
            yield slice(band, band + count), values[..., start : start + 2 * width * count], 2 * width
            band, start = band + count, start + 2 * width * count


def _mid_side(audio: Audio) -> Audio:
    both = np.empty(audio.shape, np.float32)
    np.add(audio[0], audio[1], out=both[0])
    np.subtract(audio[0], audio[1], out=both[1])
    return both


def _complex(spectrum: Spectrum) -> NDArray[Any]:
    return spectrum.view(np.complex64)[..., 0]


def _phase_step(phasors: NDArray[Any]) -> NDArray[Any]:
    """Multiply each row by the conjugate of the one before it."""
    steps: NDArray[Any] = phasors[:-1].conj()
    steps *= phasors[1:]
    return steps


def _deep_filter(bins: NDArray[Any], coefficients: Values) -> None:
    """Add to (frames, bins) a share of each bin's neighbours, which (4, frames, bins) coefficients give."""
    below, above = shares = np.empty((2, *bins.shape), np.complex64)
    shares.real, shares.imag = coefficients[::2], coefficients[1::2]
    below[:, 1:] *= bins[:, :-1]
    above[:, :-1] *= bins[:, 1:]
    bins[:, 1:] += below[:, 1:]
    bins[:, :-1] += above[:, :-1]
