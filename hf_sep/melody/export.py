"""The files that a melody is written to."""

from collections.abc import Sequence
from pathlib import Path

from hf_sep.melody.notes import Note
from hf_sep.melody.pitch import Curve

# At MIDI's default of 120 beats a minute, a tick is then a millisecond.
TICKS_PER_BEAT, MICROSECONDS_PER_BEAT = 500, 500_000
VOICE_PROGRAM, VELOCITY = 53, 90


def write_curve(path: Path, times: Curve, frequencies: Curve, confidence: Curve) -> None:
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("time,frequency,confidence\n")
        for time, hertz, chance in zip(times, frequencies, confidence, strict=True):
            file.write(f"{time:.2f},{hertz:.2f},{chance:.3f}\n")


def write_notes(path: Path, notes: Sequence[Note]) -> None:
    rows = [f"{note.start:.2f},{note.end:.2f},{note.midi},{note.name},{note.cents}\n" for note in notes]
    path.write_text("start,end,midi,name,cents\n" + "".join(rows), encoding="ascii", newline="")


def write_midi(path: Path, notes: Sequence[Note]) -> None:
    import mido

    track = mido.MidiTrack(
        [
            mido.MetaMessage("track_name", name="Melody"),
            mido.MetaMessage("set_tempo", tempo=MICROSECONDS_PER_BEAT),
            mido.Message("program_change", program=VOICE_PROGRAM),
        ]
    )
    now = 0
    for note in notes:
        start, end = round(1000 * note.start), round(1000 * note.end)
        track.append(mido.Message("note_on", note=note.midi, velocity=VELOCITY, time=start - now))
        track.append(mido.Message("note_off", note=note.midi, time=end - start))
        now = end
    mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[track]).save(str(path))
