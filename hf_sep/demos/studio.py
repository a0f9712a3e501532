"""The page that turns a song into its stems, a karaoke mix and its melody."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gradio as gr

import hf_sep
from hf_sep.demos import parts

MAX_MINUTES = 8
MELODY_FILES = {"melody.csv": "Pitch curve (CSV)", "notes.csv": "Notes (CSV)", "melody.mid": "Notes (MIDI)"}

# The functions yield, so that Gradio has copied their files by the time that their temporary folder goes.


def build() -> gr.Blocks:
    """Build the page."""
    separator, extractor = hf_sep.Separator(), hf_sep.MelodyExtractor()

    def split(path: str | None, level: float, progress: gr.Progress = gr.Progress()) -> Iterator[list[Any]]:  # noqa: B008
        audio, rate = parts.read(path, 60 * MAX_MINUTES)
        try:
            stems = separator(audio, rate, progress=lambda done: progress(0.45 * done, "Separating"))
            melody = extractor(audio, rate, progress=lambda done: progress(0.45 + 0.45 * done, "Finding the melody"))
        except hf_sep.HfSepError as error:
            raise parts.problem(error) from error
        progress(0.9, "Drawing")
        stems["karaoke"] = stems["accompaniment"] + level / 100 * stems["vocals"]
        with tempfile.TemporaryDirectory() as folder:
            sounds = [parts.write(Path(folder, f"{name}.wav"), stem, rate) for name, stem in stems.items()]
            curve, notes, midi, picture = (str(Path(folder, name)) for name in (*MELODY_FILES, "melody.png"))
            melody.write_curve(curve)
            melody.write_notes(notes)
            melody.write_midi(midi)
            hf_sep.plot_melody(melody, audio, rate).savefig(picture, dpi=110)
            yield [gr.Column(visible=True), *sounds, picture, curve, notes, midi]

    with parts.page("hf_sep studio") as page:
        gr.Markdown("# Studio\nSplit a song into vocals and backing, make a karaoke mix, and see the melody.")
        song = parts.upload("Song", ("upload", "microphone"))
        with gr.Row():
            start = gr.Button("Split the song", variant="primary", scale=2)
            example = gr.Button("Try an example")
        parts.small_print(f"{MAX_MINUTES} minutes")
        with gr.Column(visible=False) as results:
            with gr.Row():
                stems = [parts.player("Vocals"), parts.player("Accompaniment")]
            with gr.Column():
                level = gr.Slider(0, 100, 0, step=5, label="Vocal level in the karaoke mix, %", elem_id="level")
                karaoke = parts.player("Karaoke mix")
            roll = gr.Image(
                label="Melody",
                type="filepath",
                format="png",
                interactive=False,
                show_label=False,
                buttons=["download", "fullscreen"],
                elem_id="melody",
            )
            with gr.Row():
                downloads = [gr.DownloadButton(label) for label in MELODY_FILES.values()]

        outputs = [results, *stems, karaoke, roll, *downloads]
        splitting: dict[str, Any] = {
            "inputs": [song, level],
            "outputs": outputs,
            "show_progress_on": song,
            "concurrency_id": "split",
        }
        start.click(split, **splitting)
        example.click(_example, outputs=song).success(split, **splitting)
        level.change(_remix, [*stems, level], karaoke, trigger_mode="always_last")
    return page


def _example() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield parts.write(Path(folder, "example.wav"), hf_sep.example_stems().sum(axis=0), parts.EXAMPLE_RATE)


def _remix(vocals: str | None, accompaniment: str | None, level: float) -> Iterator[str]:
    (voice, rate), (backing, _) = (parts.read(path, 60 * MAX_MINUTES) for path in (vocals, accompaniment))
    with tempfile.TemporaryDirectory() as folder:
        yield parts.write(Path(folder, "karaoke.wav"), backing + level / 100 * voice, rate)
