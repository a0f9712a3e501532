"""The settings of the multi-resolution melody network. The defaults are the paper's."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.tasks.melody.modeling import MelodyConfig


@strict
class MultiresMelodyConfig(MelodyConfig):
    """The settings of `MultiresMelodyModel`. The defaults are the paper's.

    Args:
        bank_taps: The kernel length of each filter bank in the first stage.
        bank_filters: The number of kernels in each bank.
        bank_stride: The kernels' step, in samples.
        pool_size: The number of steps that are averaged into one column of a spectrogram-like graph.
        graph_columns: The number of columns that one frame is decided from.
        inception_kernels: The second stage's kernel sizes, as [filters, columns], or empty for no second stage.
        inception_channels: The number of kernels of each size.
        dense_units: The number of units in each fully connected layer.
        input_rms: The level that each window is scaled to. 0 leaves the level alone.
        training_stride: In training, only every nth frame is decided, since neighbours teach nearly the same.
    """

    model_type = "multires_melody"

    lowest_midi: float | int = 38
    bins_per_semitone: float | int = 2
    pitch_count: int = 82
    smoothed: bool = False
    context_seconds: float | int = 0.1
    bank_taps: list[int] | tuple[int, ...] = (960, 64)
    bank_filters: int = 200
    bank_stride: int = 16
    pool_size: int = 10
    graph_columns: int = 14
    inception_kernels: list[list[int]] | tuple[tuple[int, int], ...] = ((100, 4), (70, 8), (40, 12))
    inception_channels: int = 8
    dense_units: list[int] | tuple[int, ...] = (1024, 1024)
    input_rms: float | int = 1.0
    training_stride: int = 1

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if self.num_channels != 1 or not self.bank_taps or any(taps < 2 or taps % 2 for taps in self.bank_taps):
            raise ValueError("multires_melody takes one channel, and needs banks with an even number of taps")
        if self.hop_length % (self.bank_stride * self.pool_size) or self.bank_stride % 2:
            raise ValueError("bank_stride must be even, and hop_length a multiple of bank_stride * pool_size")
        if any(rows > self.bank_filters or columns > self.graph_columns for rows, columns in self.inception_kernels):
            raise ValueError("inception_kernels must fit inside bank_filters by graph_columns")
        if self.training_stride < 1:
            raise ValueError("training_stride must be 1 or more")
