"""Lists the tasks, the architectures and the models that hf_sep knows by name."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

SEPARATION, MELODY = "separation", "melody"
DEFAULT_SEPARATOR, DEFAULT_MELODY_MODEL = "vocals-fast", "melody-fast"
# These are all the tasks, each with its default model. A task's code is in the package `hf_sep.tasks.<name>`.
DEFAULT_MODELS = {SEPARATION: DEFAULT_SEPARATOR, MELODY: DEFAULT_MELODY_MODEL}
AUDIO_EXTENSIONS = ("wav", "flac", "mp3", "m4a", "opus")
SAME_FORMAT = "same"
SPACES = ("studio", "compare")
PACKAGE = Path(__file__).parents[1]


def bundled(*parts: str) -> Path:
    """Return the path of bundled data. It lies inside the package after installing a wheel, or else in the checkout."""
    return PACKAGE.joinpath(*parts) if (PACKAGE / parts[0]).is_dir() else PACKAGE.parent.joinpath(*parts)


@dataclass(frozen=True)
class Architecture:
    """Names an architecture's package, and its classes `<class_prefix>Config` and `<class_prefix>Model`.

    The package's `__init__.py` has the `DESIGN` and the `CITATION` for a model's card.
    """

    model_type: str
    class_prefix: str
    task: str = SEPARATION

    @property
    def package(self) -> str:
        """The name under which the package is imported."""
        return f"hf_sep.models.{self.model_type}"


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
        """The model's folder. In the slim install, it exists only for models with an ONNX file."""
        return bundled("model_cards", self.name)


@dataclass(frozen=True)
class OpenCheckpoint:
    """Other people's weights, which are fetched from `location` on the Hub and converted on first use."""

    location: str
    summary: str
    licence: str


_DEMUCS_TERMS = "research use only, according to its author"
OPEN_CHECKPOINTS = {
    "htdemucs": OpenCheckpoint("adefossez/HTDemucs/htdemucs.yaml", "vocals, drums, bass and the rest", _DEMUCS_TERMS),
    "htdemucs-ft": OpenCheckpoint(
        "adefossez/HTDemucs-ft/htdemucs_ft.yaml", "the same, with a network for each", _DEMUCS_TERMS
    ),
    "mel-roformer": OpenCheckpoint(
        "KimberleyJSN/melbandroformer/MelBandRoformer.ckpt",
        "vocals, with a Mel-Band RoFormer",
        "unknown; reported to be MIT",
    ),
}

ARCHITECTURES = (
    Architecture("vocals_fast", "VocalsFast"),
    Architecture("wvpnn", "Wvpnn"),
    Architecture("cvpnn", "Cvpnn"),
    Architecture("dnn", "Dnn"),
    Architecture("hybrid", "Hybrid"),
    Architecture("drnn", "Drnn"),
    Architecture("dense_unet", "DenseUNet"),
    Architecture("sa_dense_unet", "SaDenseUNet"),
    Architecture("mask_net", "MaskNet"),
    Architecture("htdemucs", "HTDemucs"),
    Architecture("bs_roformer", "BsRoformer"),
    Architecture("mel_band_roformer", "MelBandRoformer"),
    Architecture("melody_fast", "MelodyFast", MELODY),
    Architecture("multires_melody", "MultiresMelody", MELODY),
    Architecture("mcdnn", "Mcdnn", MELODY),
)

BUILT_IN_MODELS = {
    model.name: model
    for model in [
        BuiltInModel("vocals-fast", "vocals and accompaniment, fast on a CPU", recommended=True),
        BuiltInModel("vocals-best", "the same, a little cleaner, at a third of the speed", recommended=True),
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
    """Return the names of the built-in models that this install can load, with the default model first.

    Args:
        task: "separation" or "melody".
    """
    needed = "model.safetensors" if find_spec("torch") else "model.onnx"
    return [name for name, model in BUILT_IN_MODELS.items() if model.task == task and (model.folder / needed).is_file()]


def find_architecture(model_type: object) -> Architecture | None:
    """Return the architecture with this `model_type`, or None if it is not one of the package's own."""
    return next((each for each in ARCHITECTURES if each.model_type == model_type), None)
