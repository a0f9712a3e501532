"""Plain data: the architectures, and the models that are released with the project."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

SEPARATION, MELODY = "separation", "melody"
DEFAULT_SEPARATOR, DEFAULT_MELODY_MODEL = "vocals-fast", "melody-fast"
DEFAULT_MODELS = {SEPARATION: DEFAULT_SEPARATOR, MELODY: DEFAULT_MELODY_MODEL}
AUDIO_EXTENSIONS = ("wav", "flac", "mp3", "m4a", "opus")
SPACES = ("studio", "compare")
PACKAGE = Path(__file__).parent


def bundled(*parts: str) -> Path:
    """A folder that lies inside the package when it was installed from a wheel, or else in the checkout."""
    return PACKAGE.joinpath(*parts) if (PACKAGE / parts[0]).is_dir() else PACKAGE.parent.joinpath(*parts)


@dataclass(frozen=True)
class Architecture:
    """Lives in `hf_sep/models/<model_type>/`, as the classes `<class_prefix>Config` and `<class_prefix>Model`."""

    model_type: str
    class_prefix: str
    task: str = SEPARATION

    @property
    def exports(self) -> dict[str, str]:
        """The module of each class, by the class's name."""
        package = f"hf_sep.models.{self.model_type}"
        return {
            f"{self.class_prefix}Config": f"{package}.configuration_{self.model_type}",
            f"{self.class_prefix}Model": f"{package}.modeling_{self.model_type}",
        }


@dataclass(frozen=True)
class BuiltInModel:
    """A model that is released with the project.

    A `recommended` one is meant for everyday use, and the others for studying a paper. It ships with an ONNX file and
    with its weights in single precision, and is scored on more corpora.
    """

    name: str
    summary: str
    task: str = SEPARATION
    licence: str = "research and personal use"
    recommended: bool = False

    @property
    def folder(self) -> Path:
        return bundled("model_cards", self.name)


@dataclass(frozen=True)
class OpenCheckpoint:
    """Other people's weights, which are fetched from `location` on the Hub and converted on first use."""

    location: str
    summary: str
    licence: str


_DEMUCS_TERMS = "research use only, according to its author"
OPEN_CHECKPOINTS = {
    "htdemucs": OpenCheckpoint("adefossez/HTDemucs/htdemucs.yaml", "HTDemucs, four stems", _DEMUCS_TERMS),
    "htdemucs-ft": OpenCheckpoint(
        "adefossez/HTDemucs-ft/htdemucs_ft.yaml", "the same, fine-tuned for each", _DEMUCS_TERMS
    ),
    "mel-roformer": OpenCheckpoint(
        "KimberleyJSN/melbandroformer/MelBandRoformer.ckpt", "Mel-Band RoFormer", "unknown; reported to be MIT"
    ),
}

ARCHITECTURES = (
    Architecture("vocals_fast", "VocalsFast"),
    Architecture("wvpnn", "Wvpnn"),
    Architecture("cvpnn", "Cvpnn"),
    Architecture("dnn", "Dnn"),
    Architecture("hybrid", "Hybrid"),
    Architecture("dense_unet", "DenseUNet"),
    Architecture("sa_dense_unet", "SaDenseUNet"),
    Architecture("mask_net", "MaskNet"),
    Architecture("htdemucs", "HTDemucs"),
    Architecture("bs_roformer", "BsRoformer"),
    Architecture("mel_band_roformer", "MelBandRoformer"),
    Architecture("melody_fast", "MelodyFast", MELODY),
    Architecture("multires_melody", "MultiresMelody", MELODY),
)

BUILT_IN_MODELS = {
    model.name: model
    for model in [
        BuiltInModel("vocals-fast", "vocals and accompaniment, fast on a CPU", recommended=True),
        BuiltInModel("wvpnn", "vector product network over three frames"),
        BuiltInModel("cvpnn", "vector product network over colours"),
        BuiltInModel("hybrid", "convolution, dense and recurrent layers"),
        BuiltInModel("dense-unet", "Dense-UNet, narrow"),
        BuiltInModel("sa-dense-unet", "Dense-UNet with self-attention, narrow"),
        BuiltInModel("mask-net", "dense layers on a reduced mask"),
        BuiltInModel("melody-fast", "pitch curve and notes, fast on a CPU", MELODY, recommended=True),
        BuiltInModel("multires-melody", "two learned filter banks and an inception stage", MELODY),
    ]
}


def built_in_models(task: str = SEPARATION) -> list[str]:
    """The names that this installation can load for "separation" or for "melody", the default model first."""
    needed = "model.safetensors" if find_spec("torch") else "model.onnx"
    return [name for name, model in BUILT_IN_MODELS.items() if model.task == task and (model.folder / needed).is_file()]
