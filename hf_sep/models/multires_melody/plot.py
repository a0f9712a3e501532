"""Draws the filters that a multi-resolution melody network has learned."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure


def plot_filters(responses: Mapping[int, Any], sampling_rate: int = 16000) -> Figure:
    """Draw the frequency responses of a model's learned filters, with one panel for each bank.

    Each filter is scaled to its own peak.

    Args:
        responses: The result of `MultiresMelodyModel.filter_responses`.
        sampling_rate: The model's sample rate, in Hz.
    """
    figure = Figure(figsize=(4.5 * len(responses), 3.6), layout="constrained")
    for panel, (taps, magnitudes) in enumerate(responses.items(), 1):
        axes = figure.add_subplot(1, len(responses), panel, title=f"{taps} taps", xlabel="filter", ylabel="kHz")
        scaled = (magnitudes / magnitudes.amax(1, keepdim=True)).cpu().numpy()
        extent = (0, len(scaled), 0, sampling_rate / 2000)
        axes.imshow(scaled.T, cmap="magma", origin="lower", aspect="auto", extent=extent)
    return figure
