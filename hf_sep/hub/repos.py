"""What goes into a repo on the Hub: a model's, a dataset's or a Space's."""

from dataclasses import dataclass
from pathlib import Path

from huggingface_hub import DatasetCard, DatasetCardData

from hf_sep.backends.onnx import ExportedNetwork
from hf_sep.catalog import BUILT_IN_MODELS, DEFAULT_MODELS, SEPARATION, SPACES, bundled
from hf_sep.checkpoints.locate import find_model
from hf_sep.errors import DataError, ModelError
from hf_sep.evaluation.report import MODEL_REPORTS
from hf_sep.hub import markdown
from hf_sep.hub.card_scores import current_reports
from hf_sep.hub.cards import card_text, licence_text
from hf_sep.hub.generated import is_users_own
from hf_sep.hub.wheel import build_wheel, files_below
from hf_sep.model_folder import (
    CARD_FILE,
    CONFIG_FILE,
    LICENCE_FILE,
    LICENCE_FILES,
    ONNX_FILE,
    RECORD_FILE,
    model_files,
    read_config,
)
from hf_sep.specs import spec_of

WHEELS = "hf_sep-*.whl"
HANDLER = '''"""The entry point for Inference Endpoints."""

from hf_sep import EndpointHandler

__all__ = ["EndpointHandler"]
'''
ENDPOINT_FOLDER = "/repository"  # Where an endpoint mounts the repo.
DATASET_CARD = """# {name}

Stems for singing-voice separation, written by `hf-sep prepare`. Each row is a clip, with its `name` and an audio column
for each stem. `hf-sep train` and `hf-sep evaluate` take this dataset's id as `--data`. Its author has stated no terms.
"""


@dataclass(frozen=True)
class Repo:
    kind: str  # model, dataset or space
    files: dict[str, Path | bytes]
    superseded: tuple[str, ...]  # Patterns for what an earlier push may have left, and would now mislead.


def repo_of(source: str, repo_id: str) -> Repo:
    """`source` is a prepared dataset's folder, or a model."""
    folder = find_model(source)
    if (folder / CONFIG_FILE).exists():
        return model_repo(folder, repo_id)
    if not any(folder.glob("data/*.parquet")):
        raise DataError(f"{source}: is neither a model's folder nor a dataset that `hf-sep prepare` wrote")
    return _dataset_repo(folder, repo_id)


def model_repo(folder: Path, repo_id: str) -> Repo:
    spec_of(read_config(folder), folder / CONFIG_FILE)
    paths = [*model_files(folder), *current_reports(folder), *sorted(folder.glob(LICENCE_FILES))]
    paths += [folder / RECORD_FILE] if (folder / RECORD_FILE).is_file() else []
    paths += [folder / ONNX_FILE] if ExportedNetwork.from_folder(folder, threads=1) else []
    files: dict[str, Path | bytes] = {path.relative_to(folder).as_posix(): path for path in paths if path.is_file()}
    if "handler.py" in files:
        raise ModelError(
            f"{folder / 'handler.py'}: Inference Endpoints need that name; call the model's code otherwise"
        )
    for name, text in {CARD_FILE: card_text(folder, repo_id), LICENCE_FILE: licence_text(folder)}.items():
        files.pop(name, None)
        if is_users_own(folder / name):
            files[name] = folder / name
        elif text:
            files[name] = text.encode(errors="replace")
    wheel, files[wheel] = build_wheel()
    for name, content in {"handler.py": HANDLER, "requirements.txt": f"{ENDPOINT_FOLDER}/{wheel}\n"}.items():
        files[name] = content.encode()
    return Repo("model", files, (ONNX_FILE, RECORD_FILE, f"{MODEL_REPORTS}/*.json", WHEELS))


def space_repo(name: str) -> Repo:
    if name not in SPACES:
        raise DataError(f"{name}: not one of the Spaces ({', '.join(SPACES)})")
    files: dict[str, Path | bytes] = {**files_below(bundled("spaces", name))}
    separators = [model.name for model in BUILT_IN_MODELS.values() if model.task == SEPARATION]
    wheel, files[wheel] = build_wheel(separators if name == "compare" else DEFAULT_MODELS.values())
    return Repo("space", files, (WHEELS,))


def _dataset_repo(folder: Path, repo_id: str) -> Repo:
    files: dict[str, Path | bytes] = {f"data/{path.name}": path for path in sorted(folder.glob("data/*.parquet"))}
    data = DatasetCardData(task_categories=["audio-to-audio"], tags=["hf_sep", "music-source-separation"])
    body = DATASET_CARD.format(name=markdown.text(repo_id.rpartition("/")[2]))
    card = str(DatasetCard(f"---\n{data.to_yaml()}\n---\n\n{body}")).encode()
    files[CARD_FILE] = folder / CARD_FILE if (folder / CARD_FILE).is_file() else card
    return Repo("dataset", files, ("data/*.parquet",))
