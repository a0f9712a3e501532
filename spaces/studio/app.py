"""A page that splits an uploaded song into vocals and accompaniment."""

import gradio as gr
import numpy as np

import hf_sep

MAX_MINUTES = 10

Sound = tuple[int, np.ndarray]  # The sample rate, and the samples.

separator = hf_sep.Separator()


def split(song: Sound | None) -> list[Sound]:
    if song is None:
        raise gr.Error("Upload or record a song first.")
    rate, samples = song
    if len(samples) > MAX_MINUTES * 60 * rate:
        raise gr.Error(f"This page takes songs of up to {MAX_MINUTES} minutes.")
    try:
        stems = separator(samples, rate)
    except hf_sep.HfSepError as error:
        raise gr.Error(str(error)) from error
    # As 16-bit samples, since Gradio would turn floats up to full scale.
    return [(rate, np.clip(np.rint(stem * 32768), -32768, 32767).astype(np.int16)) for stem in stems.values()]


demo = gr.Interface(
    split,
    gr.Audio(label="Song"),
    [gr.Audio(label=stem.capitalize(), format="wav") for stem in separator.stems],
    title="hf_sep studio",
    description=f"Split a song of up to {MAX_MINUTES} minutes. The model is for research and personal use.",
    flagging_mode="never",
    analytics_enabled=False,
    delete_cache=(3600, 3600),
)

if __name__ == "__main__":
    demo.launch(max_file_size="200mb")
