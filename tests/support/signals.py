import av
import numpy as np
import soundfile

from hf_sep.tasks.separation.spec import SeparationSpec


def noise(*shape, seed=0, level=0.1):
    return np.random.default_rng(seed).normal(0, level, shape).astype(np.float32)


def tone(hertz, rate, seconds=1.0, level=0.3):
    return (level * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)).astype(np.float32)


def snr(reference, other):
    reference, other = np.asarray(reference, float), np.asarray(other, float)
    assert reference.shape == other.shape
    return 10 * np.log10(np.sum(reference**2) / (np.sum((reference - other) ** 2) + 1e-300))


def read(path, dtype="float32"):
    return soundfile.read(path, dtype=dtype, always_2d=True)[0].T


def write(path, audio, rate=44100, subtype=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.asarray(audio).T, rate, subtype=subtype)
    return path


def encode(path, audio, rate, codec, container=None):
    """For the formats that soundfile cannot write."""
    layout = "mono" if len(audio) == 1 else "stereo"
    with av.open(str(path), "w", format=container) as output:
        stream = output.add_stream(codec, rate=rate, layout=layout)
        stream.codec_context.bit_rate = 96000 * len(audio)
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio), format="fltp", layout=layout)
        frame.sample_rate, frame.pts = rate, 0
        output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


class GainRuntime:
    """Calls a fixed share of each window the voice, so that the right answer is known."""

    concurrent_windows = 1

    def __init__(self, gains=(0.25,), rate=8000, channels=2, window=900, overlap=100, context=0):
        self.spec = SeparationSpec(rate, channels, window, context, overlap, ("vocals", "accompaniment"))
        self.gains, self.windows = gains, []

    def run(self, window):
        self.windows.append(window.shape)
        return [np.stack([window * gain for gain in self.gains])]
