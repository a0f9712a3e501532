import numpy as np

from tests.support.signals import noise, tone, write

RATE = 16000
FOUR_STEMS = ("vocals", "drums", "bass", "other")
STEM_HERTZ = (700, 4500, 150, 2000)


def voice_hertz(seed):
    return 200 + 17 * seed


def write_curve(path, hertz, seconds=1.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{time:.2f},{hertz}\n" for time in np.arange(0, seconds, 0.01)))
    return path


def voice(seed, seconds=1.0, rate=RATE):
    return sum(tone(k * voice_hertz(seed), rate, seconds, 0.15 / k) for k in range(1, 6))


def write_clip(folder, seed=0, seconds=1.0, backing=("accompaniment",), rate=RATE):
    """A harmonic tone over noise, in stereo. Returns the vocals and the sum of the rest."""
    vocals = np.stack([voice(seed, seconds, rate)] * 2)
    parts = [noise(*vocals.shape, seed=100 * seed + number, level=0.05) for number in range(len(backing))]
    for name, audio in zip(["vocals", *backing], [vocals, *parts], strict=True):
        write(folder / f"{name}.wav", audio, rate, "FLOAT")
    return vocals, sum(parts)


def write_karaoke(path, seed=0):
    vocals = voice(seed)
    write(path, [noise(len(vocals), seed=seed, level=0.03), vocals], RATE)


def write_tones(folder, stems=FOUR_STEMS, detune=1.0, seconds=1.0):
    """Each stem is a tone in a band of its own, by its place among the stems."""
    for stem, hertz in zip(stems, STEM_HERTZ, strict=False):
        write(folder / f"{stem}.wav", tone(hertz * detune, RATE, seconds, 0.1)[None], RATE, "FLOAT")
