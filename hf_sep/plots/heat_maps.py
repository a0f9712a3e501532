"""Grids of scores, as heat maps with their values written in."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure


def plot_heat_maps(
    grids: Mapping[str, np.ndarray], rows: Sequence[int], columns: Sequence[int], labels: tuple[str, str], across: int
) -> Figure:
    """`across` panels side by side share a colour scale. NaN leaves a cell empty."""
    down = -(-len(grids) // across)
    figure = Figure(figsize=(4.6 * across, 2.6 * down), layout="constrained")
    panels = list(grids.values())
    for index, (title, grid) in enumerate(grids.items()):
        line = np.array(panels[index - index % across :][:across])
        low, high = (np.nanmin(line), np.nanmax(line)) if np.isfinite(line).any() else (0, 1)
        axes = figure.add_subplot(down, across, index + 1, title=title, xlabel=labels[1], ylabel=labels[0])
        axes.imshow(grid, cmap="viridis", vmin=low, vmax=high, aspect="auto")
        axes.set_xticks(range(len(columns)), list(map(str, columns)))
        axes.set_yticks(range(len(rows)), list(map(str, rows)))
        for row, column in np.argwhere(np.isfinite(grid)):
            colour = "black" if grid[row, column] > (low + high) / 2 else "white"
            axes.text(column, row, f"{grid[row, column]:.1f}", ha="center", va="center", color=colour)
    return figure
