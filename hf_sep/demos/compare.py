"""The page that runs several separators on one clip, side by side."""

import functools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gradio as gr
import numpy as np
from matplotlib.figure import Figure

import hf_sep
from hf_sep.demos import parts

MAX_SECONDS = 60
STEMS = ("vocals", "accompaniment")
CHOSEN_AT_FIRST = 3
TOP_KILOHERTZ, RANGE_DB = 11, 75


def build() -> gr.Blocks:
    """Build the page."""
    names = hf_sep.built_in_models("separation")

    def compare(chosen: list[str], *paths: str | None, progress: gr.Progress = gr.Progress()) -> Iterator[list[Any]]:  # noqa: B008
        audio, rate = parts.read(paths[0], MAX_SECONDS)
        truths = {stem: _true_stem(path, audio, rate) for stem, path in zip(STEMS, paths[1:], strict=True) if path}
        if not chosen:
            raise parts.problem("Choose at least one model.")
        rows, panels = [], {}
        with tempfile.TemporaryDirectory() as folder:
            for name in progress.tqdm([name for name in names if name in chosen], "Separating"):
                stems, speed = _separate(name, audio, rate)
                scores = [hf_sep.sdr(truth, stems[stem]) for stem, truth in truths.items()]
                rows.append(
                    [name, f"{speed:.0f}x", *("silent" if score is None else f"{score:.2f}" for score in scores)]
                )
                _spectrogram(stems["vocals"], audio, rate).savefig(picture := Path(folder, f"{name}.png"), dpi=100)
                sound = parts.write(Path(folder, f"{name}-vocals.wav"), stems["vocals"], rate)
                panels[name] = [gr.Column(visible=True), str(picture), sound]
            headers = ["Model", "Speed", *(f"{stem.capitalize()} SDR" for stem in truths)]
            lines = [headers, ["---"] * len(headers), *rows]
            hidden = [gr.Column(visible=False), None, None]
            yield [
                "\n".join(f"| {' | '.join(line)} |" for line in lines),
                *(part for name in names for part in panels.get(name, hidden)),
            ]

    with parts.page("hf_sep compare") as page:
        gr.Markdown("# Compare\nRun several separators on one clip. With its true stems, you get scores too.")
        clip = parts.upload("Clip", ("upload", "microphone"))
        with gr.Accordion("True stems (optional)", open=False), gr.Row():
            truths = [parts.upload(f"True {stem}") for stem in STEMS]
        models = gr.CheckboxGroup(names, value=names[:CHOSEN_AT_FIRST], label="Models")
        with gr.Row():
            start = gr.Button("Compare", variant="primary", scale=2)
            example = gr.Button("Try an example")
        parts.small_print(f"{MAX_SECONDS} seconds", "Speed is in times real time, and SDR in dB.")
        outputs: list[Any] = [gr.Markdown(elem_id="scores")]
        with gr.Row():
            for name in names:
                with gr.Column(visible=False, min_width=300) as panel:
                    picture = gr.Image(
                        type="filepath", format="png", interactive=False, show_label=False, buttons=["fullscreen"]
                    )
                    outputs += [panel, picture, parts.player(f"{name} vocals")]

        comparing: dict[str, Any] = {
            "inputs": [models, clip, *truths],
            "outputs": outputs,
            "show_progress_on": clip,
            "concurrency_id": "compare",
        }
        start.click(compare, **comparing)
        example.click(_example, outputs=[clip, *truths]).success(compare, **comparing)
        gr.on([clip.upload, clip.stop_recording, clip.clear], lambda: [None, None], outputs=truths)
    return page


def _example() -> Iterator[list[str]]:
    stems = hf_sep.example_stems()
    with tempfile.TemporaryDirectory() as folder:
        sounds = zip(("example", *STEMS), (stems.sum(axis=0), *stems), strict=True)
        yield [parts.write(Path(folder, f"{name}.wav"), sound, parts.EXAMPLE_RATE) for name, sound in sounds]


def _true_stem(path: str, mixture: np.ndarray, rate: int) -> np.ndarray:
    """Read a true stem in the mixture's shape. Codecs pad a little, and a voice is often mono."""
    stem, own_rate = parts.read(path, MAX_SECONDS)
    missing = mixture.shape[1] - stem.shape[1]
    if own_rate != rate or abs(missing) > rate / 10 or len(stem) not in (1, len(mixture)):
        raise parts.problem(f"{Path(path).name}: a true stem needs the clip's sample rate, channels and length.")
    return np.broadcast_to(np.pad(stem[:, : mixture.shape[1]], ((0, 0), (0, max(0, missing)))), mixture.shape)


@functools.cache
def _separator(name: str) -> hf_sep.Separator:
    """Load a separator and warm it up, so that its first run is timed fairly."""
    separator = hf_sep.Separator(name)
    separator(np.linspace(-1, 1, 8000), 8000)
    return separator


def _separate(name: str, audio: np.ndarray, rate: int) -> tuple[dict[str, np.ndarray], float]:
    """Return the stems, and how many times faster than real time they were made."""
    try:
        separator, start = _separator(name), time.perf_counter()
        return separator(audio, rate), audio.shape[1] / rate / (time.perf_counter() - start)
    except hf_sep.HfSepError as error:
        raise parts.problem(error) from error


def _spectrogram(vocals: np.ndarray, mixture: np.ndarray, rate: int) -> Figure:
    """Draw the vocals on a scale that the mixture sets, so that the models' pictures can be compared."""
    size = 2 ** round(np.log2(0.046 * rate))
    top = 10 * np.log10(np.mean(mixture**2) + 1e-12) - 5
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="seconds", ylabel="kHz")
    mono = np.pad(vocals.mean(axis=0), (0, 2 * size))
    with np.errstate(divide="ignore"):
        shades = {"cmap": "magma", "vmin": top - RANGE_DB, "vmax": top, "scale_by_freq": False}
        axes.specgram(mono, NFFT=size, Fs=rate / 1000, noverlap=size // 2, xextent=(0, len(mono) / rate), **shades)
    axes.set(ylim=(0, min(TOP_KILOHERTZ, rate / 2000)), facecolor="black")
    return figure
