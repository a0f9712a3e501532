"""Separates a song in flat memory: it resamples, cuts windows, runs the model, overlap-adds and resamples back."""

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.channels import channel_groups, repair_channels, with_channels
from hf_sep.audio.resample import resample_blocks
from hf_sep.audio.windows import BlockQueue, mean_of_streams, overlap_add, windows
from hf_sep.errors import AudioError
from hf_sep.parallel import ordered_map
from hf_sep.runtimes.base import Runtime
from hf_sep.tasks.separation.spec import SeparationSpec


def separate_blocks(runtime: Runtime[SeparationSpec], blocks: Iterable[Audio], rate: int, name: str) -> Iterator[Audio]:
    """Turn (channels, samples) blocks into (stems, channels, samples) blocks that add up to them.

    The last stem is the input less the others, so it also gets whatever lies above the model's band.
    """
    spec, waiting = runtime.spec, BlockQueue()

    def remembered() -> Iterator[Audio]:
        for block in blocks:
            waiting.push(block)
            yield block

    # A tee keeps dozens of blocks that it has handed on, which a single pass can do without.
    copies = itertools.tee(remembered(), len(spec.pitch_shifts)) if len(spec.pitch_shifts) > 1 else [remembered()]
    passes = [_one_pass(runtime, *each, rate, name) for each in zip(copies, spec.pitch_shifts, strict=True)]
    for leading in mean_of_streams(passes):
        # Resampling there and back can end a sample late, or early.
        if count := min(leading.shape[-1], waiting.samples):
            yield _with_remainder(leading[..., :count], waiting.take(count))
    if waiting.samples:
        rest = waiting.take(waiting.samples)
        yield _with_remainder(np.zeros((len(spec.stems) - 1, *rest.shape), np.float32), rest)


def _one_pass(
    runtime: Runtime[SeparationSpec], blocks: Iterable[Audio], semitones: float, rate: int, name: str
) -> Iterator[Audio]:
    """Return all stems but the last, as the network finds them in the song played faster and higher by `semitones`."""
    spec = runtime.spec
    heard_rate = round(spec.rate * 2 ** (-semitones / 12))
    cut = windows(resample_blocks(blocks, rate, heard_rate), spec.window, spec.overlap, spec.context)
    separated = ordered_map(lambda window: _leading_stems(runtime, window, name), cut, runtime.concurrent_windows)
    return resample_blocks(overlap_add(separated, spec.window, spec.overlap), heard_rate, rate)


def _leading_stems(runtime: Runtime[SeparationSpec], window: Audio, name: str) -> Audio:
    """Return all of a window's stems but the last, without the window's context."""
    spec = runtime.spec
    groups = [_group_stems(runtime, window[group]) for group in channel_groups(len(window), spec.channels)]
    leading = groups[0] if len(groups) == 1 else np.concatenate(groups, axis=1)
    if not np.isfinite(leading).all():
        raise AudioError(f"{name}: the model's output is not finite; its weights are far out of range")
    return leading[..., spec.context : window.shape[1] - spec.context]


def _group_stems(runtime: Runtime[SeparationSpec], audio: Audio) -> Audio:
    """Return all stems but the last, for channels that are separated together."""
    spec, count = runtime.spec, len(runtime.spec.stems) - 1
    part, restore = repair_channels(audio, spec.rate)
    if not part.any():
        return np.zeros((count, *audio.shape), np.float32)
    stems = runtime.run(with_channels(part, spec.channels))[0][:count, :, : part.shape[1]]
    return np.ascontiguousarray(restore(with_channels(stems, len(part))), np.float32)


def _with_remainder(leading: Audio, mixture: Audio) -> Audio:
    stems = np.empty((len(leading) + 1, *mixture.shape), np.float32)
    stems[:-1] = leading
    np.subtract(mixture, functools.reduce(np.add, leading), out=stems[-1])
    return stems
