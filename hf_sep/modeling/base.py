"""The base classes of the configs and the models of all tasks."""

import copy
import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import torch
from huggingface_hub.dataclasses import strict
from torch import Tensor, nn
from transformers import FeatureExtractionMixin, PreTrainedConfig, PreTrainedModel

from hf_sep.audio.band_masking import BandMasking
from hf_sep.audio.stft import Framing
from hf_sep.errors import ModelError
from hf_sep.modeling import shim
from hf_sep.modeling.origins import StoredModel, add_origins, save_own_code, write_licence
from hf_sep.modeling.padding import Results
from hf_sep.nn.checkpointing import BATCH_NORMS, LayerRunner
from hf_sep.nn.recording import ATTENTIONS, HIDDEN_STATES, recording
from hf_sep.registry.catalog import BUILT_IN_MODELS
from hf_sep.registry.folder import FORMAT_VERSION, check_format_version, task_name
from hf_sep.registry.locate import find_model, hub_id


class OnnxSignature(NamedTuple):
    """Describes the graph that a model is exported as.

    Attributes:
        input: "audio" for (batch, channels, samples), "spectrum" for the STFT of the model's `framing`, or "both".
        time_axes: The outputs' names, in order, each with the axis that counts its frames.
        noise_floor: When the graph is checked against torch, an output counts as having at least this share of the
            input's energy.
        int8: The kind of layer that a second, faster graph computes in 8-bit integers, or None for no such graph.
    """

    input: Literal["audio", "spectrum", "both"]
    time_axes: dict[str, int]
    noise_floor: float = 0.0
    int8: Literal["convolutions", "linear layers"] | None = None


@strict
class AudioConfig(PreTrainedConfig):
    """The settings that models of every task have.

    Args:
        format_version: The version of the saved format. A newer one than this package knows is refused.
        sampling_rate: The sample rate at which the network works, in Hz.
        num_channels: The number of channels that it takes, 1 or 2.
    """

    format_version: int = FORMAT_VERSION
    sampling_rate: int = 44100
    num_channels: int = 2
    # Each task's base class gives the alias and the class under which `trust_remote_code=True` finds its pipeline.
    _remote_pipeline: ClassVar[tuple[str, str]]
    keys_to_ignore_at_inference = ["hidden_states", "attentions"]  # noqa: RUF012  # Trainer needs a list.

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        check_format_version(self.format_version, self.name_or_path or "the model")
        task_name(vars(self), self.name_or_path or "the model")

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = "AutoConfig") -> None:
        """Register a user's own class as in transformers, so that saving copies its source file.

        For the package's own classes this does nothing.
        """
        if not shim.is_ours(cls):
            super().register_for_auto_class(auto_class)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, with the entries through which `trust_remote_code=True` finds the classes."""
        settings = super().to_dict()
        if not hub_id(self.name_or_path or ""):  # peft would name a folder as the base model, which the Hub refuses.
            settings.pop("_name_or_path", None)
        if shim.is_ours(type(self)):
            prefix = type(self).__name__.removesuffix("Config")
            settings["auto_map"] = {f"Auto{kind}": shim.reference(prefix + kind) for kind in ("Config", "Model")}
        return settings | {"custom_pipelines": shim.custom_pipelines(*self._remote_pipeline)}

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: Any, **kwargs: Any) -> None:
        """Save the config as in transformers, with the file that leads remote code to this package."""
        shim.write_shim(save_directory)
        super().save_pretrained(save_directory, *args, **kwargs)


class AudioModel(PreTrainedModel, LayerRunner):
    """The base class of the models of every task.

    Attributes:
        onnx_signature: Describes the graph that the model is exported as, or is None if it cannot be exported.
    """

    config: AudioConfig
    config_class: type[AudioConfig]
    main_input_name = "input_values"
    input_modalities = "audio"
    supports_gradient_checkpointing = True
    onnx_signature: ClassVar[OnnxSignature | None] = None
    _own_licence: bytes | None = None  # This is a LICENSE file that someone wrote for the model that was loaded.

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = "AutoModel") -> None:
        """Register a user's own class as in transformers, so that saving copies its source file.

        For the package's own classes this does nothing.
        """
        if not shim.is_ours(cls):
            super().register_for_auto_class(auto_class)

    def feature_extractor(self) -> FeatureExtractionMixin:
        """Return a feature extractor for the model's sample rate and channels."""
        raise NotImplementedError

    def window_outputs(self, windows: Tensor, spec: Any) -> Sequence[Tensor]:
        """Return the outputs that the task's `spec` asks for, from (batch, channels, samples) windows of a song."""
        raise NotImplementedError

    def onnx_forward(self, values: Tensor) -> Sequence[Tensor]:
        """Compute the outputs that `onnx_signature` names from its input. The exporter traces this method."""
        raise NotImplementedError

    def onnx_graphs(self) -> Sequence[Callable[..., Sequence[Tensor]]]:
        """Return the functions that become ONNX graphs. A model with a network for each stem has one for each."""
        return [self.onnx_forward]

    def _band_masking(self) -> tuple[BandMasking, Callable[[Tensor], Sequence[Tensor]], list[str]] | None:
        """If numpy can do the steps around the networks, return those, the networks, and their outputs' names."""
        return None

    @property
    def framing(self) -> Framing:
        """How the spectrum that the ONNX graph takes is made from audio."""
        return Framing(self.config.fft_size, self.config.hop_length)

    @property
    def extra_training_inputs(self) -> tuple[str, ...]:
        """The optional arguments of `forward` that training must supply, besides the task's usual labels."""
        return ()

    def init_from(self, part: str, trained: "AudioModel") -> None:
        """Initialise one part of this model from another model, as a recipe's `model.parts` asks.

        Args:
            part: The name of the part. Each architecture has its own names.
            trained: The model to copy it from.

        Raises:
            ValueError: There is no such part, or the other model's does not fit.
        """
        raise ValueError(f"{self.config.model_type} has no part called {part}")

    adopt = init_from  # This is its name in release 0.1.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Keep `init_from` and `adopt` the same method, whichever of the two a subclass overrides."""
        super().__init_subclass__(**kwargs)
        members = next(vars(base) for base in cls.__mro__ if vars(base).keys() & {"init_from", "adopt"})
        for name, other in itertools.permutations(("init_from", "adopt")):
            if name not in members:
                setattr(cls, name, members[other])
                break

    def train(self, mode: bool = True) -> Self:
        """Set the mode as in torch. A frozen batch norm keeps its statistics, which an adapter would not save."""
        super().train(mode)
        for module in self.modules():
            if isinstance(module, BATCH_NORMS) and module.affine and not module.weight.requires_grad:
                module.eval()
        return self

    def _wanted_states(self, hidden_states: bool | None, attentions: bool | None) -> tuple[bool, bool]:
        """Return whether to output hidden states, and attention weights. The config has the defaults."""
        return (
            bool(self.config.output_hidden_states if hidden_states is None else hidden_states),
            bool(self.config.output_attentions if attentions is None else attentions),
        )

    def _with_states(self, run: Callable[[], Results], batch: int, wanted: tuple[bool, bool]) -> Results:
        """Return the results of `run`, with those of its hidden states and attention weights that are `wanted`."""
        with recording(HIDDEN_STATES, wanted[0]) as states, recording(ATTENTIONS, wanted[1]) as weights:
            results = run()
        maps = tuple(each.reshape(batch, -1, *each.shape[-2:]) for each in weights)
        return results | {
            name: found for name, found in [("hidden_states", tuple(states)), ("attentions", maps)] if found
        }

    def _returned(self, output: Any, return_dict: bool | None) -> Any:
        """Return a `ModelOutput` as it is, or as a tuple if the call or the config asks for one."""
        return output if (self.config.return_dict if return_dict is None else return_dict) else output.to_tuple()

    def _check_input(self, input_values: Tensor) -> None:
        if input_values.ndim != 3 or input_values.shape[1] != self.config.num_channels:
            shape = tuple(input_values.shape)
            raise ValueError(f"input_values must be (batch, {self.config.num_channels}, samples), not {shape}")

    def _init_weights(self, module: nn.Module) -> None:
        """Keep each layer's own initialisation, which transformers would overwrite with small noise."""

    @classmethod
    def from_pretrained(cls, pretrained_model_name_or_path: Any, *args: Any, **kwargs: Any) -> Any:
        """Load a model as in transformers, with four differences.

        A built-in model's name works too. The weights load in float32, however they were stored. The config notes the
        models that the weights come from, so that their terms are saved again. And it is an error if a weight is
        missing or does not fit, or if the number of stems changes, unless `ignore_mismatched_sizes=True` asks for new
        weights in those places.
        """
        source = pretrained_model_name_or_path
        if isinstance(source, str) and source in BUILT_IN_MODELS:
            source = find_model(source)
        for key in ("dtype", "torch_dtype"):
            if kwargs.pop(key, None) not in (None, "auto", "float32", torch.float32):
                raise ValueError("these models keep their weights in float32; use torch.autocast for lower precision")
        wants_report = kwargs.get("output_loading_info", False)
        may_differ = kwargs.get("ignore_mismatched_sizes", False)
        kwargs |= {"dtype": torch.float32, "output_loading_info": True, "ignore_mismatched_sizes": True}
        loaded: Any = super().from_pretrained(source, *args, **kwargs)
        model, report = loaded
        stored = StoredModel(source, kwargs)
        model._check_changes(stored, may_differ)
        unfit = {kind: sorted(_names(report[f"{kind}_keys"])) for kind in ("missing", "mismatched", "unexpected")}
        for kind, keys in unfit.items():
            if keys and not may_differ:
                raise ModelError(f"{source}: the weights do not fit the config ({len(keys)} {kind}, such as {keys[0]})")
        # `_init_weights` does nothing, so a weight that was not loaded is uninitialised memory.
        if keys := unfit["missing"] + unfit["mismatched"]:
            fresh = cls(copy.deepcopy(model.config)).state_dict()
            model.load_state_dict({key: fresh[key] for key in keys}, strict=False)
        add_origins(model.config, stored.origins())
        model._own_licence = stored.own_licence()
        return (model, report) if wants_report else model

    def _check_changes(self, stored: StoredModel, may_differ: bool) -> None:
        """Check the settings that the caller has changed. transformers sets them after the config's own checks."""
        try:
            type(self.config).from_dict(self.config.to_dict())
        except ValueError as error:
            raise ModelError(f"{stored.source}: {error}") from error
        stems = getattr(self.config, "stems", ())
        if len(trained := stored.config.get("stems", stems)) != len(stems) and not may_differ:
            raise ModelError(
                f"{stored.source}: was trained for {len(trained)} stems, not {len(stems)}; "
                "ignore_mismatched_sizes=True gives it a new head to train"
            )

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: Any, **kwargs: Any) -> None:
        """Save the model as in transformers, with its feature extractor, its terms, and any code of a user's own."""
        if self.should_save_on_this_rank(kwargs.get("is_main_process", True)):
            self.feature_extractor().save_pretrained(save_directory)
            write_licence(Path(save_directory), self.config, self._own_licence)
            # transformers itself saves the code of classes that are registered with it.
            if not (self.is_remote_code() or shim.is_ours(type(self)) or shim.is_ours(type(self.config))):
                save_own_code(self, Path(save_directory))
        super().save_pretrained(save_directory, *args, **kwargs)


def _names(keys: Iterable[Any]) -> list[str]:
    """Return the names in a list of transformers' loading report, where a mismatched key comes with its shapes."""
    return [key if isinstance(key, str) else key[0] for key in keys]
