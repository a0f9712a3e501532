"""The base classes of melody models. An architecture supplies the network, and may replace the loss."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, cast

import torch
import torch.nn.functional as F
from huggingface_hub.dataclasses import strict
from torch import Tensor
from transformers.utils import ModelOutput

from hf_sep.audio import Audio
from hf_sep.audio.channels import downmix
from hf_sep.modeling.base import AudioConfig, AudioModel, OnnxSignature
from hf_sep.modeling.feature_extraction import AudioFeatureExtractor
from hf_sep.modeling.padding import IGNORED, Results, clip_lengths, has_ignored, padded_to, run_by_length
from hf_sep.registry.catalog import MELODY

NO_ONSET = -20.0
TARGET_SPREAD = 0.22  # The target is blurred by this many semitones, which is about the labels' own error.


@strict
class MelodyConfig(AudioConfig):
    """The settings that every melody model has.

    Args:
        sampling_rate: The sample rate at which the network works, in Hz.
        num_channels: The number of channels that it takes, 1 or 2.
        hop_length: The step between frames, in samples. Frame k is centred on sample k * hop_length.
        lowest_midi: The MIDI pitch of the first bin.
        bins_per_semitone: The number of pitch bins in a semitone.
        pitch_count: The number of pitch bins.
        smoothed: Whether to decode with Viterbi and refine between bins, or else take each frame's best bin.
        voicing_at_pitch: Whether the confidence is that someone sings at the pitch found, rather than at any pitch.
        window_seconds: The longest piece of a song that the network gets at once.
        context_seconds: Further audio on both sides of a piece, which the network hears but need not label.
    """

    task: str = MELODY
    sampling_rate: int = 16000
    num_channels: int = 1
    hop_length: int = 320
    lowest_midi: float | int = 32
    bins_per_semitone: float | int = 3
    pitch_count: int = 174
    smoothed: bool = True
    voicing_at_pitch: bool = False
    window_seconds: float | int = 12.0
    context_seconds: float | int = 0.4
    _remote_pipeline = "sung-melody", "MelodyExtractionPipeline"


class MelodyFeatureExtractor(AudioFeatureExtractor):
    """Prepares audio for a melody model. Its downmix survives a dead or an inverted channel.

    Args:
        sampling_rate: The model's sample rate, in Hz.
        num_channels: The model's number of channels.
        hop_length: The step between the model's frames, in samples. It is needed only to pad labels.
    """

    def __init__(
        self, sampling_rate: int = 44100, num_channels: int = 2, *, hop_length: int | None = None, **kwargs: Any
    ) -> None:
        super().__init__(sampling_rate, num_channels, **kwargs)
        self.hop_length = hop_length

    @classmethod
    def from_config(cls, config: AudioConfig) -> Self:
        """Return the feature extractor for a model with this config."""
        return cls(config.sampling_rate, config.num_channels, hop_length=cast(MelodyConfig, config).hop_length)

    def _steps(self, name: str, samples: int) -> int:
        if name not in ("labels", "onsets"):
            return samples
        if self.hop_length is None:
            raise ValueError("this feature extractor has no hop_length to pad labels by; use model.feature_extractor()")
        return samples // self.hop_length + 1

    def _fit_channels(self, audio: Audio) -> Audio:
        return downmix(audio, self.num_channels)


class FrameLogits(NamedTuple):
    """A batch's logits: (batch, frames, pitches) for the pitch, and (batch, frames) for voicing and for onsets."""

    pitch: Tensor
    voicing: Tensor
    onset: Tensor


@dataclass
class MelodyOutput(ModelOutput):
    """The output of a melody model.

    Args:
        loss: The training loss, if labels were given.
        frequencies: Each frame's best bin in Hz or 0, shaped (batch, frames). The pipeline also smooths these.
        pitch_logits: The logits of the pitch bins, shaped (batch, frames, pitches).
        voicing_logits: The logits that someone sings, shaped (batch, frames).
        onset_logits: The logits that a note begins, shaped (batch, frames).
        hidden_states: If they were asked for, the outputs of the network's main layers, each with the batch first.
        attentions: If they were asked for, each attention layer's weights, shaped (batch, maps, queries, keys).
    """

    loss: Tensor | None = None
    frequencies: Tensor | None = None
    pitch_logits: Tensor | None = None
    voicing_logits: Tensor | None = None
    onset_logits: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None
    attentions: tuple[Tensor, ...] | None = None


class MelodyModel(AudioModel):
    """The base class of melody models. A subclass implements `estimate`, and may override `training_loss`."""

    config: MelodyConfig
    config_class: type[MelodyConfig]
    onnx_signature: ClassVar[OnnxSignature] = OnnxSignature(
        "audio", {f"{name}_logits": 1 for name in FrameLogits._fields}
    )

    def estimate(self, audio: Tensor) -> tuple[Tensor, ...]:
        """Run the network on (batch, channels, samples) audio, giving samples // hop_length + 1 frames.

        Returns:
            The pitch logits shaped (batch, frames, pitches), the voicing logits shaped (batch, frames), and optionally
                onset logits of that same shape.
        """
        raise NotImplementedError

    def training_loss(self, logits: FrameLogits, bins: Tensor, sung: Tensor) -> Tensor:
        """Return a scalar loss for the pitch and the voicing.

        Args:
            logits: The network's logits.
            bins: Each frame's true pitch as a fractional bin, shaped (batch, frames). It counts only where voiced.
            sung: Whether each frame is voiced, shaped (batch, frames).
        """
        distance = (torch.arange(self.config.pitch_count, device=bins.device) - bins[..., None]).clamp(-8, 8)
        target = (-0.5 * (distance / (TARGET_SPREAD * self.config.bins_per_semitone)).square()).softmax(-1)
        pitch = _mean_where(-(target * logits.pitch.log_softmax(-1)).sum(-1), sung)
        return pitch + 2 * F.binary_cross_entropy_with_logits(logits.voicing, sung.float())

    def forward(
        self,
        input_values: Tensor,
        labels: Tensor | None = None,
        onsets: Tensor | None = None,
        *,
        attention_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        output_attentions: bool | None = None,
        return_dict: bool | None = None,
    ) -> MelodyOutput:
        """Run the model on audio in one piece, and compute the loss if there are labels.

        Args:
            input_values: Audio at the model's rate, shaped (batch, channels, samples).
            labels: The true pitch in Hz, or 0 where nobody sings, shaped (batch, frames). Frames of -100 are ignored.
            onsets: It is 1 where a note begins, 0 elsewhere, and negative where unknown, shaped (batch, frames).
            attention_mask: It is 1 on each clip and 0 on the padding after it, shaped (batch, samples).
            output_hidden_states: Whether to return the outputs of the main layers too.
            output_attentions: Whether to return the weights of any attention layers too.
            return_dict: If it is false, the result is a tuple.
        """
        wanted = self._wanted_states(output_hidden_states, output_attentions)
        output = self._padded_batch(input_values, labels, onsets, None, attention_mask, wanted)
        return cast(MelodyOutput, self._returned(output, return_dict))

    @property
    def _frame_stride(self) -> int:
        """The step between the frames that `estimate` decides. An architecture may skip frames in training."""
        return 1

    def _padded_batch(
        self,
        input_values: Tensor,
        labels: Tensor | None,
        onsets: Tensor | None,
        vocals: Tensor | None,
        attention_mask: Tensor | None,
        wanted: tuple[bool, bool],
    ) -> MelodyOutput:
        self._check_input(input_values)
        hop, stride = self.config.hop_length, self._frame_stride
        shape = len(input_values), input_values.shape[-1] // hop + 1
        if labels is not None and labels.shape != shape:
            raise ValueError(f"labels must be {shape}, with samples // {hop} + 1 frames, not {tuple(labels.shape)}")

        def run(rows: Any, samples: int) -> Results:
            audio, voice = input_values[rows, :, :samples], None if vocals is None else vocals[rows, :, :samples]
            hertz, starts = (
                None if each is None else each[rows, : samples // hop + 1 : stride] for each in (labels, onsets)
            )
            return self._with_states(lambda: self._results(audio, hertz, starts, voice), len(audio), wanted)

        results = run_by_length(run, clip_lengths(input_values, attention_mask))
        if attention_mask is not None:
            for name in ("frequencies", "pitch_logits", "voicing_logits", "onset_logits"):
                results[name] = padded_to(results[name], (shape[0], -(-shape[1] // stride), *results[name].shape[2:]))
        return MelodyOutput(**results)

    def _results(self, audio: Tensor, labels: Tensor | None, onsets: Tensor | None, vocals: Tensor | None) -> Results:
        """Return the fields of the output for clips without padding."""
        return self._scored(self.estimate(audio), labels, onsets)

    def _scored(self, estimates: tuple[Tensor, ...], labels: Tensor | None, onsets: Tensor | None) -> Results:
        logits, config = _completed(estimates), self.config
        midi = config.lowest_midi + logits.pitch.argmax(-1) / config.bins_per_semitone
        results = {f"{name}_logits": values for name, values in logits._asdict().items()}
        results["frequencies"] = 440 * 2 ** ((midi - 69) / 12) * (logits.voicing > 0)
        if labels is not None:
            results["loss"] = self._labelled_loss(logits, labels, onsets if len(estimates) == len(logits) else None)
        return results

    def _labelled_loss(self, logits: FrameLogits, labels: Tensor, onsets: Tensor | None) -> Tensor:
        if has_ignored(labels):  # The frames that have labels are joined into one clip.
            known = labels != IGNORED
            if not known.any():
                return 0 * self._labelled_loss(logits, torch.zeros_like(labels), onsets)
            logits, labels = FrameLogits(*(part[known][None] for part in logits)), labels[known][None]
            onsets = None if onsets is None else onsets[known][None]
        midi = 69 + 12 * torch.log2(labels.clamp_min(1) / 440)
        loss = self.training_loss(logits, (midi - self.config.lowest_midi) * self.config.bins_per_semitone, labels > 0)
        if onsets is None:
            return loss
        errors = F.binary_cross_entropy_with_logits(logits.onset, onsets.clamp_min(0), reduction="none")
        return loss + 2 * _mean_where(errors, onsets >= 0)

    def frame_logits(self, audio: Tensor) -> FrameLogits:
        """Return all three logits for (batch, channels, samples) audio. A model without onsets predicts none."""
        return _completed(self.estimate(audio))

    def window_outputs(self, windows: Tensor, spec: object) -> FrameLogits:
        """Return the `frame_logits` of (batch, channels, samples) windows of a song."""
        return self.frame_logits(windows)

    def onnx_forward(self, values: Tensor) -> tuple[Tensor, ...]:
        """Return the `frame_logits` of (batch, channels, samples) audio. The whole network is exported."""
        return self.frame_logits(values)

    def feature_extractor(self) -> MelodyFeatureExtractor:
        """Return a feature extractor for the model's sample rate and channels."""
        return MelodyFeatureExtractor.from_config(self.config)


def _completed(estimates: tuple[Tensor, ...]) -> FrameLogits:
    pitch, voicing, *onset = (part.float() for part in estimates)
    return FrameLogits(pitch, voicing, onset[0] if onset else torch.full_like(voicing, NO_ONSET))


def _mean_where(values: Tensor, wanted: Tensor) -> Tensor:
    return (values * wanted).sum() / wanted.sum().clamp_min(1)
