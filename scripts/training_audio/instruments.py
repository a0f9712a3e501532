"""Turns notes and lead lines into sound: sound fonts through FluidSynth, a simple synthesiser, and a studio's gear."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import fluidsynth
import mido
import numpy as np
import scipy.ndimage
import scipy.signal

from hf_sep.audio import Audio
from scripts.training_audio.clips import RATE, at_unit_level
from scripts.training_audio.composing import CONTROL_RATE, Line, Note

Event = tuple[float, Callable[[], object]]  # When to do what, in seconds.

DRUM_BANK = 128
BEND_RANGE = 12  # In semitones.
VOLUME, EXPRESSION = 7, 11  # MIDI controllers.
BEND_RANGE_CONTROLS = ((101, 0), (100, 0), (6, BEND_RANGE))
VOICE_PROGRAMS = (52, 53, 54, 85, 91)  # These General MIDI programs are sampled from voices.
STRINGS = 50


class SoundFont:
    def __init__(self, path: Path) -> None:
        self._synth = fluidsynth.Synth(
            gain=0.6, samplerate=RATE, **{"synth.reverb.active": 0, "synth.chorus.active": 0}
        )
        self._font = self._synth.sfload(str(path))

    def programs(self, bank: int) -> list[int]:
        return [number for number in range(128) if self._synth.sfpreset_name(self._font, bank, number)]

    def play_notes(self, notes: Sequence[Note], bank: int, program: int, seconds: float) -> Audio:
        synth, events = self._synth, list[Event]()
        for note in notes:
            events.append((note.start, partial(synth.noteon, 0, note.pitch, note.velocity)))
            events.append((max(note.end, note.start + 0.02), partial(synth.noteoff, 0, note.pitch)))
        return self._render(events, bank, program, seconds)

    def play_line(self, line: Line, program: int, seconds: float) -> Audio:
        """One key is struck at each onset, and the pitch wheel does the rest."""
        synth, events = self._synth, list[Event]()
        for start, end in itertools.pairwise([*line.onsets, len(line.pitch)]):
            end = start + int(np.argmin(np.append(line.loudness[start:end], 0) > 0))
            key = round(float(np.median(line.pitch[start : end + 1])))
            for index in range(start, end):
                bend = int(np.clip((line.pitch[index] - key) / BEND_RANGE, -0.99, 0.99) * 8192)
                expression = int(min(127, 110 * np.sqrt(line.loudness[index])))
                events.append((index / CONTROL_RATE, partial(synth.pitch_bend, 0, bend)))
                events.append((index / CONTROL_RATE, partial(synth.cc, 0, EXPRESSION, expression)))
            events.append((start / CONTROL_RATE, partial(synth.noteon, 0, key, 100)))
            events.append((end / CONTROL_RATE, partial(synth.noteoff, 0, key)))
        return self._render(events, 0, program, seconds)

    def play_file(self, path: Path, seconds: float) -> Audio:
        """Play the start of a General MIDI file. Strings take the parts that it gives to sampled voices."""
        synth, events, time = self._synth, list[Event](), 0.0
        for message in mido.MidiFile(path, clip=True):
            if (time := time + message.time) > seconds:
                break
            if message.type == "program_change":
                program = STRINGS if message.program in VOICE_PROGRAMS else message.program
                events.append((time, partial(synth.program_change, message.channel, program)))
            elif message.type == "pitchwheel":
                events.append((time, partial(synth.pitch_bend, message.channel, message.pitch)))
            elif message.type == "control_change":
                events.append((time, partial(synth.cc, message.channel, message.control, message.value)))
            elif message.type in ("note_on", "note_off"):
                velocity = message.velocity if message.type == "note_on" else 0
                events.append((time, partial(synth.noteon, message.channel, message.note, velocity)))
        return self._render(events, 0, 0, min(time, seconds), controls=())

    def _render(
        self,
        events: list[Event],
        bank: int,
        program: int,
        seconds: float,
        controls: Sequence[tuple[int, int]] = (*BEND_RANGE_CONTROLS, (VOLUME, 127)),
    ) -> Audio:
        synth, total = self._synth, round(seconds * RATE)
        synth.system_reset()
        synth.program_select(0, self._font, bank, program)
        for control, value in controls:
            synth.cc(0, control, value)
        blocks, done = [], 0
        for time, action in [*sorted(events, key=lambda event: event[0]), (seconds, lambda: None)]:
            if (due := min(total, round(time * RATE))) > done:
                blocks.append(synth.get_samples(due - done))
                done = due
            action()
        return (np.concatenate(blocks).reshape(-1, 2).T / 32768).astype(np.float32)


def synthesise(line: Line, rng: np.random.Generator) -> Audio:
    """A subtractive synthesiser: up to three detuned oscillators, through a resonant low-pass filter."""
    clock = np.arange(len(line.pitch) * RATE // CONTROL_RATE) * (CONTROL_RATE / RATE)
    controls = np.arange(len(line.pitch))
    cycles = np.cumsum(np.interp(clock, controls, 440 * 2 ** ((line.pitch - 69) / 12))) / RATE
    harmonics = np.arange(1, int(RATE / 2 / (440 * 2 ** ((line.pitch.max() - 69) / 12))))
    pulse = np.sin(np.pi * harmonics * rng.choice([0.5, rng.uniform(0.1, 0.5)])) if rng.random() < 0.5 else 1
    table = np.fft.irfft(np.append(0, 1j * pulse / harmonics ** rng.choice([1, 1, 2, 3])), 8192).astype(np.float32)
    detunes = 1 + rng.normal(0, 0.003, rng.choice([1, 1, 2, 3]))
    wave = sum(table[(cycles * (detune * len(table))).astype(int) % len(table)] for detune in detunes)
    cutoff, resonance = 2 * np.pi * np.exp(rng.uniform(np.log(700), np.log(9000))), rng.uniform(0.6, 4)
    wave = scipy.signal.lfilter(*scipy.signal.bilinear([cutoff**2], [1, cutoff / resonance, cutoff**2], RATE), wave)
    envelope = scipy.ndimage.uniform_filter1d(line.loudness, int(rng.choice([2, 6, 16])))
    return np.asarray(wave * np.interp(clock, controls, envelope), np.float32)[None]


def amplify(audio: Audio, rng: np.random.Generator) -> Audio:
    """A guitar amplifier: the bass is cut, the rest is clipped, and a loudspeaker colours the result."""
    thinned = scipy.signal.sosfilt(
        scipy.signal.butter(1, rng.uniform(100, 700), "high", fs=RATE, output="sos"), audio[:1]
    )
    clipped = np.tanh(at_unit_level(thinned) * np.exp(rng.uniform(0, 3.5)) + rng.uniform(0, 0.3))
    speaker = scipy.signal.butter(3, [rng.uniform(70, 130), rng.uniform(3000, 6500)], "band", fs=RATE, output="sos")
    return colour(scipy.signal.sosfilt(speaker, clipped), 4, rng)


def colour(audio: Audio, spread_db: float, rng: np.random.Generator) -> Audio:
    """Random resonances, a third of an octave apart, as an instrument's body or a microphone gives."""
    frequencies = np.append(0, np.geomspace(60, RATE / 2, 26))
    gains = 10 ** (rng.normal(0, spread_db, len(frequencies)) / 20)
    kernel = scipy.signal.firwin2(1025, frequencies / frequencies[-1], gains).astype(np.float32)
    return np.asarray(scipy.signal.oaconvolve(audio.astype(np.float32), kernel[None], "same", axes=1), np.float32)


def reverberation(audio: Audio, rng: np.random.Generator) -> Audio:
    """The stereo tail that a room adds to the first channel, at an RMS of 1."""
    decay = np.exp(-np.arange(2 * RATE) / (RATE * rng.uniform(0.04, 0.4)))
    response = scipy.signal.lfilter([1], [1, -rng.uniform(0, 0.85)], rng.normal(size=(2, len(decay))) * decay)
    return at_unit_level(scipy.signal.fftconvolve(audio[:1], response.astype(np.float32), axes=1)[:, : audio.shape[1]])
