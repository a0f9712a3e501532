"""The components and the file handling that both demo pages use."""

import html
import re
from pathlib import Path
from typing import Literal

import gradio as gr
import numpy as np
import soundfile

import hf_sep
from hf_sep.demos.launch import MAX_MEGABYTES

EXAMPLE_RATE = 44100
KEPT_SECONDS, SWEEP_SECONDS = 3600, 300


def page(title: str) -> gr.Blocks:
    """Return an empty page that deletes its visitors' files after an hour."""
    return gr.Blocks(title=title, analytics_enabled=False, delete_cache=(SWEEP_SECONDS, KEPT_SECONDS))


def small_print(length: str, more: str = "") -> None:
    """Add the note about limits, privacy and the models' terms."""
    gr.Markdown(
        f"<small>Up to {length} and {MAX_MEGABYTES} MB. Files are deleted after an hour. "
        f"The models are for research and personal use. {more}</small>"
    )


def upload(label: str, sources: tuple[Literal["upload", "microphone"], ...] = ("upload",)) -> gr.Audio:
    """Add an audio input. It gives a path, so that the file reaches hf_sep as it was sent."""
    return gr.Audio(label=label, type="filepath", sources=list(sources), buttons=[], elem_id=_identifier(label))


def player(label: str) -> gr.Audio:
    """Add an audio output with a download button."""
    colours = gr.WaveformOptions(waveform_color="#818cf8", waveform_progress_color="#4338ca")
    return gr.Audio(
        label=label,
        type="filepath",
        interactive=False,
        buttons=["download"],
        waveform_options=colours,
        elem_id=_identifier(label),
    )


def problem(message: object) -> gr.Error:
    """Return an error for the visitor. It is escaped, since Gradio shows it as HTML and it may hold a file's name."""
    return gr.Error(html.escape(str(message)), title="That did not work", print_exception=False)


def read(path: str | None, max_seconds: float) -> tuple[np.ndarray, int]:
    """Decode an upload, and turn a failure into an error for the visitor."""
    if not path:
        raise problem("Choose a song first, or try the example.")
    try:
        return hf_sep.read_audio(path, Path(path).name, max_seconds=max_seconds)
    except hf_sep.HfSepError as error:
        raise problem(error) from error


def write(path: Path, audio: np.ndarray, rate: int) -> str:
    """Write audio as 16-bit WAV at its own level. Given an array, Gradio would turn it up to full scale."""
    soundfile.write(path, np.rint(audio.T * 32768).clip(-32768, 32767).astype(np.int16), rate)
    return str(path)


def _identifier(label: str) -> str:
    return re.sub(r"\W+", "-", label.lower()).strip("-")
