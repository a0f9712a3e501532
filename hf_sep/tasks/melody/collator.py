"""Puts pitch curves on a melody model's frames, and turns the rows of a corpus into its batch."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hf_sep.audio.pitch import pitch_at
from hf_sep.data.melody_columns import annotation_of
from hf_sep.data.schema import Row, read_clip
from hf_sep.errors import DataError
from hf_sep.modeling.padding import IGNORED
from hf_sep.tasks.base.collator import ClipCollator
from hf_sep.tasks.melody.modeling import MelodyConfig


def pitch_labels(times: ArrayLike, frequencies: ArrayLike, config: MelodyConfig, samples: int) -> NDArray[np.float32]:
    """Return a clip's `labels`, which are its pitch curve on a model's frames.

    Args:
        times: The rising times of the curve's points, in seconds.
        frequencies: The pitch at each of them in Hz. It is 0, negative or NaN where nobody sings.
        config: The model's config.
        samples: The clip's length, in samples at the model's rate.

    Returns:
        The pitch of `samples // hop_length + 1` frames. It is -100 more than one step before or after the curve.
    """
    points, hertz = np.asarray(times, float), np.nan_to_num(np.asarray(frequencies, float))
    if points.ndim != 1 or len(points) < 2 or points.shape != hertz.shape or not (np.diff(points) > 0).all():
        raise DataError("a pitch curve needs two or more rising times, and one frequency for each")
    frames = np.arange(samples // config.hop_length + 1) * config.hop_length / config.sampling_rate
    step = max(float(np.median(np.diff(points))), config.hop_length / config.sampling_rate)
    is_covered = (points[0] - step <= frames) & (frames <= points[-1] + step)
    return np.where(is_covered, pitch_at(frames, points, hertz), IGNORED).astype(np.float32)


class MelodyCollator(ClipCollator):
    """A `data_collator` for melody models. Open the corpus with `annotations=True`, so that rows have pitch curves.

    Args:
        model: The model that the batches are for.
        max_seconds: Longer clips are cut to this length.
        pad_to_max: Pad every batch to `max_seconds`, as `Trainer` needs to gather results from several processes.
    """

    def _example(self, row: Row) -> dict[str, Any]:
        curve = annotation_of(row)
        if len(curve.times) < 2:
            raise DataError(
                f"{row['name']}: has no pitch curve; open the corpus with annotations=True, or leave it out"
            )
        clip = read_clip(row)
        audio = self._prepared(clip.all_stems().sum(axis=0), clip.rate)
        return {
            "input_values": audio,
            "labels": pitch_labels(curve.times, curve.frequencies, self._config, audio.shape[1]),
        }
